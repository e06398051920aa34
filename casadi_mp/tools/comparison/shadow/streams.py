"""Keeps what one thread prints from the script's standard streams."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from casadi_mp.casadi_adapter.interrupts import watching_ctrl_c
from casadi_mp.diversion import diverted
from casadi_mp.tools.ipopt_compat.hooks import bypassed

_one_at_a_time = threading.RLock()


def _renew_lock() -> None:
    """The thread that holds it does not follow into a fork."""
    global _one_at_a_time
    _one_at_a_time = threading.RLock()


os.register_at_fork(after_in_child=_renew_lock)


@contextmanager
def aside(write: Callable[[str], object] = len) -> Iterator[None]:
    """For a solve that the script does not know of. What it prints goes to `write`, or nowhere."""
    with (
        _one_at_a_time,
        bypassed(),
        watching_ctrl_c(),
        diverted("stdout", write),
        diverted("stderr", write),
    ):
        yield
