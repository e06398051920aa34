"""What the algorithm needs from an adapter: min f(x) s.t. lower ≤ (x, g(x)) ≤ upper.

Vectors over all the constraints are *stacked*: the n variables first, then the m rows.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from casadi_mp.arrays import Pattern, Vector


@dataclass(frozen=True)
class Structure:
    """The sparsity of the m×n Jacobian and of the upper triangle of the Lagrangian's Hessian."""

    jacobian: Pattern
    hessian: Pattern | None  # None unless the Hessian is exact


class Oracle(Protocol):
    """Evaluates into the caller's contiguous arrays. A failed evaluation gives NaN, silently."""

    def values(self, x: Vector, g: Vector, /) -> float:
        """Write g(x) and return f(x)."""

    def derivatives(self, x: Vector, gradient: Vector, jacobian: Vector, /) -> None:
        """Write the dense gradient of f and the nonzeros of the Jacobian of g."""

    def hessian(self, x: Vector, row_multipliers: Vector, hessian: Vector, /) -> None:
        """Write the nonzeros of the upper triangle of the Hessian of f + λᵀg."""


@dataclass(frozen=True)
class Names:
    """How messages refer to a variable and to a row. Called only when a message needs one."""

    variable: Callable[[int], str] = "x[{}]".format
    row: Callable[[int], str] = "g[{}]".format
