"""The likely cause of a stall, from a few probes along the direction of steepest descent."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from casadi_mp._kernels import largest
from casadi_mp.algorithm.iterate.model import Model, Point
from casadi_mp.algorithm.iterate.state import State
from casadi_mp.algorithm.problem import Names
from casadi_mp.arrays import TINY, Mask, Vector

_DISTANCES = (1e-12, 1e-10, 1e-8, 1e-6, 1e-4)  # The probes move x by these shares of its size.
_FARTHEST_FOR_A_KINK = 1e-2  # One more probe confirms a kink that only the last of those passes.
_ROUNDING = 1e-13  # Rounding changes a function by at most this share of its terms.
_NOTABLE = 0.1  # Slopes disagree if they differ by this share of their terms.
_PERSISTENT = 0.5  # At a kink, the jump in slope keeps this share at the next shorter distance.


def likely_cause(state: State, names: Names) -> str:
    """A phrase, or nothing if the functions look smooth. Arrays hold f and then the rows."""
    model, x, direction = state.model, state.point.x, _steepest_descent(state)

    def probe(distance: float) -> Point:
        moved = np.clip(x + distance * direction, model.lower[: model.n], model.upper[: model.n])
        point = model.point_at(moved)
        model.differentiate(point)
        return point

    def first(faulty: Mask) -> str:
        index = int(faulty.argmax())
        return names.row(index - 1) if index else "the objective"

    ahead = [probe(distance) for distance in _DISTANCES]
    for point in ahead:
        for numbers in _values(model, point), _slopes(model, point, direction)[0]:
            if np.isinf(numbers).any():
                return f"an overflow in {first(np.isinf(numbers))} just beyond this point"
            if np.isnan(numbers).any():
                return f"an undefined value in {first(np.isnan(numbers))} just beyond this point"
    for near, far in pairwise(ahead):
        if (faulty := _contradicts_slopes(model, near, far)).any():
            return f"wrong or noisy derivatives: the values of {first(faulty)} do not follow them"
    jumps = []
    ahead.append(probe(_FARTHEST_FOR_A_KINK))
    for point, distance in zip(ahead, (*_DISTANCES, _FARTHEST_FOR_A_KINK), strict=True):
        after, terms = _slopes(model, point, direction)
        jump = np.abs(after - _slopes(model, probe(-distance), direction)[0])
        jumps.append(np.where(jump > _NOTABLE * terms, jump, np.nan))
    for short, long in pairwise(jumps):
        if (faulty := short > _PERSISTENT * long).any():
            return f"a kink in {first(faulty)}, whose slope jumps at this point"
    return ""


def _steepest_descent(state: State) -> Vector:
    """Of the Lagrangian plus the penalty on violated rows, with the length of x."""
    model, point, scales = state.model, state.point, state.scaling.variables
    is_violated = model.excess(point) > state.options.tol
    prices = np.where(point.values > model.upper, 1.0, -1.0) * state.penalty.prices
    gradient = model.lagrangian_gradient(point, np.where(is_violated, prices, state.multipliers))
    gradient[point.x == np.where(gradient > 0, model.lower[: model.n], model.upper[: model.n])] = 0
    return -gradient / scales / max(largest(gradient / scales), TINY) * state.size / scales


def _values(model: Model, point: Point) -> Vector:
    return np.append(point.f, point.values[model.n :])


def _slopes(model: Model, point: Point, step: Vector) -> tuple[Vector, Vector]:
    """The first-order changes along `step`, and the sizes of their terms."""
    return (
        np.append(point.gradient @ step, model.rates(point, step)[model.n :]),
        np.append(np.abs(point.gradient) @ np.abs(step), model.row_terms(point, step)),
    )


def _contradicts_slopes(model: Model, near: Point, far: Point) -> Mask:
    """Whether each secant lies well outside the slopes at its ends."""
    step, change = far.x - near.x, _values(model, far) - _values(model, near)
    (start, terms), (end, far_terms) = _slopes(model, near, step), _slopes(model, far, step)
    rounding = _ROUNDING * (np.abs(_values(model, far)) + _slopes(model, far, far.x)[1])
    outside = np.maximum(np.minimum(start, end) - change, change - np.maximum(start, end))
    return np.asarray(outside > _NOTABLE * np.maximum(terms, far_terms) + rounding)
