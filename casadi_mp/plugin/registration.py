"""Loads the plugin library, but only into the CasADi that it was compiled for.

CasADi checks no binary interface, so a mismatch would crash. A fault here is a warning, because
`casadi_mp.solve` and the Pyomo adapter work without the library.
"""

from __future__ import annotations

import json
import warnings
from importlib import import_module
from pathlib import Path

from casadi_mp.plugin.casadi_build import RECORD_NAME, identify_casadi
from casadi_mp.plugin.description import describe_solver

_REBUILD = (
    "run `pip install setuptools nanobind` and then, in the source folder of casadi-mp, "
    "`pip install --no-build-isolation .`"
)


def register() -> None:
    """Enter `mayne_polak` in CasADi's table of solvers, or warn why that cannot be done."""
    fault = _load()
    if fault:
        warnings.warn(
            f"casadi.nlpsol and Opti cannot use mayne_polak: {fault}", RuntimeWarning, stacklevel=2
        )


def _load() -> str | None:
    try:
        built_for = json.loads(Path(__file__).with_name(RECORD_NAME).read_text("utf-8"))
    except (OSError, ValueError):
        return f"the plugin library has not been built. To build it, {_REBUILD}."
    if built_for is None:  # left out on request
        return None
    installed = identify_casadi()
    if built_for != installed:
        return _mismatch(built_for["version"], installed["version"])
    try:
        library = import_module("casadi_mp.plugin._nlpsol")
    except ImportError as error:
        return f"the plugin library does not load ({error}). To build it again, {_REBUILD}."
    library.register_plugin(describe_solver())
    return None


def _mismatch(built_for: str, installed: str) -> str:
    if built_for == installed:
        return (
            f"the plugin was compiled for a different build of CasADi {installed}. "
            f"To compile it for this one, {_REBUILD}."
        )
    return (
        f"the plugin was compiled for CasADi {built_for}, but CasADi {installed} is installed. "
        f"Run `pip install casadi=={built_for}`. Or, to keep {installed}, {_REBUILD}."
    )
