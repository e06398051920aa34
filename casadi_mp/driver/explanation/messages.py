"""The message that gives the cause of each ending."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from casadi_mp._kernels import largest
from casadi_mp.algorithm.iterate.state import State
from casadi_mp.algorithm.problem import Names
from casadi_mp.algorithm.stopping.ending import Ending, Stop
from casadi_mp.driver.explanation.conflict import find_conflict
from casadi_mp.driver.explanation.diagnosis import likely_cause
from casadi_mp.driver.output.result import Conflict
from casadi_mp.status import Status

# A message lists at most so many rows or violations, and none below this share of the largest.
_MOST_LISTED, _WORTH_LISTING = 3, 1e-6
_MOST_IN_CONFLICT = 6  # A message names at most so many rows, lower bounds and upper bounds each.


def explain(state: State, ending: Ending, names: Names) -> tuple[str, Conflict]:
    """The message for the iterate at which the solve ends, and any constraints in conflict."""
    if ending.status is Status.INFEASIBLE:
        return _infeasible(state, names)
    message = _cause(state, ending, names)
    if ending.degenerate_rows:
        listed = _listed(ending.degenerate_rows, names.row, _MOST_LISTED)
        message += f" Multipliers may not exist. Degenerate rows: {listed}."
    if ending.status is Status.STALLED and (cause := likely_cause(state, names)):
        message += f" The likely cause is {cause}."
    return message, Conflict()


def _cause(state: State, ending: Ending, names: Names) -> str:
    options, point = state.options, state.point
    match ending.status:
        case Status.SOLVED:
            return "The KKT conditions hold to the tolerance."
        case Status.REAL_TIME:
            steps = f"{state.iteration} of {options.real_time_steps} real-time steps"
            return f"The call took {steps}, which leave {_errors(state)}."
        case Status.ACCEPTABLE:
            cause = ending.cause or "The KKT conditions hold only to the acceptable level"
            return f"{cause}: {_errors(state)}."
        case Status.STALLED:
            cause = f"No step makes progress: {_errors(state)}."
            if state.errors.worst <= options.tol:
                cause += " They are not small beside the model's own terms."
            return cause
        case Status.UNBOUNDED:
            name = names.variable(int(np.abs(point.x).argmax()))
            return (
                "The iterates diverge, so the problem may be unbounded: the objective is "
                f"{point.f:.3g} and |{name}| is {largest(point.x):.3g}."
            )
        case Status.ITERATION_LIMIT:
            return f"The solve reached max_iter = {options.max_iter}."
    return ending.cause


def _infeasible(state: State, names: Names) -> tuple[str, Conflict]:
    try:
        conflict = find_conflict(state)
    except Stop:  # a time limit does not undo the verdict
        conflict = Conflict()
    parts = [
        f"{kind}{'s' if len(indices) > 1 else ''}{of} {_listed(indices, name, _MOST_IN_CONFLICT)}"
        for kind, of, indices, name in (
            ("the row", "", conflict.g, names.row),
            ("the lower bound", " of", conflict.lbx, names.variable),
            ("the upper bound", " of", conflict.ubx, names.variable),
        )
        if indices
    ]
    in_conflict = f" In conflict: {'; '.join(parts)}." if parts else ""
    excess, n = state.model.excess(state.point), state.model.n
    listed = ", ".join(
        f"{names.variable(i) if i < n else names.row(i - n)} by {excess[i]:.3g}"
        for i in np.argsort(-excess, kind="stable")[:_MOST_LISTED].tolist()
        if excess[i] > _WORTH_LISTING * excess.max()
    )
    return f"The violation is at a local minimum.{in_conflict} Most violated: {listed}.", conflict


def _listed(indices: Sequence[int], name: Callable[[int], str], most: int) -> str:
    more = f" and {len(indices) - most} more" if len(indices) > most else ""
    return ", ".join(name(index) for index in indices[:most]) + more


def _errors(state: State) -> str:
    errors = state.errors
    return (
        f"violation {errors.violation:.1e}, stationarity {errors.stationarity:.1e}, "
        f"complementarity {errors.complementarity:.1e}"
    )
