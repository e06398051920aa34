"""The correction p̃ that bends the search arc back to the active constraints."""

import numpy as np

from casadi_mp.algorithm.iterate.model import Point
from casadi_mp.algorithm.iterate.state import State
from casadi_mp.arrays import Vector
from casadi_mp.qp.program import QpSolution


def correction(state: State, solution: QpSolution, full_step: Point) -> Vector | None:
    """p̃ of (2.34) from the point x + p. None stands for zero."""
    method = state.options.correction
    if method == "shared":
        # The QP's own factors give the solution that is least in the norm of H, for one solve.
        return state.qp.correct(full_step.values)
    if method == "none":
        return None
    model, multipliers = state.model, solution.multipliers
    active = (multipliers != 0) | (model.lower == model.upper)  # (2.33)
    bounds = np.where(multipliers > 0, model.upper, model.lower)
    target, weights = np.where(active, bounds - full_step.values, 0), np.where(active, 0.0, np.inf)
    least = state.least_squares.solve(state.point, weights, np.zeros(model.n), target)[0]
    return least if least @ least <= solution.step @ solution.step else None
