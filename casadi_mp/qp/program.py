"""A quadratic program and its solution."""

from __future__ import annotations

from casadi_mp.arrays import Vector

FULL_ACCURACY = 1e-11  # No QP asks its linear solves for a smaller relative error.


class Qp:
    """min gradientᵀp + ½pᵀHp  s.t.  lower ≤ values + (p, Ap) ≤ upper.

    `hessian` (upper triangle) and `jacobian` are nonzeros on the QP chain's patterns. `values`,
    `lower` and `upper` are stacked: variables, then rows. H may be indefinite; the QP chain then
    solves with H + shift·diag(metric). `length` is a typical size of the scaled variables, and
    `accuracy` the relative one that the linear solves need.
    """

    def __init__(
        self,
        hessian: Vector,
        gradient: Vector,
        jacobian: Vector,
        values: Vector,
        lower: Vector,
        upper: Vector,
        metric: Vector,
        length: float = 1.0,
        accuracy: float = FULL_ACCURACY,
    ) -> None:
        self.hessian, self.gradient, self.jacobian = hessian, gradient, jacobian
        self.values, self.lower, self.upper = values, lower, upper
        self.metric, self.length, self.accuracy = metric, length, accuracy


class QpSolution:
    """A KKT point of the convexified QP. A multiplier is positive at an upper bound.

    `augmentation` is the weight ρ of the term ρAᵀA that was added to H, or 0. A holds the
    constraints of the first working set.
    """

    def __init__(
        self, step: Vector, multipliers: Vector, shift: float, augmentation: float = 0.0
    ) -> None:
        self.step, self.multipliers, self.shift, self.augmentation = (
            step,
            multipliers,
            shift,
            augmentation,
        )
        self.meets_rows = False  # whether no constraint was elastic
