"""A step along negative curvature, away from a saddle or maximum that passes the KKT test."""

import math
from typing import NamedTuple

import numpy as np

from casadi_mp.algorithm.iterate.state import State, Step
from casadi_mp.algorithm.paper.subproblem import load_subproblem
from casadi_mp.arrays import Mask, Vector
from casadi_mp.qp.convexify import SHIFT_GROWTH

_NEGLIGIBLE_CURVATURE = 1e-6  # Negative curvature below this share of a typical H is ignored.
_ACTIVE_SLACK = 1e-6  # A constraint is active if its slack is below this share of the size of x.
_NEGLIGIBLE_MULTIPLIER = 1e-7  # A multiplier counts as 0 below this share of the largest, or ‖∇f‖.
_WEAK_BESIDE_CURVATURE = 1e-2  # Curvature overcomes a multiplier below this share of a typical H.
_NEGLIGIBLE_RATE = 1e-9  # A constraint that changes at a lower scaled rate cannot block the step.
_ROUNDS = 4  # At most so many directions are tried, each holding what blocked the last.
_SHIFT_TRIALS = 50  # At most so many shifts are tried to make H convex.
_FEWEST_ITERATIONS, _MOST_ITERATIONS = 5, 30  # These bound the number of inverse iterations.
# The curvature must reach this share of the shift, and γ must fall by this share of α²|pᵀHp|.
_SHARE = 1 / 8
# The fall in γ must exceed these shares of |γ| and of ‖∇f‖, or x stays where it is.
_VISIBLE_OF_MERIT, _VISIBLE_OF_GRADIENT = 1e-8, 1e-7
_TRIALS, _CUT = 11, 3.0  # The search tries so many points, and divides α by this after each.
_ACCURACY = 1e-10  # The linear solves are refined to this relative error.


def _typical_curvature(state: State) -> float:
    """The unit of a shift alone will not do, since a nearly vanishing Jacobian inflates it."""
    return min(state.qp.kkt.shift_unit, state.qp.kkt.curvature)


def _strongly_active(state: State) -> Mask:
    """The equalities, and the active constraints whose multiplier is not tiny."""
    model, point, weights = state.model, state.point, state.scaling.weights
    prices = np.abs(state.multipliers) / weights
    slack = np.minimum(np.abs(point.values - model.lower), np.abs(point.values - model.upper))
    negligible = _NEGLIGIBLE_MULTIPLIER * max(prices.max(), state.scaling.gradient_norm)
    is_strong = prices > max(negligible, _WEAK_BESIDE_CURVATURE * _typical_curvature(state))
    is_active = slack * weights <= _ACTIVE_SLACK * state.size
    return is_active & (is_strong | (model.lower == model.upper))


def has_negative_curvature(state: State) -> bool:
    """Along the strongly active constraints, whether or not the others let x go that way."""
    load_subproblem(state, "curvature", state.multipliers)
    kkt, dual_regularisation = state.qp.kkt, np.where(_strongly_active(state), 0.0, math.inf)
    return not kkt.factor(dual_regularisation, _NEGLIGIBLE_CURVATURE * _typical_curvature(state))


def curvature_step(state: State) -> Step | None:
    """Needs the exact Hessian."""
    load_subproblem(state, "curvature", state.multipliers)
    held = _strongly_active(state)
    for _ in range(_ROUNDS):
        if (direction := negative_curvature(state, np.where(held, 0.0, math.inf))) is None:
            return None
        ways = [_Way.along(state, sign * direction, held) for sign in (1, -1)]
        ways.sort(key=lambda way: way.rank)
        for way in ways:
            if not way.blocking.any() and (step := _search(state, way.step, held)):
                return step
        if not ways[0].blocking.any():
            return None
        held = held | ways[0].blocking
    return None


class _Way(NamedTuple):
    """One sense of a direction, as far as the linearised constraints let it go."""

    rank: tuple[float, float]  # less obstruction first, then more room
    step: Vector
    blocking: Mask  # active constraints that it would violate at once

    @classmethod
    def along(cls, state: State, direction: Vector, held: Mask) -> "_Way":
        model, values, weights = state.model, state.point.values, state.scaling.weights
        rates = model.rates(state.point, direction) * weights
        room = np.where(rates > 0, model.upper - values, values - model.lower) * weights
        moving = ~held & (np.abs(rates) > _NEGLIGIBLE_RATE)
        blocking = moving & (np.abs(room) <= _ACTIVE_SLACK * state.size)
        ahead = moving & ~blocking & (room > 0)
        longest = float(np.min(room[ahead] / np.abs(rates[ahead]), initial=state.size))
        return cls((float(np.abs(rates[blocking]).sum()), -longest), longest * direction, blocking)


def negative_curvature(state: State, dual_regularisation: Vector) -> Vector | None:
    """Inverse iteration, with a shift that just makes H convex under `dual_regularisation`."""
    kkt, model, metric = state.qp.kkt, state.model, state.scaling.metric
    least = shift = _NEGLIGIBLE_CURVATURE * _typical_curvature(state)
    for _ in range(_SHIFT_TRIALS):
        if kkt.factor(dual_regularisation, shift):
            break
        state.qp.settings.poll()
        shift *= SHIFT_GROWTH
    else:
        return None
    if shift == least:
        return None
    direction = np.random.default_rng(0).standard_normal(model.n)
    zeros, multipliers = np.zeros(model.size), np.empty(model.size)
    for iteration in range(1, _MOST_ITERATIONS + 1):
        kkt.solve(metric * direction, zeros, direction, multipliers, _ACCURACY)
        length = model.residuals.length(direction)
        if not 0 < length < math.inf:
            return None
        direction /= length
        if iteration >= _FEWEST_ITERATIONS and kkt.curvature_along(direction)[0] < -_SHARE * shift:
            return direction
    return None


def _search(state: State, direction: Vector, held: Mask) -> Step | None:
    model, origin, kkt = state.model, state.point, state.qp.kkt
    state.penalty.cover(model.residuals.multiplier_norm(state.multipliers))
    curvature, merit = math.prod(kkt.curvature_along(direction)), state.merit(origin)
    unit = min(state.scaling.gradient_norm, state.relative_errors.objective_unit or math.inf)
    visible = max(_VISIBLE_OF_MERIT * abs(merit), _VISIBLE_OF_GRADIENT * unit)
    alpha = 1.0
    for trials in range(1, _TRIALS + 1):
        wanted = _SHARE * alpha**2 * curvature
        trial = model.point_on_arc(origin, direction, None, alpha)
        if trial is None or -wanted < visible:
            return None
        if trial.violation < math.inf:
            correction, drift = np.empty(model.n), (origin.values - trial.values) * held
            kkt.solve(np.zeros(model.n), drift, correction, np.empty(model.size), _ACCURACY)
            trial = model.point_on_arc(origin, alpha * direction, correction, 1.0) or trial
            if state.merit(trial) - merit <= wanted and model.differentiate(trial):
                length, multipliers = model.residuals.length(direction), state.multipliers.copy()
                return Step("curvature", trial, multipliers, alpha, length, 0.0, trials)
        alpha /= _CUT
    return None
