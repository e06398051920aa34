"""Runs pip and the C++ compiler."""

from __future__ import annotations

import os
import shlex
import subprocess
import sys
import sysconfig
from pathlib import Path

from . import BuildError

NANOBIND_VERSIONS = (3, 1), (4, 0)  # the lowest, and the first that is too new
NANOBIND = "nanobind>={}.{},<{}.{}".format(*NANOBIND_VERSIONS[0], *NANOBIND_VERSIONS[1])


def pip(*arguments: str) -> str:
    """Returns what pip complained of. The caller looks for the files that it asked for."""
    command = [sys.executable, "-m", "pip", *arguments]
    return subprocess.run(command, capture_output=True, text=True, errors="replace").stderr


def run_compiler(*arguments: str | Path) -> None:
    compiler = shlex.split(os.environ.get("CXX") or sysconfig.get_config_var("CXX") or "c++")
    try:
        run = subprocess.run(
            [*compiler, *arguments], capture_output=True, text=True, errors="replace"
        )
    except OSError as error:
        raise BuildError(f"No C++ compiler runs ({error}). Install one, or set CXX.") from error
    if run.returncode:
        raise BuildError(f"{run.stderr}\nThe compiler {compiler[0]} failed.")


def binding_flags(nanobind: Path) -> list[str]:
    """For any source that uses nanobind, whose package is in this folder."""
    python = sysconfig.get_path("include")
    includes = [python, nanobind / "include", nanobind / "ext/robin_map/include"]
    return [
        *("-std=c++17", "-fPIC", "-g0", "-DNDEBUG", "-fvisibility=hidden"),
        "-DNB_DOMAIN=casadi_mp",  # keeps our nanobind state apart from that of other packages
        *(f"-I{folder}" for folder in includes),
    ]


def compile_nanobind(nanobind: Path, output: Path) -> None:
    """Its run-time library, which each extension module links."""
    source = nanobind / "src/nb_combined.cpp"
    flags = [*binding_flags(nanobind), "-O2", "-fno-strict-aliasing"]
    run_compiler(*flags, "-c", source, "-o", output)
