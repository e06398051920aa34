"""Keeps Python's cycle collector out of a solve. A full collection can outlast many MPC samples."""

from __future__ import annotations

import gc

_MUCH_GARBAGE = 20_000  # container objects, at which a long solve lets the collector run again


class CollectorPause:
    """Only the pause that switched the collector off switches it on, so solves may overlap."""

    __slots__ = ("_is_mine",)

    def __init__(self) -> None:
        self._is_mine = gc.isenabled()
        gc.disable()

    def end_if_much_garbage(self) -> None:
        if self._is_mine and gc.get_count()[0] > _MUCH_GARBAGE:
            self.end()

    def end(self) -> None:
        if self._is_mine:
            self._is_mine = False
            gc.enable()
