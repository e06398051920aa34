"""Builds a contender, with or without the plugin library."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import casadi as ca

from casadi_mp.casadi_adapter.solver import Solver
from casadi_mp.plugin.registration import loaded_library
from casadi_mp.tools.ipopt_compat.hooks import bypassed
from casadi_mp.tools.ipopt_compat.nlpsol_options import OURS


class _WithoutPlugin:
    """As much of an `nlpsol` solver as a comparison uses. `nlpsol`'s own options do not apply."""

    def __init__(self, nlp: Mapping[str, Any], options: Mapping[str, Any]) -> None:
        own = {
            name.removeprefix(f"{OURS}."): value
            for name, value in options.items()
            if not is_option("ipopt", name)
        }
        self._solver = Solver(nlp, {**own.pop(OURS, {}), **own})

    def call(self, arguments: Mapping[str, Any]) -> dict[str, Any]:
        self._result = self._solver.solve(**arguments)
        return {name: getattr(self._result, name) for name in ("x", "f", "lam_x", "lam_g")}

    def stats(self) -> dict[str, Any]:
        return self._result.stats()


def _lacks_plugin(plugin: str) -> bool:
    return plugin == OURS and loaded_library() is None


def is_available(plugin: str) -> bool:
    """This also loads the solver's library, which is no part of its set-up time."""
    return plugin == OURS or (plugin.isidentifier() and ca.has_nlpsol(plugin))


def is_option(plugin: str, name: str) -> bool:
    """Not by `nlpsol_options`, which leaves out those that all solvers share."""
    if _lacks_plugin(plugin):
        return True  # `_WithoutPlugin` sorts them
    try:
        ca.nlpsol_option_type(plugin, name.split(".")[0])
    except RuntimeError:
        return False
    return True


def stats_of(plugin: str, solver: Any) -> dict[str, Any]:
    stats = solver.stats()
    if plugin == "ipopt" and "iterations" not in stats:
        stats["iter_count"] = 0  # it refused the problem, and never set its counter
    return stats


def build(plugin: str, nlp: Any, options: Mapping[str, Any]) -> Any:
    """Exactly this solver, inside `as_ipopt` too."""
    if _lacks_plugin(plugin):
        return _WithoutPlugin(nlp, options)
    with bypassed():
        return ca.nlpsol("solver", plugin, nlp, options)
