"""What a QP chain takes and returns: its settings, a quadratic program, and the solution."""

from collections.abc import Callable

from casadi_mp.arrays import Vector

FULL_ACCURACY = 1e-11  # No QP asks its linear solves for a smaller relative error.


class Settings:
    """Shared by the QP chains of one NLP solve."""

    def __init__(
        self, general: str, tolerance: float, convexify: bool, poll: Callable[[], None]
    ) -> None:
        self.general, self.convexify = general, convexify  # the options `qp_solver` and `convexify`
        self.has_only_osqp = general in ("osqp", "osqp-first")
        self.tolerance = tolerance  # of the NLP; the QP's constraints are met more closely
        self.poll = poll  # called now and then; raises to stop
        self.answered = {"working_set": 0, "osqp": 0, "interior_point": 0}  # QPs, by QP solver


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
    """A KKT point of the convexified QP. A multiplier is positive at an upper bound."""

    def __init__(self, step: Vector, multipliers: Vector, shift: float) -> None:
        self.step, self.multipliers, self.shift = step, multipliers, shift
        self.augmentation = 0.0  # ρ, where H got ρAᵀA for the first working set's constraints A
        self.meets_rows = False  # whether no constraint was elastic
