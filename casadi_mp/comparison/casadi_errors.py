"""Makes CasADi's errors and interruptions behave as Python's do."""

from __future__ import annotations

import re
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

_SOURCE_LOCATION = re.compile(r"\S*\.[ch]pp:\d+:(\s*Assertion \".*\" failed:)?")
_PYTHON_TRACEBACK = re.compile(r"Traceback \(most recent call last\):\n(?: .*\n)*")
_LONGEST_CAUSE = 300


def cause(error: BaseException) -> str:
    """The innermost message, on one line, without CasADi's call stack."""
    parts = [part for part in _SOURCE_LOCATION.split(str(error))[::2] if part.strip()]
    message = _PYTHON_TRACEBACK.sub("", parts[-1]) if parts else ""
    text = " ".join(message.split()) or type(error).__name__
    return text if len(text) <= _LONGEST_CAUSE else text[:_LONGEST_CAUSE] + "..."


@contextmanager
def interruptible() -> Iterator[None]:
    """Raise KeyboardInterrupt after Ctrl-C, which solvers turn into a status or another error."""
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return
    interrupted = False

    def note(number: int, frame: FrameType | None) -> None:
        nonlocal interrupted
        try:
            handler(number, frame)
        except KeyboardInterrupt:
            interrupted = True
            raise

    signal.signal(signal.SIGINT, note)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if interrupted:
            raise KeyboardInterrupt from None
