"""Judges the parts of a model in which no variable is free, which the solver never sees."""

from __future__ import annotations

from typing import Any

import casadi as ca
import numpy as np

from casadi_mp.arrays import Vector
from casadi_mp.driver.output.result import Result
from casadi_mp.options.declaration import Options
from casadi_mp.status import Status
from pyomo_plugin.translation import Translation

# Variables fixed at an earlier solution satisfy their rows only this well.
_LEAST_TOLERANCE = 1e-8


def failed_constant(
    translation: Translation, p: Vector, options: Options
) -> tuple[Status, str] | None:
    """The first constant row or fixed variable that lies outside its bounds."""
    fixed = [variable for variable in translation.fixed if variable.is_numeric_type()]
    held = np.array([(*variable.bounds, variable.value) for variable in fixed], float)
    lower, upper, body = held.reshape(-1, 3).T
    lower, upper = np.fmax(lower, -np.inf), np.fmin(upper, np.inf)  # None has become NaN
    if failure := _failure("variable", fixed, lower, body, upper, options):
        return failure
    lower, body, upper = translation.constant_row_values(p).T
    return _failure("constraint", translation.constant_rows, lower, body, upper, options)


def _failure(
    kind: str, components: list[Any], lower: Vector, body: Vector, upper: Vector, options: Options
) -> tuple[Status, str] | None:
    for row in np.flatnonzero(~(lower <= upper)):
        bounds = f"lower bound {lower[row]:g} and upper bound {upper[row]:g}"
        raise ValueError(f"The {kind} '{components[row].name}' has {bounds}.")
    for row in np.flatnonzero(~np.isfinite(body)):
        return Status.INVALID_NUMBER, f"The {kind} '{components[row].name}' is {body[row]:g}."
    tolerance = max(options.tol, _LEAST_TOLERANCE) * np.maximum(np.abs(body), 1.0)
    violation = np.maximum(lower - body, body - upper)
    for row in np.flatnonzero(violation > np.minimum(tolerance, options.constr_viol_tol)):
        return Status.INFEASIBLE, (
            f"The {kind} '{components[row].name}' has the fixed value {body[row]:g}, "
            f"which misses its bounds by {violation[row]:.3g}."
        )
    return None


def result_without_variables(nlp: dict[str, ca.SX], p: Vector) -> Result:
    cost = float(ca.Function("objective", [nlp["p"]], [nlp["f"]])(p))
    if np.isfinite(cost):
        status, message = Status.SOLVED, "No variable is free, and every constraint holds."
    else:
        status, message = Status.INVALID_NUMBER, "The objective is not finite."
    empty = np.zeros(0)
    return Result(empty, cost, empty, empty, empty, status, message, [], {})
