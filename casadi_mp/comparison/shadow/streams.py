"""Keeps what one thread prints from the script's standard streams."""

from __future__ import annotations

import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import Any

from casadi_mp.direct.interrupts import watching_ctrl_c
from casadi_mp.trial.hooks import bypassed

_one_at_a_time = threading.RLock()


def _renew_lock() -> None:
    """The thread that holds it does not follow into a fork."""
    global _one_at_a_time
    _one_at_a_time = threading.RLock()


os.register_at_fork(after_in_child=_renew_lock)


class _Diverted:
    def __init__(self, stream: Any, write: Callable[[str], object]) -> None:
        self._stream, self._write, self._thread = stream, write, threading.get_ident()

    def write(self, text: str) -> int:
        (self._write if threading.get_ident() == self._thread else self._stream.write)(text)
        return len(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


@contextmanager
def aside(write: Callable[[str], object] = len) -> Iterator[None]:
    """For a solve that the script does not know of. What it prints goes to `write`, or nowhere."""
    with _one_at_a_time, bypassed(), watching_ctrl_c():
        out: Any = _Diverted(sys.stdout, write)
        errors: Any = _Diverted(sys.stderr, write)
        with redirect_stdout(out), redirect_stderr(errors):
            yield
