"""The constraints that hold up the violation at a point of local infeasibility."""

from __future__ import annotations

import numpy as np

from casadi_mp._kernels import largest
from casadi_mp.algorithm.iterate.state import State
from casadi_mp.algorithm.paper.first_order_program import SumNormProgram
from casadi_mp.arrays import TINY, Vector
from casadi_mp.driver.output.result import Conflict

# The proximal term charges these shares of ψ, in turn, for a step of the size of x.
_PROXIMAL_SHARES = (1e-4, 1e-2, 1.0)
_ABOVE_PROXIMAL = 10.0  # A multiplier counts if it is this many times the proximal term's gradient.
# A scaled multiplier, which is 1 on a violated row, never counts below the first of these and
# always above the second.
_NEGLIGIBLE, _DECISIVE = 1e-6, 0.5


def find_conflict(state: State) -> Conflict:
    """Those with a multiplier in (3.1) without f, which certifies that ψ is stationary."""
    n, multipliers = state.model.n, _certificate(state)
    rows = multipliers[n:] != 0
    if not rows.any():
        rows = state.model.excess(state.point)[n:] > state.options.tol
    return Conflict(
        tuple(np.flatnonzero(rows).tolist()),
        tuple(np.flatnonzero(multipliers[:n] < 0).tolist()),
        tuple(np.flatnonzero(multipliers[:n] > 0).tolist()),
    )


def _certificate(state: State) -> Vector:
    """The scaled multipliers that count. All are 0 if the program cannot be solved."""
    model, scaling = state.model, state.scaling
    if not model.n:
        return np.zeros(model.size)
    program = SumNormProgram(state)
    program.chain.start(state.qp.settings)
    state.penalty.set(1.0, scaling.weights.copy())
    violation = max(model.residuals.violation(state.point.values), TINY)
    for share in _PROXIMAL_SHARES:
        eta = share * violation / state.size**2
        first = program.solve(np.zeros(model.n), eta)
        if first is None or largest(scaling.variables * first.step) > state.size:
            continue
        # Centred on its own solution, the proximal term has next to no gradient.
        second = program.solve(-eta * scaling.metric * first.step, eta)
        if second is not None:
            proximal_gradient = eta * float(scaling.variables @ np.abs(second.step - first.step))
            least = min(max(_ABOVE_PROXIMAL * proximal_gradient, _NEGLIGIBLE), _DECISIVE)
            scaled = second.multipliers / scaling.weights
            return np.where(np.abs(scaled) > least, scaled, 0.0)
    return np.zeros(model.size)
