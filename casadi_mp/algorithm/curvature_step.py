"""A step along negative curvature, away from a saddle or maximum that passes the KKT test."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from casadi_mp.algorithm.subproblem import load_subproblem
from casadi_mp.algorithm.state import State, Step
from casadi_mp.arrays import Vector

_NEGLIGIBLE = 1e-6  # curvature, relative to the typical entry of H
_ROUNDS = 4


def curvature_step(state: State) -> Step | None:
    """Needs the exact Hessian. Constraints with a multiplier that is not tiny stay active."""
    model, point, weights = state.model, state.point, state.scaling.weights
    load_subproblem(state)
    prices = np.abs(state.multipliers) / weights
    tight = np.minimum(np.abs(point.values - model.lower), np.abs(point.values - model.upper)) * weights <= 1e-6 * state.size
    held = tight & ((prices > 1e-7 * max(prices.max(), state.scaling.slope)) | (model.lower == model.upper))
    for _ in range(_ROUNDS):
        direction = _negative_curvature(state, held)
        if direction is None:
            return None
        rates = _rates(state, direction)
        room = np.where(rates > 0, model.upper - point.values, point.values - model.lower)
        reverse_room = np.where(rates > 0, point.values - model.lower, model.upper - point.values)
        moving = ~held & (np.abs(rates) * weights > 1e-9)
        options = []
        for sign, space in ((1.0, room), (-1.0, reverse_room)):
            blocked = moving & tight & (np.abs(space) * weights <= 1e-6 * state.size)
            ahead = moving & ~blocked & (space > 0)
            longest = np.min(space[ahead] / np.abs(rates[ahead]), initial=state.size)
            options.append((float(np.abs(rates * weights)[blocked].sum()), -longest, sign, blocked))
        options.sort(key=lambda option: option[:2])
        for obstruction, minus_longest, sign, _blocked in options:
            if obstruction == 0 and (step := _search(state, -minus_longest * sign * direction, held)):
                return step
        if not options[0][3].any():
            return None
        held = held | options[0][3]
    return None


def _rates(state: State, direction: Vector) -> Vector:
    pattern = state.model.structure.jacobian
    terms = state.point.jacobian * direction[pattern.column_index()]
    return np.concatenate([direction, np.bincount(pattern.row_index, terms, pattern.rows)])


def _negative_curvature(state: State, held: NDArray[np.bool_]) -> Vector | None:
    """Inverse iteration with a shift just large enough to make H convex on the held constraints."""
    kkt, model, metric = state.ladder.kkt, state.model, state.scaling.metric
    softness = np.where(held, 0.0, math.inf)
    least = shift = _NEGLIGIBLE * kkt.shift_unit
    while not kkt.factor(softness, shift):
        shift *= 4
        if shift > 1e30 * least:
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
        curvature, square = kkt.curvature_along(direction)
        if iteration >= 4 and curvature < -shift / 8 * square:
            return direction
    return None


def _search(state: State, direction: Vector, held: NDArray[np.bool_]) -> Step | None:
    model, origin, kkt = state.model, state.point, state.ladder.kkt
    state.penalty.cover(model.residuals.multiplier_norm(state.multipliers))
    penalty, curvature = state.penalty.value, kkt.curvature_along(direction)[0]
    visible = 1e-10 * max(abs(origin.f) + penalty * origin.violation, state.scaling.slope * 1e-3)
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
            change = trial.f - origin.f + penalty * (trial.violation - origin.violation)
            if change <= wanted and model.differentiate(trial):
                length = model.residuals.length(direction)
                return Step("curvature", trial, state.multipliers.copy(), alpha, length, 0.0, trials)
        alpha /= 3
    return None
