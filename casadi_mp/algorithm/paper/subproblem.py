"""QP(x, H) of (2.2) at the current iterate, and two variants of it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from casadi_mp.algorithm.iterate.state import State
from casadi_mp.arrays import Vector
from casadi_mp.qp.program import Qp


def subproblem(state: State, hessian: Vector) -> Qp:
    point, model = state.point, state.model
    return Qp(
        hessian,
        point.gradient,
        point.jacobian,
        point.values,
        model.lower,
        model.upper,
        state.scaling.metric,
        state.size,
    )


def load_subproblem(state: State, kind: str) -> Qp:
    """Hand QP(x, H) to the ladder. Its working set is kept only after a step of the same kind."""
    qp = subproblem(state, state.hessian.values(state.point, state.multipliers))
    state.ladder.load(qp)
    if state.last.kind != kind:
        state.ladder.guess(state.multipliers)
    return qp


def relaxed(qp: Qp, share: float) -> Qp:
    """Powell's relaxation: each violated constraint needs to recover only `share` of the way."""
    kept = (1 - share) * (qp.values - np.clip(qp.values, qp.lower, qp.upper))
    equal = qp.lower == qp.upper
    return replace(
        qp,
        lower=qp.lower + kept * (equal | (kept < 0)),
        upper=qp.upper + kept * (equal | (kept > 0)),
    )


def boxed(qp: Qp, reach: Vector) -> Qp:
    """The QP in a trust region: no variable moves further than its `reach`."""
    n, lower, upper = len(reach), qp.lower.copy(), qp.upper.copy()
    np.maximum(lower[:n], qp.values[:n] - reach, out=lower[:n])
    np.minimum(upper[:n], qp.values[:n] + reach, out=upper[:n])
    return replace(qp, lower=lower, upper=upper)


def elastic_caps(state: State) -> Vector:
    """The prices of the rows. The variables stay inside their bounds."""
    caps = state.penalty.prices.copy()
    caps[: state.model.n] = np.inf
    return caps
