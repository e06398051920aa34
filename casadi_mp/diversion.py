"""Diverts what one thread prints, and leaves the output of all others alone."""

from __future__ import annotations

import io
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Literal


class _Diverted:
    def __init__(self, stream: Any, write: Callable[[str], object]) -> None:
        self.original, self._write = stream, write
        self.thread: int | None = threading.get_ident()  # None once the diversion has ended
        self._stream = io.StringIO() if stream is None else stream

    def write(self, text: str) -> int:
        (self._write if threading.get_ident() == self.thread else self._stream.write)(text)
        return len(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


@contextmanager
def diverted(name: Literal["stdout", "stderr"], write: Callable[[str], object]) -> Iterator[None]:
    """A stream that another thread puts in place meanwhile stays there."""
    diversion = _Diverted(getattr(sys, name), write)
    try:
        setattr(sys, name, diversion)
        yield
    finally:
        diversion.thread = None
        while isinstance(stream := getattr(sys, name), _Diverted) and stream.thread is None:
            setattr(sys, name, stream.original)
