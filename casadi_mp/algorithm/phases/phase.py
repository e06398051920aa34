"""What the loop asks of a phase."""

from casadi_mp.algorithm.iterate.state import Step
from casadi_mp.status import Status


class Phase:
    gives_up = False  # set once its steps cost more than they gain, so that another phase may try

    def update_penalty(self) -> None:
        """Step 1, unless it has to wait for Step 2's multipliers."""

    def newton_step(self) -> Step | None:
        """Step 2. None if a test fails."""
        raise NotImplementedError

    def fallback_step(self) -> Step | None:
        """Step 3. None if it finds no better point."""
        raise NotImplementedError

    def with_multipliers(self, step: Step) -> Step:
        """`step`, given the multipliers that H, c and the KKT test will use at its point."""
        return step

    def violation_is_stationary(self) -> bool:
        """Whether no small step lowers the violation."""
        return False

    def begin_restoration(self) -> bool:
        """Turn to lowering the violation alone. False if the phase cannot, or already does."""
        return False

    def escape(self, status: Status) -> Step | None:
        """A step away from a saddle at which the solve would end with `status`."""
        return None
