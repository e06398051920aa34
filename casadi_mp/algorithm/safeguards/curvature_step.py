"""A step along negative curvature, away from a saddle or maximum that passes the KKT test."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from casadi_mp.algorithm.iterate.state import State, Step
from casadi_mp.algorithm.paper.subproblem import load_subproblem
from casadi_mp.arrays import Vector

_NEGLIGIBLE = 1e-6  # curvature, relative to the typical entry of H
_TIGHT = 1e-6  # slack, relative to the size of x
_ROUNDS = 4
_SHIFT_TRIALS = 50


def curvature_step(state: State) -> Step | None:
    """Needs the exact Hessian. Constraints with a multiplier that is not tiny stay active."""
    model, point, weights = state.model, state.point, state.scaling.weights
    load_subproblem(state, "curvature")
    prices = np.abs(state.multipliers) / weights
    tight = (
        np.minimum(np.abs(point.values - model.lower), np.abs(point.values - model.upper)) * weights
        <= _TIGHT * state.size
    )
    held = tight & (
        (prices > 1e-7 * max(prices.max(), state.scaling.slope)) | (model.lower == model.upper)
    )
    for _ in range(_ROUNDS):
        direction = _negative_curvature(state, held)
        if direction is None:
            return None
        ways = sorted(
            (_Way.along(state, sign * direction, held) for sign in (1, -1)),
            key=lambda way: way.rank,
        )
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
    blocking: NDArray[np.bool_]  # active constraints that it would violate at once

    @classmethod
    def along(cls, state: State, direction: Vector, held: NDArray[np.bool_]) -> _Way:
        model, values, weights = state.model, state.point.values, state.scaling.weights
        rates = _rates(state, direction) * weights
        room = np.where(rates > 0, model.upper - values, values - model.lower) * weights
        moving = ~held & (np.abs(rates) > 1e-9)
        blocking = moving & (np.abs(room) <= _TIGHT * state.size)
        ahead = moving & ~blocking & (room > 0)
        longest = float(np.min(room[ahead] / np.abs(rates[ahead]), initial=state.size))
        return cls((float(np.abs(rates[blocking]).sum()), -longest), longest * direction, blocking)


def _rates(state: State, direction: Vector) -> Vector:
    pattern = state.model.structure.jacobian
    terms = state.point.jacobian * direction[pattern.column_index()]
    return np.concatenate([direction, np.bincount(pattern.row_index, terms, pattern.rows)])


def _negative_curvature(state: State, held: NDArray[np.bool_]) -> Vector | None:
    """Inverse iteration with a shift just large enough to make H convex on the held constraints."""
    kkt, model, metric = state.ladder.kkt, state.model, state.scaling.metric
    softness = np.where(held, 0.0, math.inf)
    least = shift = _NEGLIGIBLE * kkt.shift_unit
    for _ in range(_SHIFT_TRIALS):
        if kkt.factor(softness, shift):
            break
        state.ladder.settings.poll()
        shift *= 4
    else:
        return None
    if shift == least:
        return None
    direction = np.random.default_rng(0).standard_normal(model.n)
    zeros, multipliers = np.zeros(model.size), np.empty(model.size)
    for iteration in range(30):
        kkt.solve(metric * direction, zeros, direction, multipliers, 1e-10)
        length = model.residuals.length(direction)
        if not 0 < length < math.inf:
            return None
        direction /= length
        if iteration >= 4 and kkt.curvature_along(direction)[0] < -shift / 8:
            return direction
    return None


def _search(state: State, direction: Vector, held: NDArray[np.bool_]) -> Step | None:
    model, origin, kkt = state.model, state.point, state.ladder.kkt
    state.penalty.cover(model.residuals.multiplier_norm(state.multipliers))
    curvature, merit = math.prod(kkt.curvature_along(direction)), state.merit(origin)
    # A fall below this is not worth leaving a point that passes the test.
    visible = 1e-8 * max(abs(merit), 10 * state.scaling.slope)
    alpha = 1.0
    for trials in range(1, 12):
        wanted = alpha**2 * curvature / 8
        trial = model.point_on_arc(origin, direction, None, alpha)
        if trial is None or -wanted < visible:
            return None
        if trial.violation < math.inf:
            correction, drift = np.empty(model.n), (origin.values - trial.values) * held
            kkt.solve(np.zeros(model.n), drift, correction, np.empty(model.size), 1e-10)
            trial = model.point_on_arc(origin, alpha * direction, correction, 1.0) or trial
            if state.merit(trial) - merit <= wanted and model.differentiate(trial):
                length = model.residuals.length(direction)
                return Step(
                    "curvature", trial, state.multipliers.copy(), alpha, length, 0.0, trials
                )
        alpha /= 3
    return None
