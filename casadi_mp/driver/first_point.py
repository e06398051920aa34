"""The first iterate: inside the bounds, and where the functions and their gradients are finite."""

from __future__ import annotations

import math

import numpy as np

from casadi_mp.algorithm.iterate.model import Model, Point
from casadi_mp.algorithm.problem import Names
from casadi_mp.arrays import Vector

_NUDGE = 1e-2  # A start at which the model is undefined is moved by up to this share of its size.


def first_point(model: Model, x0: Vector, names: Names) -> tuple[Point, str | None]:
    """The point to start from, and what is undefined there if nothing nearby will do."""
    point = model.point_at(x0)
    defined = point.violation < math.inf
    if defined and model.differentiate(point):
        return point, None
    on_bound = (x0 == model.lower[: model.n]) | (x0 == model.upper[: model.n])
    movable = [on_bound] if on_bound.any() else []
    if defined:
        movable.append(np.ones(model.n, bool))  # a kink, such as that of a norm at 0
    for chosen in movable:
        if moved := model.probe(np.where(chosen, model.nudged(x0, _NUDGE, 1.0), x0)):
            return moved, None
    return point, _first_undefined(model, point, names)


def _first_undefined(model: Model, point: Point, names: Names) -> str:
    if not math.isfinite(point.f):
        return f"The objective is {point.f} at the starting point."
    rows = point.values[model.n :]
    if not np.isfinite(rows).all():
        row = int(np.isfinite(rows).argmin())
        return f"The constraint {names.row(row)} is {rows[row]} at the starting point."
    if point.violation == math.inf:
        return "The constraint violation overflows at the starting point."
    function, value, column = "the objective", math.inf, 0
    bad_partials = np.flatnonzero(~np.isfinite(point.gradient))
    bad_entries = np.flatnonzero(~np.isfinite(point.jacobian))
    if len(bad_partials):
        column = int(bad_partials[0])
        value = point.gradient[column]
    elif len(bad_entries):
        pattern, entry = model.structure.jacobian, bad_entries[0]
        function = f"the constraint {names.row(int(pattern.row_index[entry]))}"
        value, column = point.jacobian[entry], int(pattern.column_index()[entry])
    return (
        f"The derivative of {function} with respect to {names.variable(column)} is {value} "
        "at the starting point."
    )
