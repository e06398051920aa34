"""Scopes for long work on a model."""

from __future__ import annotations

import gc
from collections.abc import Iterator
from contextlib import contextmanager

from casadi_mp.direct.interrupts import watching_ctrl_c


@contextmanager
def collector_paused() -> Iterator[None]:
    """The collector would scan a large model many times over, and find nothing.

    Pyomo's `PauseGC` leaves it off for good when Ctrl-C lands on the way out.
    """
    enabled = gc.isenabled()
    try:
        if enabled:  # or else another thread may be about to turn it back on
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
