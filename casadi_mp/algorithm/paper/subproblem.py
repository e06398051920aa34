"""QP(x, H) of (2.2) at the current iterate."""

import numpy as np

from casadi_mp.algorithm.iterate.state import State
from casadi_mp.arrays import TINY, Vector
from casadi_mp.qp.program import FULL_ACCURACY, Qp

# The linear solves may leave the first share of `tol` in the KKT errors, but their relative error
# is at most the second value.
_SHARE_OF_TOL, _ROUGHEST = 1e-2, 1e-5


def subproblem(state: State, hessian: Vector) -> Qp:
    point, model = state.point, state.model
    wanted = _SHARE_OF_TOL * state.qp.settings.tolerance / max(state.errors.worst, TINY)
    if state.options.real_time_steps:
        wanted = _ROUGHEST  # the step leaves larger errors than that anyway
    accuracy, metric = min(max(wanted, FULL_ACCURACY), _ROUGHEST), state.scaling.metric
    linearised = point.gradient, point.jacobian, point.values
    return Qp(hessian, *linearised, model.lower, model.upper, metric, state.size, accuracy)


def load_subproblem(state: State, kind: str, multipliers: Vector) -> Qp:
    """Hand QP(x, H) to the QP chain. Its working set is kept only after a step of the same kind."""
    qp = subproblem(state, state.hessian.values(state.point, multipliers))
    state.qp.load(qp)
    if state.last.kind != kind:
        state.qp.guess(multipliers)
    return qp


def elastic_caps(state: State) -> Vector:
    """The prices of the rows. The variables stay inside their bounds."""
    caps = state.penalty.prices.copy()
    caps[: state.model.n] = np.inf
    return caps
