"""A quadratic program and its solution."""

from __future__ import annotations

from dataclasses import dataclass

from casadi_mp.arrays import Vector


@dataclass(slots=True)
class Qp:
    """min gradientᵀp + ½pᵀHp  s.t.  lower ≤ values + (p, Ap) ≤ upper.

    `hessian` (upper triangle) and `jacobian` are nonzeros on the ladder's patterns. `values`,
    `lower` and `upper` are stacked: variables, then rows. H may be indefinite; the ladder then
    solves with H + shift·diag(metric). `length` is a typical size of the scaled variables.
    """

    hessian: Vector
    gradient: Vector
    jacobian: Vector
    values: Vector
    lower: Vector
    upper: Vector
    metric: Vector
    length: float = 1.0


@dataclass(slots=True)
class QpSolution:
    """A KKT point of the convexified QP. A multiplier is positive at an upper bound.

    `stiffness` is that of the springs that tied released constraints to their bounds, if any.
    """

    step: Vector
    multipliers: Vector
    shift: float
    stiffness: float = 0.0
