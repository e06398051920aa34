"""Reads the numbers that may change between solves: parameters, start and bounds."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from pyomo.common.numeric_types import value

from casadi_mp.arrays import Vector
from pyomo_plugin.components import refuse_discrete
from pyomo_plugin.translation import Translation


def read_values(translation: Translation, relax_integers: bool = False) -> dict[str, Vector]:
    """The arguments of a CasADi solver call. A variable without a value starts at 0."""
    variables = translation.variables
    if not relax_integers:
        refuse_discrete(variables)
    p = np.array(list(map(_parameter_value, translation.parameters)), dtype=float)
    start = [0.0 if (number := variable.value) is None else number for variable in variables]
    # Pyomo refuses a NaN bound by name, so NaN stands for None here.
    lower, upper = np.array([v.bounds for v in variables], dtype=float).reshape(-1, 2).T
    lbg, ubg = translation.row_bounds(p)
    return {
        "x0": np.array(start, dtype=float),
        "p": p,
        "lbx": np.where(np.isnan(lower), -np.inf, lower),
        "ubx": np.where(np.isnan(upper), np.inf, upper),
        "lbg": lbg,
        "ubg": ubg,
    }


def lift_bounds(
    values: dict[str, Vector], translation: Translation, variables: Iterable[Any]
) -> None:
    chosen = set(map(id, variables))
    lifted = [id(variable) in chosen for variable in translation.variables]
    values["lbx"][lifted], values["ubx"][lifted] = -np.inf, np.inf


def _parameter_value(leaf: Any) -> float:
    try:
        # A `functional_value` of pyomo.kernel has only a call.
        number = float(leaf.value if hasattr(leaf, "value") else leaf())
    except (TypeError, ValueError):
        number = _unusual_value(leaf)
    if math.isnan(number):
        raise ValueError(f"{_described(leaf)} is NaN.")
    return number


def _unusual_value(leaf: Any) -> float:
    held = value(leaf(exception=False), exception=False)
    if held is None:
        raise ValueError(f"{_described(leaf)} has no value.")
    try:
        return float(np.asarray(held).item())  # Pyomo takes an array of one for a number
    except (TypeError, ValueError):
        raise ValueError(f"{_described(leaf)} is {held!r}, not a number.") from None


def _described(leaf: Any) -> str:
    return f"The {'fixed variable' if leaf.is_variable_type() else 'parameter'} '{leaf.name}'"
