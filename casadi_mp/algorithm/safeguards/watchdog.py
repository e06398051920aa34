"""The watchdog of Chamberlain, Powell, Lemaréchal and Pedersen: full steps on probation.

With badly weighted rows, γ can refuse full steps of a Newton iteration that is converging well.
Such steps are taken anyway. If γ is not soon below its value before them, the solve goes back.
"""

from __future__ import annotations

from casadi_mp.algorithm.iterate.state import State, Step

_PROBATION_STEPS = 3


class Watchdog:
    def __init__(self, state: State) -> None:
        self._state = state
        self._checkpoint: Step | None = None
        self._steps_left = 0
        self._paused_until, self._pause = 0, 2  # iterations; each failure doubles the pause

    @property
    def allows_probation(self) -> bool:
        return self._state.iteration >= self._paused_until

    def review(self, step: Step | None) -> Step | None:
        """The Newton step, or the return to the checkpoint that replaces it."""
        state, checkpoint = self._state, self._checkpoint
        if checkpoint is None:
            if step is not None and step.owed:
                self._checkpoint = Step("return", state.point, state.multipliers, owed=step.owed)
                self._steps_left = _PROBATION_STEPS
            return step
        if step is not None:
            if state.merit(step.point) <= state.merit(checkpoint.point) - checkpoint.owed:
                self._checkpoint = None
                return step
            self._steps_left -= 1
            if self._steps_left > 0 and step.alpha >= 1:
                return step
        self._checkpoint, self._paused_until = None, state.iteration + 1 + self._pause
        self._pause *= 2
        state.damping = 0.0
        # The scales may have changed since.
        checkpoint.point.violation = state.model.residuals.violation(checkpoint.point.values)
        return checkpoint
