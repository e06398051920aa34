"""Solutions that exist only because a variable at its bound switches part of the model off.

A flow of 0 is the usual case. Such a point can be a true local minimum, and yet a useless one.
"""

from __future__ import annotations

import numpy as np

from casadi_mp.algorithm.iterate.start import moved_inside
from casadi_mp.algorithm.iterate.state import State

_PUSH = 1e-2  # of a variable's scale
_NO_MULTIPLIER = 1e-8  # in units of the objective's slope
_VANISHED = 1e-6  # an entry of the Jacobian, relative to its value just inside the bounds


def degenerates(state: State) -> bool:
    """Whether entries of the Jacobian vanish on bounds that hold the solution with no force."""
    model, point, scales = state.model, state.point, state.scaling.variables
    if model.size == model.n or not point.gradient.any():
        return False
    is_weak = np.abs(state.multipliers[: model.n]) <= _NO_MULTIPLIER * state.scaling.slope * scales
    inside = np.where(is_weak, moved_inside(model, point.x, (_PUSH, _PUSH), 1 / scales), point.x)
    moved = model.point_at(inside)
    if moved.violation == np.inf or not model.differentiate(moved):
        return False
    return bool((np.abs(point.jacobian) < _VANISHED * np.abs(moved.jacobian)).any())
