"""Lets the calls of one solver overlap, from threads or from its own callbacks, with no lock."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

Pooled = TypeVar("Pooled")


def borrow(idle: list[Pooled], make: Callable[[], Pooled]) -> Pooled:
    """The caller appends it to `idle` afterwards, so there are as many as have ever overlapped."""
    try:
        return idle.pop()
    except IndexError:
        return make()
