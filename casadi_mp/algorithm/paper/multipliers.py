"""Multiplier estimates by least squares: (2.28), and its restriction to an active set."""

import numpy as np

from casadi_mp._kernels import largest
from casadi_mp.algorithm.iterate.model import Point
from casadi_mp.algorithm.iterate.state import State, Step
from casadi_mp.arrays import TINY, Vector

_NO_DUAL_REGULARISATION = 1e-200  # A smaller weight from (2.29) or (2.30) is set to 0.


def estimate_multipliers(state: State, step: Step) -> None:
    """Give `step` the multipliers that H, c and the KKT test will use at its point."""
    point, options = step.point, state.options
    if options.multipliers == "least-squares" or options.method == "first-order":
        step.multipliers, step.multiplier_norm = printed_estimate(state, point)
    elif step.kind == "start":
        if not largest(step.multipliers) and largest(point.gradient):
            step.multipliers = _fit_on_active_set(state, point, None)
    elif step.kind == "newton" and state.model.size > state.model.n:
        if not largest(point.gradient):
            # Exact for a system of equations. The QP's would only feed its shift back into H.
            step.multipliers = np.zeros(state.model.size)
        elif step.alpha < 1:
            # The QP's belong to a point that the search refused, and can be huge.
            step.multipliers = _fit_on_active_set(state, point, step.multipliers)


def _fit(state: State, point: Point, dual_regularisation: Vector) -> Vector:
    """Minimises ‖∇L‖² + Σ dᵢ·λᵢ²."""
    zeros = np.zeros(len(dual_regularisation))
    return state.least_squares.solve(point, dual_regularisation, -point.gradient, zeros)[1]


def printed_estimate(state: State, point: Point) -> tuple[Vector, float]:
    """λ̄ and μ̄ of (2.28), stacked, and their norm in (2.31).

    A two-sided constraint is two inequalities, whose multipliers are returned as one.
    """
    model, weights = state.model, state.scaling.weights
    level = max(0.0, float((model.excess(point) * weights).max(initial=0.0))) / weights
    equal = model.lower == model.upper
    upper = (level - (point.values - model.upper)) ** 2 + TINY  # G (2.29)
    lower = (level - (model.lower - point.values)) ** 2 + TINY
    # K (2.30).
    dual_regularisation = np.where(equal, np.minimum(upper, lower), 1 / (1 / upper + 1 / lower))
    dual_regularisation[dual_regularisation < _NO_DUAL_REGULARISATION] = 0
    multipliers = _fit(state, point, dual_regularisation)
    if state.options.penalty_norm == "sum":
        return multipliers, model.residuals.multiplier_norm(multipliers)
    upper_share = np.where(np.isinf(upper), 0.0, 1 / (1 + upper / lower))
    sums = np.where(equal, np.abs(multipliers), multipliers * (2 * upper_share - 1))
    return multipliers, float(np.sum(sums / weights))


def _fit_on_active_set(state: State, point: Point, predicted: Vector | None) -> Vector:
    """With the constraints and signs of the `predicted` multipliers, or else of those that bind."""
    residuals, size = state.model.residuals, state.model.size
    dual_regularisation, signs = np.empty(size), np.empty(size)
    if not residuals.find_active(point.values, predicted, dual_regularisation, signs):
        return np.zeros(size)
    multipliers = _fit(state, point, dual_regularisation)
    residuals.keep_signs(signs, multipliers)
    return multipliers
