"""Mehrotra's predictor-corrector method on the KKT kernel.

Each finite side of a constraint has a slack s ≥ 0 with multiplier z ≥ 0. An elastic side also
has an excess e ≥ 0 with multiplier cap - z. Eliminating them leaves the kernel's system.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from casadi_mp._kernels import KktSystem
from casadi_mp.arrays import Vector
from casadi_mp.qp.scaled import Estimate, ScaledQp
from casadi_mp.tune import T

MOST_ITERATIONS = 120


def _longest_step(values: Vector, changes: Vector) -> float:
    return 1 / max(float(np.max(-changes / values, initial=0.0)), 1e-3)


class InteriorPoint:
    """One run. `kkt` holds the unscaled QP; `step_unit` and `multiplier_unit` convert."""

    def __init__(self, qp: ScaledQp, kkt: KktSystem, poll: Callable[[], None]) -> None:
        self._qp, self._kkt, self._poll = qp, kkt, poll
        self._held = (qp.lower == qp.upper) & np.isinf(qp.caps)
        upper = np.flatnonzero(np.isfinite(qp.upper) & ~self._held)
        lower = np.flatnonzero(np.isfinite(qp.lower) & ~self._held)
        index = np.concatenate([upper, lower])
        sign = np.repeat([1.0, -1.0], [len(upper), len(lower)])
        order = np.argsort(np.isinf(qp.caps[index]), kind="stable")  # elastic sides first
        self._index, self._sign = index[order], sign[order]
        self._bound = np.concatenate([qp.upper[upper], -qp.lower[lower]])[order]
        self._sides, self._elastic = len(index), int(np.isfinite(qp.caps[index]).sum())
        self._caps = qp.caps[self._index[: self._elastic]]

    def _gather(self, of_sides: Vector) -> Vector:
        return np.bincount(self._index, of_sides, len(self._held)).astype(float, copy=False)

    def _factor(self, side_softness: Vector) -> bool:
        qp = self._qp
        self._side_stiffness = 1 / side_softness
        stiffness = self._gather(self._side_stiffness)
        self._compliance = 1 / np.maximum(stiffness, 1e-100)
        softness = np.where(stiffness > 0, self._compliance, np.where(self._held, 0.0, np.inf))
        return self._kkt.factor(softness * qp.value_unit / qp.multiplier_unit, qp.shift)

    def _solve(self, force: Vector, held_target: Vector, side_target: Vector) -> tuple[Vector, Vector, Vector]:
        """The changes in the step, the multipliers of held constraints, and z."""
        qp, n, sign, index = self._qp, self._qp.n, self._sign, self._index
        target = self._compliance * self._gather(sign * side_target * self._side_stiffness) + held_target
        step, multipliers = np.empty(n), np.empty(len(target))
        error = self._kkt.solve(force * qp.multiplier_unit[:n], target * qp.value_unit, step, multipliers, T.ipacc)
        self._error = error
        step /= qp.value_unit[:n]
        multipliers /= qp.multiplier_unit
        dual = (sign * qp.constraint_values(step)[index] - side_target) * self._side_stiffness
        # Dividing by a tiny softness loses digits that the kernel's multiplier has kept.
        mismatch = (multipliers - self._gather(sign * dual)) * self._compliance
        dual += sign * mismatch[index] * self._side_stiffness
        return step, multipliers * self._held, dual

    def estimates(self) -> Iterator[Estimate]:
        """Ever more accurate answers. None come if the QP is infeasible."""
        qp, sides, elastic, sign, index = self._qp, self._sides, self._elastic, self._sign, self._index
        held_bound = np.where(self._held, qp.upper, 0.0)
        if not self._factor(np.maximum(1.0, self._bound) ** 2):
            return
        step, held_multipliers, _ = self._solve(-qp.gradient, held_bound, np.minimum(self._bound, 0.0))
        gap = self._bound - sign * qp.constraint_values(step)[index]
        margin = max(1.0, -float(gap.min(initial=0.0)))
        slack = np.maximum(gap, 0.0) + margin
        centre = margin * max(1.0, float(np.abs(qp.objective_gradient(step)).max()))
        dual = centre / slack
        dual[:elastic] = np.minimum(dual[:elastic], self._caps / 2)
        # Complementary pairs: (s, z) for every side, then (e, cap - z) for the elastic ones.
        duals = np.concatenate([dual, self._caps - dual[:elastic]])
        primals = np.concatenate([slack, centre / duals[sides:]])
        wanted, short_steps = T.ipfirst, 0
        for iteration in range(MOST_ITERATIONS):
            self._poll()
            multipliers = held_multipliers + self._gather(sign * duals[:sides])
            values, slope = qp.constraint_values(step), qp.objective_gradient(step)
            force = -slope - qp.constraint_force(multipliers)
            held_target = (held_bound - values) * self._held
            side_target = self._bound - sign * values[index] - primals[:sides]
            side_target[:elastic] += primals[sides:]
            mean = float(primals @ duals) / max(len(primals), 1)
            infeasibility = max(np.abs(held_target).max(), np.abs(side_target).max(initial=0.0))
            error = max(
                infeasibility / max(1.0, np.abs(step).max()),
                np.abs(force).max() / max(1.0, np.abs(slope).max()),
                mean,
            )
            if T.trace > 1:
                print(f"      ip {iteration} mu={mean:.1e} pr={infeasibility:.1e} du={np.abs(force).max():.1e} y={np.abs(multipliers).max():.1e} p={np.abs(step).max():.1e} lin={self._error:.1e}")
            if error < wanted:
                yield Estimate(step, multipliers)
                wanted = error * 1e-3
            if not 1e-15 < error < 1e30 or short_steps > 8:
                break
            ratios = primals / duals
            softness = ratios[:sides].copy()
            softness[:elastic] += ratios[sides:]
            if not self._factor(softness):
                break

            def direction(wanted_change: Vector) -> tuple[Vector, Vector, Vector, Vector]:
                reduced = wanted_change / duals
                target = side_target - reduced[:sides]
                target[:elastic] += reduced[sides:]
                d_step, d_held, d_dual = self._solve(force, held_target, target)
                d_duals = np.concatenate([d_dual, -d_dual[:elastic]])
                return d_step, d_held, reduced - ratios * d_duals, d_duals

            d_step, d_held, d_primals, d_duals = direction(-primals * duals)
            length = min(1.0, _longest_step(primals, d_primals), _longest_step(duals, d_duals))
            if sides:
                reached = (primals + length * d_primals) @ (duals + length * d_duals) / len(primals)
                centre = mean * (reached / mean) ** 3
                second = d_primals * d_duals * (1.0 if length > 0.1 else length)
                d_step, d_held, d_primals, d_duals = direction(centre - primals * duals - second)
                length = min(1.0, 0.995 * min(_longest_step(primals, d_primals), _longest_step(duals, d_duals)))
            short_steps = short_steps + 1 if length < 1e-3 else 0
            step, held_multipliers = step + length * d_step, held_multipliers + length * d_held
            primals, duals = primals + length * d_primals, duals + length * d_duals
