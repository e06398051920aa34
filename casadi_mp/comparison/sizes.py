"""What counts as small, for each variable, each row and the objective.

An error is relative to its quantity's value. A value near zero needs another yardstick: the
user's unit, 1, unless the model shows that the quantity is far smaller or far larger than that.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from casadi_mp.arrays import Vector
from casadi_mp.comparison.expansion import Expansion, finite

# Where terms are large, a size is at least this share of them. With the tolerances, that asks for
# 8 digits of a row or of the objective, and for 10 of anything that is measured by the start.
_ROW_SHARE, _OBJECTIVE_SHARE, START_SHARE = 1e-2, 1e-3, 1e-5
_DOUBT = 3  # the model shows a small size only to within this factor


class Sizes(NamedTuple):
    values: Vector  # of x, then of g
    objective: float


def peak(values: Vector) -> float:
    return float(np.abs(values).max(initial=0.0))


def _unit(shown: Vector) -> Vector:
    return np.where(shown > 0, shown, 1.0).clip(max=1.0)


def sizes(model: Expansion) -> Sizes:
    start, end = model.start, model.end
    (x0, g0), (x, g) = (np.split(finite(at.values), [len(end.slope)]) for at in (start, end))
    unit = _unit(_shown_by_variables(model))
    of_x = np.maximum.reduce([x, unit, START_SHARE * x0])

    shown = np.maximum.reduce([g0, start.jacobian.times(x0), end.jacobian.times(of_x)])
    terms = end.jacobian.times(np.maximum(_ROW_SHARE * x, START_SHARE * x0))
    of_g = np.maximum.reduce([g, _unit(shown), terms])

    # A constant term says nothing of how small the objective is, so this goes by its changes.
    step, curvature = np.maximum(x0, unit), np.minimum(model.objective_curvature, model.curvature())
    changes = peak(finite(start.slope) * step + curvature * step**2)
    of_f = min(max(changes, peak(finite(end.slope) * of_x)), 1.0) if changes else 1.0
    of_f = max(of_f, _OBJECTIVE_SHARE * abs(end.objective), _OBJECTIVE_SHARE * peak(end.slope * x))
    near_zero = np.minimum(_DOUBT * np.concatenate([unit, _unit(shown)]), 1.0)
    return Sizes(np.maximum(np.concatenate([of_x, of_g]), near_zero), of_f)


def _shown_by_variables(model: Expansion) -> Vector:
    """The largest sign of each variable's size, or zero if the problem states none."""
    start, end, n = model.start, model.end, len(model.end.slope)
    curvature, span = end.hessian.diagonal(), model.span(start)
    stated = np.maximum.reduce(
        [
            finite(start.values[:n]),
            span[:n],
            finite(start.slope / start.hessian.diagonal()),
            finite(start.jacobian.shortest_steps(span[n:][start.jacobian.rows])),
        ]
    )
    # A warm start holds rounding errors in place of zeros. So a variable is small only if so small
    # a step matters beside the rest of the objective, or beside the other terms of a row.
    x, multipliers, jacobian = np.abs(end.values[:n]), np.abs(model.multipliers), end.jacobian
    pull = np.abs(end.slope) + multipliers[:n] + jacobian.transposed().times(multipliers[n:])
    objective = abs(end.objective) or np.inf
    in_objective = np.fmin(objective / pull, np.sqrt(objective / curvature))
    others = jacobian.times(x)[jacobian.rows] - jacobian.entries * x[jacobian.columns]
    felt = finite(np.fmin(in_objective, jacobian.shortest_steps(others)))
    return np.where(stated > 0, np.maximum(stated, felt), 0.0)
