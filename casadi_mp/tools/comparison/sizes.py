"""What counts as small, for each variable, each row and the objective.

An error is relative to its quantity's value. A value near zero needs another yardstick: the
user's unit, 1, unless the model shows that the quantity is far smaller or far larger than that.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from casadi_mp.arrays import Vector
from casadi_mp.tools.comparison.expansion import Expansion, finite

# Where terms are large, a size is at least this share of them. With the tolerances, that asks for
# 8 digits of a row or of the objective, and for 10 of anything that is measured by the start.
_ROW_SHARE, _OBJECTIVE_SHARE, START_SHARE = 1e-2, 1e-3, 1e-5
_DOUBT = 3  # the model shows a small size only to within this factor


class Sizes(NamedTuple):
    values: Vector  # of x, then of g
    objective: float

    def at_least(self, other: Sizes) -> Sizes:
        return Sizes(np.maximum(self.values, other.values), max(self.objective, other.objective))


def peak(values: Vector) -> float:
    return float(np.abs(values).max(initial=0.0))


def _unit(shown: Vector) -> Vector:
    return np.where(shown > 0, shown, 1.0).clip(max=1.0)


def sizes(model: Expansion) -> Sizes:
    start, end = model.start, model.end
    (x0, g0), (x, g) = (np.split(finite(at.values), [len(end.gradient)]) for at in (start, end))
    x_unit = _unit(_shown_by_variables(model))
    of_x = np.maximum.reduce([x, x_unit, START_SHARE * x0])
    g_unit = _unit(np.maximum.reduce([g0, start.jacobian.times(x0), end.jacobian.times(of_x)]))
    terms = end.jacobian.times(np.maximum(_ROW_SHARE * x, START_SHARE * x0))
    of_g = np.maximum.reduce([g, g_unit, terms])
    of_f = _objective_size(model, np.maximum(x0, x_unit), of_x)
    near_zero = np.maximum(_DOUBT * np.concatenate([x_unit, g_unit]), _unfelt(model, of_g, of_f))
    return Sizes(np.maximum(np.concatenate([of_x, of_g]), near_zero.clip(max=1.0)), of_f)


def _shown_by_variables(model: Expansion) -> Vector:
    """The largest sign of each variable's size, or zero if the problem states none."""
    start, end, n = model.start, model.end, len(model.end.gradient)
    span = model.span(start)
    stated = np.maximum.reduce(
        [
            finite(start.values[:n]),
            span[:n],
            finite(start.gradient / start.hessian.diagonal()),
            finite(start.jacobian.shortest_steps(span[n:][start.jacobian.rows])),
        ]
    )
    # A warm start holds rounding errors in place of zeros. So a variable is small only if so small
    # a step matters beside the rest of the objective, or beside the other terms of a row.
    objective, jacobian, x = abs(end.objective) or np.inf, end.jacobian, np.abs(end.values[:n])
    by_gradient = objective / np.abs(end.gradient)
    by_curvature = np.sqrt(objective / end.hessian.diagonal())
    others = jacobian.times(x)[jacobian.rows] - jacobian.entries * x[jacobian.columns]
    felt = finite(np.fmin.reduce([by_gradient, by_curvature, jacobian.shortest_steps(others)]))
    return np.where(stated > 0, np.maximum(stated, felt), 0.0)


def _objective_size(model: Expansion, first_step: Vector, of_x: Vector) -> float:
    """A constant term says nothing of how small the objective is, so this goes by its changes."""
    start, end = model.start, model.end
    curvature = np.minimum(start.hessian.diagonal(), model.curvature())
    change = peak(finite(start.gradient) * first_step + curvature * first_step**2)
    unit = min(max(change, peak(finite(end.gradient) * of_x)), 1.0) if change else 1.0
    terms = max(abs(end.objective), peak(end.gradient * end.values[: len(of_x)]))
    return max(unit, _OBJECTIVE_SHARE * terms)


def _unfelt(model: Expansion, of_g: Vector, of_f: float) -> Vector:
    """A trace in a mixture may miss an inequality by what the rest of the model hardly feels."""
    jacobian, steps = model.end.jacobian, np.zeros_like(model.end.gradient)
    np.maximum.at(steps, jacobian.columns, of_g[jacobian.rows] / jacobian.entries)
    steps = np.fmin(steps, of_f / np.abs(model.end.gradient)).clip(max=1.0)
    return np.concatenate([steps, jacobian.times(steps)]) * (model.lower < model.upper)
