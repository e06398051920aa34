"""Records the iterates of one solve, and shows them to the log and the user's callback."""

from __future__ import annotations

from collections.abc import Callable

from casadi_mp.algorithm.iterate.state import State
from casadi_mp.algorithm.stopping.ending import Ending, Stop
from casadi_mp.arrays import Vector
from casadi_mp.driver.clock import Clock
from casadi_mp.driver.output.log import Log
from casadi_mp.driver.output.result import Iteration
from casadi_mp.status import Status

# Called at each iterate with (iteration, f, stacked values, stacked multipliers); True stops.
Observer = Callable[[int, float, Vector, Vector], bool]


class Reporter:
    def __init__(self, log: Log, clock: Clock, observer: Observer | None, negated: bool) -> None:
        self._sign = -1.0 if negated else 1.0
        self.log, self.clock, self._observer = log, clock, observer
        self.history: list[Iteration] = []

    def __call__(self, state: State) -> None:
        point, last, errors = state.point, state.last, state.errors
        row = Iteration(
            self._sign * point.f,
            errors.violation,
            errors.residual,
            state.penalty.value,
            last.kind,
            last.alpha,
            last.length,
            last.shift,
            last.trials,
            last.phase,
        )
        self.history.append(row)
        if self.log.shows_table:
            self.log.row(state.iteration, row)
        if self._observer is not None and self._observer(
            state.iteration, row.obj, point.values, self._sign * state.multipliers
        ):
            raise Stop(Ending(Status.USER_STOP, "The iteration callback asked to stop."))
        self.clock.check()
