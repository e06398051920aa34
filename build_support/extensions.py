"""Compiles the kernels, the algorithm, and a plugin library for each CasADi to be served."""

from __future__ import annotations

import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import casadi
import nanobind
import numpy
from builder import BuildError
from builder.headers import SOURCE_VARIABLE, given_version
from builder.library import build_library
from builder.releases import RELEASES
from builder.target import LEFT_OUT, LIBRARIES, Target
from builder.tools import binding_flags, compile_nanobind
from setuptools import Extension
from setuptools.command.build_ext import build_ext
from setuptools.errors import SetupError

from build_support.compiled_modules import compile_modules

_VERSION_VARIABLE = "CASADI_MP_CASADI_VERSION"
_NANOBIND = Path(nanobind.__file__).parent
_MOST_COMPILERS = 4  # each takes about 1 GB


def kernels() -> Extension:
    folder, eigen = Path("casadi_mp/kernels"), Path(casadi.__file__).parent / "include/eigen3"
    return Extension(
        "casadi_mp._kernels",
        sorted(path.as_posix() for path in folder.rglob("*.cpp")),
        depends=sorted(path.as_posix() for path in folder.rglob("*.hpp")),
        extra_compile_args=[
            *binding_flags(_NANOBIND),
            "-O3",
            "-funroll-loops",
            "-fno-math-errno",
            "-isystem",
            str(eigen),
        ],
        include_dirs=[numpy.get_include()],
        language="c++",
    )


def plugin_targets(installed_only: bool) -> list[Target]:
    if os.environ.get("CASADI_MP_PLUGIN") == "0":
        return []
    installed = Target.installed()
    known = {target.version.rstrip("+"): target for target in (*RELEASES, installed)}
    given = given_version()
    version = os.environ.get(_VERSION_VARIABLE) or given
    if given not in (None, version):
        raise BuildError(
            f"{SOURCE_VARIABLE} is the source of CasADi {given}, but the build is for CasADi "
            f"{version}."
        )
    if not version:
        return [installed] if installed_only else list(known.values())
    if version not in known:
        raise BuildError(
            f"The build is asked for CasADi {version}, but knows only {', '.join(known)}. For "
            "another, build with CASADI_MP_PLUGIN=0, install that CasADi, and then run "
            "`python -m casadi_mp.plugin.builder`."
        )
    return [known[version]]


class BuildExtensions(build_ext):
    def run(self) -> None:
        try:
            self._build_all()
        except BuildError as error:
            raise SetupError(str(error)) from error

    def _build_all(self) -> None:
        targets = plugin_targets(installed_only=bool(self.inplace) and not self.editable_mode)
        folder = self._plugin_folder(targets)
        missing = [t for t in targets if self.force or not (folder / t.library_name()).exists()]
        nanobind_object = Path(self.build_temp, f"nanobind-{nanobind.__version__}.o")
        if self.force or not nanobind_object.exists():
            nanobind_object.parent.mkdir(parents=True, exist_ok=True)
            compile_nanobind(_NANOBIND, nanobind_object)
        self.extensions[0].extra_objects = [str(nanobind_object)]
        pool = ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_COMPILERS))
        try:
            compiled = folder.with_name("compiled")
            jobs = [pool.submit(super().run), pool.submit(compile_modules, compiled)] + [
                pool.submit(build_library, target, folder, _NANOBIND, nanobind_object)
                for target in missing
            ]
            for job in jobs:
                job.result()
        finally:
            pool.shutdown(cancel_futures=True)

    def _plugin_folder(self, targets: list[Target]) -> Path:
        """Where the libraries go. A wheel gets none that an earlier build left there."""
        folder = Path("" if self.inplace else self.build_lib, "casadi_mp/plugin")
        folder.mkdir(parents=True, exist_ok=True)
        if not self.inplace:
            for library in set(folder.glob(LIBRARIES)) - {
                folder / t.library_name() for t in targets
            }:
                library.unlink()
        if targets:
            (folder / LEFT_OUT).unlink(missing_ok=True)
        else:
            (folder / LEFT_OUT).touch()
        return folder
