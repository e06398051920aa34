"""Shortens CasADi's errors to their cause."""

from __future__ import annotations

import re

_SOURCE_LOCATION = re.compile(r"\S*\.[ch]pp:\d+:(\s*Assertion \".*\" failed:)?")
_PYTHON_TRACEBACK = re.compile(r"Traceback \(most recent call last\):\n(?: .*\n)*")
_LONGEST_CAUSE = 300


def cause(error: BaseException) -> str:
    """The innermost message, on one line, without CasADi's call stack."""
    parts = [part for part in _SOURCE_LOCATION.split(str(error))[::2] if part.strip()]
    message = _PYTHON_TRACEBACK.sub("", parts[-1]) if parts else ""
    text = " ".join(message.split()) or type(error).__name__
    return text if len(text) <= _LONGEST_CAUSE else text[:_LONGEST_CAUSE] + "..."
