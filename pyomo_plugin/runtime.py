"""The scope in which a user's model is changed."""

from __future__ import annotations

from contextlib import AbstractContextManager

from casadi_mp.casadi_adapter.interrupts import watching_ctrl_c


def editing_model() -> AbstractContextManager[object]:
    """Ctrl-C waits for the end, so that no model is left with half a solution."""
    return watching_ctrl_c(postpone=lambda _: True)
