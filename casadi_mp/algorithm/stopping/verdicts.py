"""The endings, with the words that give their causes."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from casadi_mp._kernels import largest
from casadi_mp.algorithm.iterate.state import State
from casadi_mp.algorithm.problem import Conflict, Names
from casadi_mp.algorithm.stopping.conflict import find_conflict
from casadi_mp.algorithm.stopping.diagnosis import likely_cause
from casadi_mp.algorithm.stopping.limits import Ending, Stop
from casadi_mp.status import Status

SOLVED = Ending(Status.SOLVED, "The KKT conditions hold to the tolerance.")
# A message lists at most so many rows or violations, and none below this share of the largest.
_MOST_LISTED, _WORTH_LISTING = 3, 1e-6
_MOST_IN_CONFLICT = 6  # A message names at most so many rows, lower bounds and upper bounds each.


def _listed(indices: Sequence[int], name: Callable[[int], str], most: int) -> str:
    more = f" and {len(indices) - most} more" if len(indices) > most else ""
    return ", ".join(name(index) for index in indices[:most]) + more


def _errors(state: State) -> str:
    errors = state.errors
    return (
        f"violation {errors.violation:.1e}, stationarity {errors.stationarity:.1e}, "
        f"complementarity {errors.complementarity:.1e}"
    )


def acceptable(state: State) -> Ending:
    cause = f"The KKT conditions hold only to the acceptable level: {_errors(state)}."
    return Ending(Status.ACCEPTABLE, cause)


def naming_degenerate_rows(ending: Ending, rows: list[int], names: Names) -> Ending:
    if not rows:
        return ending
    listed = _listed(rows, names.row, _MOST_LISTED)
    cause = f"{ending.cause} Multipliers may not exist. Degenerate rows: {listed}."
    return Ending(ending.status, cause)


def at_rounding_floor(state: State) -> Ending:
    cause = (
        "Only rounding in the last digits of large terms "
        f"keeps the errors above tol: {_errors(state)}."
    )
    return Ending(Status.ACCEPTABLE, cause)


def real_time(state: State) -> Ending:
    steps = f"{state.iteration} of {state.options.real_time_steps} real-time steps"
    return Ending(Status.REAL_TIME, f"The call took {steps}, which leave {_errors(state)}.")


def stalled(state: State) -> Ending:
    cause = f"No step makes progress: {_errors(state)}."
    if state.errors.worst <= state.options.tol:
        cause += " They are not small beside the model's own terms."
    return Ending(Status.STALLED, cause)


def diverged(state: State, names: Names) -> Ending:
    point = state.point
    name = names.variable(int(np.abs(point.x).argmax()))
    cause = (
        "The iterates diverge, so the problem may be unbounded: the objective is "
        f"{point.f:.3g} and |{name}| is {largest(point.x):.3g}."
    )
    return Ending(Status.UNBOUNDED, cause)


def infeasible(state: State, names: Names, conflict: str = "") -> Ending:
    excess, n = state.model.excess(state.point), state.model.n
    listed = ", ".join(
        f"{names.variable(i) if i < n else names.row(i - n)} by {excess[i]:.3g}"
        for i in np.argsort(-excess, kind="stable")[:_MOST_LISTED].tolist()
        if excess[i] > _WORTH_LISTING * excess.max()
    )
    cause = f"The violation is at a local minimum.{conflict} Most violated: {listed}."
    return Ending(Status.INFEASIBLE, cause)


def explained(state: State, ending: Ending, names: Names) -> tuple[Ending, Conflict]:
    """The last ending of a solve, with the causes that cost too much to seek after each attempt."""
    if ending.status is Status.STALLED and (cause := likely_cause(state, names)):
        return Ending(ending.status, f"{ending.cause} The likely cause is {cause}."), Conflict()
    if ending.status is not Status.INFEASIBLE:
        return ending, Conflict()
    try:
        conflict = find_conflict(state)
    except Stop:  # a time limit does not undo the verdict
        return ending, Conflict()
    parts = [
        f"{kind}{'s' if len(indices) > 1 else ''}{of} {_listed(indices, name, _MOST_IN_CONFLICT)}"
        for kind, of, indices, name in (
            ("the row", "", conflict.g, names.row),
            ("the lower bound", " of", conflict.lbx, names.variable),
            ("the upper bound", " of", conflict.ubx, names.variable),
        )
        if indices
    ]
    return infeasible(state, names, f" In conflict: {'; '.join(parts)}." if parts else ""), conflict
