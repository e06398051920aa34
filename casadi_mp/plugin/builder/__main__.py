"""Compiles the plugin for the installed CasADi, into the installed casadi-mp."""

from __future__ import annotations

import argparse
import os
import sys
import tempfile
from importlib import metadata
from pathlib import Path

from . import BuildError
from .library import build_library
from .target import LEFT_OUT, PLUGIN_FOLDER, Target
from .tools import NANOBIND, NANOBIND_VERSIONS, compile_nanobind, pip


def _nanobind(scratch: Path) -> Path:
    """Its folder. Unless a suitable one is installed, it is fetched for this build alone."""
    lowest, beyond = NANOBIND_VERSIONS
    installed = next(iter(metadata.distributions(name="nanobind")), None)
    if installed and lowest <= tuple(map(int, installed.version.split(".")[:2])) < beyond:
        return Path(str(installed.locate_file("nanobind")))
    complaint = pip("install", "--no-deps", "--target", str(scratch), NANOBIND)
    if not (scratch / "nanobind").is_dir():
        raise BuildError(f"{complaint}\nThe build needs {NANOBIND}, and pip could not fetch it.")
    return scratch / "nanobind"


def _build(target: Target) -> None:
    if target.is_too_old():
        raise BuildError(f"CasADi {target.version} is too old for the plugin. Install 3.6.7.")
    if not os.access(PLUGIN_FOLDER, os.W_OK):
        raise BuildError(f"{PLUGIN_FOLDER} is read-only. Run this as the user who installed it.")
    print(f"Compiling the plugin for CasADi {target.version}. This takes under a minute.")
    with tempfile.TemporaryDirectory() as scratch:
        nanobind, nanobind_object = _nanobind(Path(scratch)), Path(scratch, "nanobind.o")
        compile_nanobind(nanobind, nanobind_object)
        build_library(target, PLUGIN_FOLDER, nanobind, nanobind_object)
    (PLUGIN_FOLDER / LEFT_OUT).unlink(missing_ok=True)
    print(f"Wrote {PLUGIN_FOLDER / target.library_name()}")


if __name__ == "__main__":
    argparse.ArgumentParser(f"python -m {__package__}", description=__doc__).parse_args()
    try:
        _build(Target.installed())
    except BuildError as error:
        sys.exit(str(error))
