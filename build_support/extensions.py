"""Compiles the two extension modules: the kernels, and the plugin that links to CasADi."""

from __future__ import annotations

import json
import os
import runpy
import shlex
import tempfile
from importlib.metadata import version
from pathlib import Path

import casadi
import nanobind
from setuptools import Extension
from setuptools.command.build_ext import build_ext

from build_support.casadi_headers import internal_headers

# Importing it as a module would import the package, which is not built yet.
_CASADI_BUILD = runpy.run_path("casadi_mp/plugin/casadi_build.py")
_CASADI = Path(casadi.__file__).parent
_NANOBIND = Path(nanobind.__file__).parent
_PLUGIN = "casadi_mp.plugin._nlpsol"
_WITH_PLUGIN = os.environ.get("CASADI_MP_PLUGIN") != "0"

_INCLUDES = [str(_NANOBIND / "include"), str(_NANOBIND / "ext/robin_map/include")]
# The domain keeps our nanobind state apart from that of other packages.
_FLAGS = ["-std=c++17", "-O3", "-g0", "-DNDEBUG", "-fvisibility=hidden", "-DNB_DOMAIN=casadi_mp"]


def casadi_requirement() -> str:
    """CasADi has no stable binary interface, so the plugin needs the version it was built for."""
    return f"casadi=={version('casadi')}" if _WITH_PLUGIN else "casadi>=3.7"


def extensions() -> list[Extension]:
    kernels = _extension("casadi_mp._kernels", "casadi_mp/kernels")
    kernels.extra_compile_args += ["-isystem", str(_CASADI / "include/eigen3")]
    if not _WITH_PLUGIN:
        return [kernels]
    plugin = _extension(_PLUGIN, "casadi_mp/plugin/native")
    # CasADi's flags decide the layout of its classes. The plugin is glue, and gains nothing by -O3.
    plugin.extra_compile_args += [*shlex.split(casadi.CasadiMeta.compiler_flags()), "-O2"]
    # No run-time path: `import casadi` has loaded the library by the time that we need it.
    plugin.library_dirs.append(str(_CASADI))
    plugin.libraries.append("casadi")
    return [kernels, plugin]


def _extension(name: str, folder: str) -> Extension:
    return Extension(
        name,
        sorted(path.as_posix() for path in Path(folder).glob("*.cpp")),
        include_dirs=list(_INCLUDES),
        extra_compile_args=list(_FLAGS),
        language="c++",
    )


def _prepare_plugin(plugin: Extension, scratch: Path) -> None:
    for folder in (internal_headers(casadi.CasadiMeta.version(), scratch), _CASADI / "include"):
        plugin.extra_compile_args += ["-isystem", str(folder)]
    # Parsing CasADi's headers takes most of the time, so all the sources are compiled as one.
    combined = scratch / "plugin.cpp"
    combined.write_text("".join(f'#include "{source}"\n' for source in plugin.sources), "utf-8")
    plugin.sources = [str(combined)]
    plugin.extra_compile_args += ["-iquote", "."]


class BuildExtensions(build_ext):
    def run(self) -> None:
        # What an earlier build left may be for another CasADi.
        self.force = True
        self.parallel = 2
        with tempfile.TemporaryDirectory() as scratch:
            for extension in self.extensions:
                if extension.name == _PLUGIN:
                    _prepare_plugin(extension, Path(scratch))
            super().run()
        self._record_casadi()

    def build_extensions(self) -> None:
        runtime = self.compiler.compile(
            [str(_NANOBIND / "src/nb_combined.cpp")],
            output_dir=self.build_temp,
            include_dirs=_INCLUDES,
            extra_postargs=[*_FLAGS, "-O2", "-fno-strict-aliasing"],
        )
        for extension in self.extensions:
            extension.extra_objects = runtime
        super().build_extensions()

    def _record_casadi(self) -> None:
        library = Path(self.get_ext_fullpath(_PLUGIN))
        library.parent.mkdir(parents=True, exist_ok=True)
        if not _WITH_PLUGIN:
            library.unlink(missing_ok=True)
        built_for = _CASADI_BUILD["identify_casadi"]() if _WITH_PLUGIN else None
        library.with_name(_CASADI_BUILD["RECORD_NAME"]).write_text(json.dumps(built_for), "utf-8")
