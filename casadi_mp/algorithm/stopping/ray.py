"""Unboundedness, shown by a feasible ray along which f falls without end."""

import numpy as np

from casadi_mp._kernels import largest
from casadi_mp.algorithm.iterate.model import Model, Point
from casadi_mp.algorithm.iterate.state import State
from casadi_mp.algorithm.stopping.kkt_test import is_feasible
from casadi_mp.arrays import Vector

_FIRST_GROWTH, _GROWTH = 1e6, 2.0  # x grows by these factors before the first and each later test.
_STRIDE, _HORIZON = 4.0, 1e30  # Each probe is so much farther than the last, up to this distance.
_DRIFT = 1e-9  # A variable that moves by less than this share of the largest move stays put.
_ROUNDING = 1e-12  # A row on the ray may be violated by this share of its terms.
_LEAST_SLOPE = 1e-6  # f must fall along the ray by this share of its terms.
_KEPT_SLOPE = 0.5  # Between any two probes f must keep this share of its first slope.


class RayTest:
    def __init__(self, state: State) -> None:
        self._state, self._earlier = state, state.point.x
        self._next_size = _FIRST_GROWTH * max(1.0, largest(state.point.x))

    def finds_ray(self) -> bool:
        """Whether the move since the last test, made from a feasible iterate, is such a ray."""
        state, x = self._state, self._state.point.x
        if largest(x) < self._next_size or not is_feasible(state.errors, state.options):
            return False
        move, self._earlier, self._next_size = x - self._earlier, x, _GROWTH * largest(x)
        move[np.abs(move) < _DRIFT * largest(move)] = 0
        return _is_ray(state.model, state.point, move)


def _is_ray(model: Model, origin: Point, direction: Vector) -> bool:
    n = model.n
    is_bounded = np.isfinite(np.where(direction > 0, model.upper[:n], model.lower[:n]))
    direction = np.where(is_bounded, 0.0, direction)
    slope = float(origin.gradient @ direction)
    if slope >= -_LEAST_SLOPE * float(np.abs(origin.gradient) @ np.abs(direction)):
        return False
    allowed = np.maximum(model.excess(origin)[n:], 0.0)
    f, before, length = origin.f, 0.0, 1.0
    while True:
        point = model.point_at(origin.x + length * direction)
        if not (point.f - f <= _KEPT_SLOPE * slope * (length - before)):
            return False
        rounding = _ROUNDING * model.row_terms(origin, length * direction)
        if not (model.excess(point)[n:] <= allowed + rounding).all():
            return False
        if length * largest(direction) > _HORIZON:
            return True
        f, before, length = point.f, length, _STRIDE * length
