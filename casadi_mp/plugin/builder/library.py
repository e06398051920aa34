"""Compiles and links the plugin library for one build of CasADi."""

from __future__ import annotations

import os
import shlex
import shutil
import sys
import sysconfig
import tempfile
from pathlib import Path

import casadi

from .headers import include_folders
from .releases import has_old_strings
from .target import LIBRARIES, PLUGIN_FOLDER, Target
from .tools import binding_flags, run_compiler


def build_library(target: Target, folder: Path, nanobind: Path, nanobind_object: Path) -> None:
    """Writes it into `folder`, in place of any other for that version."""
    library = folder / target.library_name()
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        # Parsing CasADi's headers takes much of the time, so all the sources are compiled as one.
        combined, sources = scratch / "plugin.cpp", PLUGIN_FOLDER / "native"
        names = sorted(source.name for source in sources.glob("*.cpp"))
        combined.write_text("".join(f'#include "{name}"\n' for name in names), "utf-8")
        run_compiler(
            *binding_flags(nanobind),
            *_casadi_flags(target),
            *(f"-isystem{include}" for include in include_folders(target.version, scratch)),
            f"-iquote{sources}",
            *shlex.split(os.environ.get("CXXFLAGS", "")),
            "-O2",
            combined,
            nanobind_object,
            *_link_flags(),
            *("-o", scratch / library.name),
        )
        for earlier in folder.glob(LIBRARIES.replace("*", f"{target.version}-*")):
            earlier.unlink()
        shutil.move(scratch / library.name, library)


def _casadi_flags(target: Target) -> list[str]:
    strings = f"_GLIBCXX_USE_CXX11_ABI={int(not has_old_strings(target))}"
    return ["-pthread", *(f"-D{macro}" for macro in [*sorted(target.macros), strings])]


def _link_flags() -> list[str]:
    # Every version of CasADi gives its library one name, so the installed one can stand in. There
    # is no run-time path: `import casadi` has loaded the library by the time that we need it.
    places = [Path(casadi.__file__).parent, Path(sys.prefix) / "lib"]
    shared = shlex.split(sysconfig.get_config_var("LDSHARED"))[1:]
    given = shlex.split(os.environ.get("LDFLAGS", ""))
    return [*shared, *given, *(f"-L{place}" for place in places), "-lcasadi"]
