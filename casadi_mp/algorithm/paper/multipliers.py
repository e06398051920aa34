"""Multiplier estimates by least squares: (2.28), and its restriction to an active set."""

from __future__ import annotations

import numpy as np

from casadi_mp._kernels import largest
from casadi_mp.algorithm.iterate.model import Point
from casadi_mp.algorithm.iterate.state import State, Step
from casadi_mp.arrays import Vector


def estimate_multipliers(state: State, step: Step) -> None:
    """Give `step` the multipliers that H, c and the KKT test will use at its point."""
    point, options = step.point, state.options
    if options.multipliers == "least-squares" or options.method == "first-order":
        step.multipliers, state.multiplier_norm = printed_estimate(state, point)
    elif step.kind == "start":
        if not largest(step.multipliers) and largest(point.gradient):
            step.multipliers = _fit_at_start(state, point)
    elif step.kind == "newton" and state.model.size > state.model.n:
        if not largest(point.gradient):
            # Exact for a system of equations. The QP's would only feed its shift back into H.
            step.multipliers = np.zeros(state.model.size)
        elif step.alpha < 1:
            # The QP's belong to a point that the search refused, and can be huge.
            step.multipliers = _fit_on_active_set(state, point, step.multipliers)


def _fit(state: State, point: Point, softness: Vector) -> Vector:
    """Minimises ‖∇L‖² + Σ softnessᵢ·λᵢ²."""
    zeros = np.zeros(len(softness))
    return state.least_squares.solve(
        point.jacobian, state.scaling.metric, softness, -point.gradient, zeros
    )[1]


def printed_estimate(state: State, point: Point) -> tuple[Vector, float]:
    """λ̄ and μ̄ of (2.28), stacked, and their norm in (2.31).

    A two-sided constraint is two inequalities, whose multipliers are returned as one.
    """
    model, weights = state.model, state.scaling.weights
    level = max(0.0, float((model.excess(point) * weights).max(initial=0.0))) / weights
    equal = model.lower == model.upper
    upper = (level - (point.values - model.upper)) ** 2 + 1e-300  # G (2.29)
    lower = (level - (model.lower - point.values)) ** 2 + 1e-300
    softness = np.where(equal, np.minimum(upper, lower), 1 / (1 / upper + 1 / lower))  # K (2.30)
    softness[softness < 1e-200] = 0
    multipliers = _fit(state, point, softness)
    if state.options.penalty_norm == "sum":
        return multipliers, model.residuals.multiplier_norm(multipliers)
    upper_share = np.where(np.isinf(upper), 0.0, 1 / (1 + upper / lower))
    sums = np.where(equal, np.abs(multipliers), multipliers * (2 * upper_share - 1))
    return multipliers, float(np.sum(sums / weights))


def _fit_at_start(state: State, point: Point) -> Vector:
    """With only the constraints that are active or violated, and only right signs."""
    model, margin = state.model, 1e-6 / state.scaling.weights
    at_lower, at_upper = point.values - margin <= model.lower, point.values + margin >= model.upper
    active = at_lower | at_upper
    if not active.any():
        return np.zeros(model.size)
    multipliers = _fit(state, point, np.where(active, 0.0, np.inf))
    return multipliers * np.where(multipliers > 0, at_upper, at_lower)


def _fit_on_active_set(state: State, point: Point, predicted: Vector) -> Vector:
    """With the constraints, and the signs, of the `predicted` multipliers."""
    equal = state.model.lower == state.model.upper
    multipliers = _fit(state, point, np.where(equal | (predicted != 0), 0.0, np.inf))
    return multipliers * (equal | (multipliers * predicted > 0))
