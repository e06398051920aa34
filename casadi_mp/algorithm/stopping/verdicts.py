"""What can be claimed of an iterate. Every success is a KKT test in the user's units."""

from __future__ import annotations

import numpy as np

from casadi_mp._kernels import largest
from casadi_mp.algorithm.iterate.state import KktErrors, State
from casadi_mp.algorithm.problem import Names
from casadi_mp.algorithm.stopping.limits import Ending
from casadi_mp.options.declaration import Options
from casadi_mp.status import Status

ACCEPTABLE_FEASIBILITY, ACCEPTABLE_OPTIMALITY = 1e-6, 1e-5
_SOLVED = Ending(Status.SOLVED, "The KKT conditions hold to the tolerance.")


def is_optimal(errors: KktErrors, options: Options) -> bool:
    return (
        errors.stationarity <= options.tol
        and errors.feasibility <= options.tol
        and errors.complementarity <= options.tol
        and errors.violation <= options.constr_viol_tol
    )


def is_acceptable(errors: KktErrors, options: Options) -> bool:
    optimality = min(options.acceptable_tol, ACCEPTABLE_OPTIMALITY)
    return (
        errors.residual <= optimality * errors.slope
        and errors.complementarity <= optimality
        and errors.feasibility <= min(options.acceptable_tol, ACCEPTABLE_FEASIBILITY)
        and errors.violation <= options.constr_viol_tol
    )


def by_kkt_errors(state: State) -> Ending:
    """The most that can be said of the iterate if it is the last."""
    errors = state.errors
    if is_optimal(errors, state.options):
        return _SOLVED
    reached = (
        f"violation {errors.violation:.1e}, stationarity {errors.stationarity:.1e}, "
        f"complementarity {errors.complementarity:.1e}"
    )
    if is_acceptable(errors, state.options):
        cause = f"The KKT conditions hold only to the acceptable level: {reached}."
        return Ending(Status.ACCEPTABLE, cause)
    return Ending(Status.STALLED, f"No step lowers the penalty function: {reached}.")


def diverged(state: State, names: Names) -> Ending:
    point = state.point
    name = names.variable(int(np.abs(point.x).argmax()))
    cause = (
        "The iterates diverge, so the problem may be unbounded: the objective is "
        f"{point.f:.3g} and |{name}| is {largest(point.x):.3g}."
    )
    return Ending(Status.UNBOUNDED, cause)


def infeasible(state: State, names: Names) -> Ending:
    excess, n = state.model.excess(state.point), state.model.n
    listed = ", ".join(
        f"{names.variable(i) if i < n else names.row(i - n)} by {excess[i]:.3g}"
        for i in np.argsort(-excess, kind="stable")[:3].tolist()
        if excess[i] > 1e-6 * excess.max()
    )
    cause = f"The violation is at a local minimum. Most violated: {listed}."
    return Ending(Status.INFEASIBLE, cause)
