"""Checks of the numbers that a solve is called with."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from casadi_mp._kernels import largest
from casadi_mp.algorithm.problem import Names
from casadi_mp.arrays import Vector
from casadi_mp.options.declaration import Options

_LARGEST_DENSE = 2000  # The dense approximations of H take at most so many variables.


def require_numbers(name: str, values: Vector, label: Callable[[int], str] | None = None) -> None:
    """Refuse NaN, naming the input and the entry."""
    if math.isnan(largest(values)):
        index = int(np.isnan(values).argmax())
        owner = f" (for {label(index)})" if label else ""
        raise ValueError(f"{name}[{index}] is NaN{owner}.")


def check_call(x0: Vector, lower: Vector, upper: Vector, multipliers: Vector, names: Names) -> None:
    if largest(x0) + largest(multipliers) < math.inf and (upper - lower >= 0).all():
        return
    n = len(x0)
    require_numbers("x0", x0, names.variable)
    for suffix, part, label in (("x", slice(n), names.variable), ("g", slice(n, None), names.row)):
        low, high = lower[part], upper[part]
        require_numbers(f"lb{suffix}", low, label)
        require_numbers(f"ub{suffix}", high, label)
        require_numbers(f"lam_{suffix}0", multipliers[part], label)
        if (crossed := ~(high - low >= 0)).any():
            i = int(crossed.argmax())
            lowest, highest = _told_apart(float(low[i]), float(high[i]))
            raise ValueError(
                f"No value of {label(i)} lies between its lower bound lb{suffix}[{i}] = {lowest} "
                f"and its upper bound ub{suffix}[{i}] = {highest}."
            )
    for name, values, label in (
        ("x0", x0, names.variable),
        ("lam_x0", multipliers[:n], names.variable),
        ("lam_g0", multipliers[n:], names.row),
    ):
        if (infinite := np.isinf(values)).any():
            i = int(infinite.argmax())
            raise ValueError(f"{name}[{i}] is infinite (for {label(i)}).")


def _told_apart(first: float, second: float) -> tuple[str, str]:
    """Short forms, or all the digits where the two differ only by rounding."""
    short = f"{first:g}", f"{second:g}"
    return short if short[0] != short[1] else (repr(first), repr(second))


def check_scales(options: Options, n: int, m: int) -> None:
    for name, given, size in ("x", options.x_scaling, n), ("g", options.g_scaling, m):
        if given and len(given) != size:
            raise ValueError(
                f"Option '{name}_scaling' has {len(given)} entries; the model needs {size}."
            )


def check_dense_size(n: int) -> None:
    if n > _LARGEST_DENSE:
        raise ValueError(
            f"The 'bfgs' and 'secant' values of 'hessian_approximation' are dense and take at most "
            f"{_LARGEST_DENSE} variables; this model has {n}. Use 'exact' or 'limited-memory'."
        )
