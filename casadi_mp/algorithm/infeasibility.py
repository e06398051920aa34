"""The test for a point at which the violation ψ cannot fall."""

from __future__ import annotations

import copy
from dataclasses import replace

import numpy as np

from casadi_mp.algorithm.first_order_step import FirstOrderStep
from casadi_mp.algorithm.state import State


def violation_is_stationary(state: State, tolerance: float) -> bool:
    """Whether x is infeasible and solves the first-order program (3.1) for ψ alone."""
    if state.errors.feasibility <= 1e-6 and state.errors.violation <= state.options.constr_viol_tol:
        return False
    point, penalty = copy.copy(state.point), copy.copy(state.penalty)
    point.gradient, penalty.value = np.zeros(state.model.n), 1.0
    alone = replace(state, point=point, penalty=penalty, multipliers=state.multipliers / state.penalty.value)
    # With this η, the predicted gain over ψ is about the squared slope of ψ.
    direction = FirstOrderStep(alone, tolerance * point.violation / state.size**2).direction()
    return direction is not None and -direction.violation_change <= tolerance * point.violation
