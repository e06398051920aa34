"""Makes Ctrl-C behave as it does in plain Python."""

from __future__ import annotations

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
