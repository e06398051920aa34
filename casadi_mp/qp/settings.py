"""What the QP chains of one NLP solve share."""

from __future__ import annotations

from collections.abc import Callable


class Settings:
    __slots__ = ("answered", "convexify", "general", "poll", "tolerance")

    def __init__(
        self, general: str, tolerance: float, convexify: bool, poll: Callable[[], None]
    ) -> None:
        self.general = general  # the option `qp_solver`
        self.tolerance = tolerance  # of the NLP; the QP's constraints are met more closely
        self.convexify = convexify
        self.poll = poll  # called now and then; raises to stop
        self.answered = {"working_set": 0, "osqp": 0, "interior_point": 0}  # QPs, by QP solver

    @property
    def has_only_osqp(self) -> bool:
        return self.general in ("osqp", "osqp-first")
