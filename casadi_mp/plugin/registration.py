"""Loads the plugin library that was compiled for the installed CasADi.

CasADi checks no binary interface, so any other would crash. A fault here is a warning, because
`casadi_mp.solve` and the Pyomo adapter work without the library.
"""

from __future__ import annotations

import sys
import warnings
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType

from casadi_mp.plugin import builder
from casadi_mp.plugin.builder.target import LEFT_OUT, PLUGIN_FOLDER, Target
from casadi_mp.plugin.description import describe_solver

_MODULE = "casadi_mp.plugin._nlpsol"


def register() -> None:
    """Enter `mayne_polak` in CasADi's table of solvers, or warn why that cannot be done."""
    if (PLUGIN_FOLDER / LEFT_OUT).exists() or builder.__name__ in sys.orig_argv:
        return
    target = Target.installed()
    library = PLUGIN_FOLDER / target.library_name()
    if not library.exists():
        _warn(target, f"casadi-mp has no plugin library for this build of CasADi {target.version}")
        return
    try:
        _load(library).register_plugin(describe_solver())
    except ImportError as error:
        _warn(target, f"the plugin library does not load ({error})")


def loaded_library() -> ModuleType | None:
    return sys.modules.get(_MODULE)


def _load(library: Path) -> ModuleType:
    if _MODULE not in sys.modules:
        spec = spec_from_file_location(_MODULE, library)
        assert spec is not None and spec.loader is not None
        module = module_from_spec(spec)
        spec.loader.exec_module(module)
        sys.modules[_MODULE] = module
    return sys.modules[_MODULE]


def _warn(target: Target, fault: str) -> None:
    import shlex

    aim, module = "To compile one", [builder.__name__]
    if target.is_too_old():
        aim, module = "To get a CasADi that can have one", ["pip", "install", "casadi==3.6.7"]
    command = shlex.join([sys.executable, "-m", *module])
    warnings.warn(
        f"casadi.nlpsol and Opti cannot use mayne_polak: {fault}. {aim}, run `{command}`.",
        RuntimeWarning,
        stacklevel=3,
    )
