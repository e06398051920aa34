"""QP(x, H) of (2.2) at the current iterate."""

from __future__ import annotations

from casadi_mp.algorithm.state import State
from casadi_mp.qp.program import Qp


def load_subproblem(state: State) -> Qp:
    """Hand QP(x, H) to the ladder, with a working set to start from."""
    point, model = state.point, state.model
    hessian = state.hessian.values(point, state.multipliers)
    qp = Qp(hessian, point.gradient, point.jacobian, point.values, model.lower, model.upper, state.scaling.metric, state.size)
    state.ladder.load(qp)
    if state.last.kind not in ("newton", "elastic"):
        state.ladder.guess(state.multipliers)
    return qp
