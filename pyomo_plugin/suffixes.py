"""Pyomo's suffixes, with the signs of IPOPT's AMPL interface.

`dual` and `rc` are slopes of the optimal objective against the active bound. CasADi's multipliers
are the negated slopes of the minimised function, so the factor between them is -`sense`.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from pyomo.core import Suffix, TraversalStrategy
from pyomo.core.base.block import BlockData
from pyomo.core.base.suffix import SuffixFinder

from casadi_mp.arrays import Vector
from casadi_mp.options.declaration import Options
from pyomo_plugin.translation import Translation

_WARM_START_SOURCES = {
    "dual": "dual",
    "ipopt_zL_in": "ipopt_zL_out",
    "ipopt_zU_in": "ipopt_zU_out",
}


def active_suffixes(model: Any, direction: int = 0) -> Iterator[Any]:
    """Those that have at least this direction, outermost first."""
    order = {"descent_order": TraversalStrategy.BFS} if isinstance(model, BlockData) else {}
    for suffix in model.component_objects(Suffix, active=True, **order):
        if suffix.direction & direction == direction:
            yield suffix


def read_multipliers(model: Any, translation: Translation, reuse: bool) -> dict[str, Vector]:
    """`lam_x0` and `lam_g0`. With `reuse`, an earlier solve's output stands in for the input."""
    exported = list(active_suffixes(model, Suffix.EXPORT))
    imported = list(active_suffixes(model, Suffix.IMPORT)) if reuse else []
    multipliers: dict[str, Vector] = {}
    for name, output in _WARM_START_SOURCES.items():
        sources = [suffix for suffix in exported if suffix.local_name == name and len(suffix)]
        sources = sources or [s for s in imported if s.local_name == output and len(s)]
        if sources:
            key = "lam_g0" if name == "dual" else "lam_x0"
            components = translation.rows if name == "dual" else translation.variables
            slopes = _numbers(name, components, _look_up(sources, components), default=0.0)
            multipliers[key] = multipliers.get(key, 0.0) - translation.sense * slopes
    return multipliers


def read_scaling(model: Any, translation: Translation, given: Options) -> dict[str, Any]:
    """The solver options that stand for `scaling_factor`."""
    name = "scaling_factor"
    sources = [s for s in active_suffixes(model) if s.local_name == name and len(s)]
    if not sources:
        return {}
    finder = SuffixFinder(name, context=model) if isinstance(model, BlockData) else None

    def factors(components: Sequence[Any]) -> tuple[float, ...]:
        found = list(map(finder.find, components)) if finder else _look_up(sources, components)
        if all(entry is None for entry in found):
            return ()  # leaves these to the automatic scaling
        numbers = _numbers(name, components, found, default=1.0)
        for place in np.flatnonzero(numbers == 0).tolist():
            raise ValueError(f"The {name} of '{components[place].name}' is 0.")
        return tuple(np.abs(numbers).tolist())  # a sign would only mirror the problem

    objectives = [] if translation.objective is None else [translation.objective]
    return {
        "x_scaling": factors(translation.variables) or given.x_scaling,
        "g_scaling": factors(translation.rows) or given.g_scaling,
        "obj_scaling_factor": math.prod(factors(objectives), start=given.obj_scaling_factor),
    }


def _look_up(suffixes: list[Any], components: Sequence[Any]) -> list[Any]:
    entries = {id(key): entry for suffix in reversed(suffixes) for key, entry in suffix.items()}
    return [entries.get(id(component)) for component in components]


def _numbers(name: str, components: Sequence[Any], found: list[Any], default: float) -> Vector:
    numbers = []
    for component, entry in zip(components, found, strict=True):
        try:
            number = default if entry is None else float(entry() if callable(entry) else entry)
        except (TypeError, ValueError):
            number = math.nan
        if not math.isfinite(number):
            raise ValueError(f"The {name} of '{component.name}' is {entry!r}, not a finite number.")
        numbers.append(number)
    return np.array(numbers)
