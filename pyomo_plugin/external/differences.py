"""Finite differences, for Python callbacks that come without derivatives."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from casadi_mp.arrays import Vector

_RELATIVE_STEP = float(np.finfo(float).eps) ** (1 / 3)


def differentiate(function: Callable[[Vector], Vector], point: Vector) -> Vector:
    """The partial derivatives, along the first axis. One-sided at the edge of the domain."""
    partials = []
    for step in np.diag(_RELATIVE_STEP * np.maximum(np.abs(point), 1.0)):
        width = step.sum()
        ahead, behind = function(point + step), function(point - step)
        if np.isfinite(ahead).all() == np.isfinite(behind).all():
            partials.append((ahead - behind) / (2 * width))
            continue
        side, near = (1, ahead) if np.isfinite(ahead).all() else (-1, behind)
        far = function(point + 2 * side * step)
        partials.append(side * (4 * near - 3 * function(point) - far) / (2 * width))
    return np.array(partials)
