"""Pyomo's suffixes, with the signs of IPOPT's AMPL interface.

`dual` and `rc` are slopes of the optimal objective against the active bound. CasADi's multipliers
are the negated slopes of the minimised function, so the factor between them is -`sense`.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from pyomo.core import Suffix, TraversalStrategy
from pyomo.core.base.block import BlockData
from pyomo.core.base.indexed_component import IndexedComponent
from pyomo.core.base.suffix import SuffixFinder

from casadi_mp.arrays import Vector
from casadi_mp.options.declaration import Options
from pyomo_plugin.translation import Translation

logger = logging.getLogger("pyomo.solvers")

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


def read_scaling(
    model: Any, translation: Translation, given: Options, scale_model: bool, as_ipopt: bool
) -> dict[str, Any]:
    """The solver options that stand for `scaling_factor`. With `as_ipopt`, IPOPT's rules hold."""
    name = "scaling_factor"
    # IPOPT sees the factors only if Pyomo has multiplied them in, or if it is told to read them.
    reaches_ipopt = scale_model or given.nlp_scaling_method == "user-scaling"
    candidates = active_suffixes(model, Suffix.EXPORT if as_ipopt else 0)
    sources = [suffix for suffix in candidates if suffix.local_name == name and len(suffix)]
    of_boxes = [factor for box in translation.grey_boxes for factor in box.scaling_factors()]
    is_given = sources or any(factor is not None for factor in of_boxes)
    if not is_given or (as_ipopt and not reaches_ipopt):
        return {}
    # When the NL writer only passes the suffix on, it copies the entries and infers no default.
    infers = isinstance(model, BlockData) and (scale_model or not as_ipopt)
    finder = SuffixFinder(name, context=model) if infers else None

    def factors(components: Sequence[Any], of_last: Sequence[Any] = ()) -> Vector:
        others = components[: len(components) - len(of_last)]
        found = list(map(finder.find, others)) if finder else _look_up(sources, others)
        found += of_last
        if all(entry is None for entry in found):
            return np.zeros(0)  # leaves these to the automatic scaling
        numbers = _numbers(name, components, found, default=1.0)
        for place in np.flatnonzero(numbers == 0).tolist():
            raise ValueError(f"The {name} of '{components[place].name}' is 0.")
        return numbers

    def magnitudes(numbers: Vector) -> tuple[float, ...]:
        return tuple(np.abs(numbers).tolist())  # a sign would only mirror a variable or row

    objective = translation.objective
    factor = float(factors([] if objective is None else [objective]).prod())
    reverses = factor < 0 and reaches_ipopt
    if objective is not None and factor < 0:
        effect = (
            "reverses its sense"
            if reverses
            else "would reverse its sense only with nlp_scaling_method='user-scaling'"
        )
        logger.warning("The negative %s of '%s' %s, as with IPOPT.", name, objective.name, effect)
    return {
        "x_scaling": magnitudes(factors(translation.variables)) or given.x_scaling,
        "g_scaling": magnitudes(factors(translation.rows, of_boxes)) or given.g_scaling,
        "obj_scaling_factor": abs(factor) * given.obj_scaling_factor,
        "maximize": given.maximize != reverses,
    }


def _look_up(suffixes: list[Any], components: Sequence[Any]) -> list[Any]:
    """An entry for an indexed component holds for the members that have none of their own."""
    entries = {id(key): entry for suffix in reversed(suffixes) for key, entry in suffix.items()}
    for suffix in suffixes:
        for key, entry in suffix.items():
            if isinstance(key, IndexedComponent) and key.is_indexed():
                for member in key.values():
                    entries.setdefault(id(member), entry)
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
