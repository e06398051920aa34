"""Scopes that control Ctrl-C and the garbage collector."""

from __future__ import annotations

import gc
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType


@contextmanager
def watching_ctrl_c(
    postpone: Callable[[FrameType | None], bool] = lambda _: False,
) -> Iterator[list[int]]:
    """End with `KeyboardInterrupt` after Ctrl-C, which CasADi may drop or turn into another error.

    If `postpone` accepts the running frame, nothing is raised before the end. The list that this
    yields is empty until Ctrl-C is pressed.
    """
    pressed: list[int] = []
    previous = signal.getsignal(signal.SIGINT)
    if not callable(previous) or threading.current_thread() is not threading.main_thread():
        yield pressed
        return

    def handler(number: int, frame: FrameType | None) -> None:
        try:
            previous(number, frame)
        except KeyboardInterrupt:
            pressed.append(number)
            if not postpone(frame):
                raise

    try:
        signal.signal(signal.SIGINT, handler)
        yield pressed
    finally:
        signal.signal(signal.SIGINT, previous)
        if pressed:
            raise KeyboardInterrupt from None


@contextmanager
def collector_paused() -> Iterator[None]:
    """The collector would scan a large model many times over, and find nothing.

    Pyomo's `PauseGC` leaves it off for good when Ctrl-C lands on the way out.
    """
    enabled = gc.isenabled()
    try:
        gc.disable()
        yield
    finally:
        if enabled:
            gc.enable()


@contextmanager
def editing_model() -> Iterator[None]:
    """Ctrl-C waits for the end, so that no model is left with half a solution."""
    with watching_ctrl_c(postpone=lambda _: True), collector_paused():
        yield
