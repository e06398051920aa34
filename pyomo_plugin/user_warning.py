"""Warnings that point at the user's own line."""

import warnings

from casadi_mp.options.resolve import user_frame


def warn(text: str) -> None:
    warnings.warn(text, stacklevel=user_frame())
