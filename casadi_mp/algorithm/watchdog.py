"""The watchdog of Chamberlain, Powell, Lemaréchal and Pedersen: full steps on probation.

With badly weighted rows, γ can refuse full steps of a Newton iteration that is converging well.
Such steps are taken anyway. If γ is not soon below its value before them, the solve goes back.
"""

from __future__ import annotations

from casadi_mp.algorithm.state import State, Step
from casadi_mp.tune import T


class Watchdog:
    def __init__(self, state: State) -> None:
        self._state = state
        self._checkpoint: Step | None = None
        self._steps_left = self._pause = 0
        self._next_pause = 2
        self._penalty = self._promised = 0.0

    @property
    def allows_probation(self) -> bool:
        return self._pause <= 0 and T.watch > 0

    def review(self, step: Step | None) -> Step | None:
        """The Newton step, or the return to the checkpoint that replaces it."""
        state, checkpoint = self._state, self._checkpoint
        self._pause -= 1
        if checkpoint is None:
            if step is not None and step.owed:
                self._checkpoint = Step("return", state.point, state.multipliers)
                self._steps_left, self._penalty, self._promised = T.watch, state.penalty.value, step.owed
            return step
        if step is not None:
            new, old = step.point, checkpoint.point
            penalty = max(self._penalty, state.penalty.value)
            if new.f - old.f + penalty * (new.violation - old.violation) <= -self._promised:
                self._checkpoint = None
                return step
            self._steps_left -= 1
            if self._steps_left > 0 and step.alpha == 1:
                return step
        self._checkpoint, self._pause, self._next_pause = None, self._next_pause, 2 * self._next_pause
        state.damping = 0.0
        return checkpoint
