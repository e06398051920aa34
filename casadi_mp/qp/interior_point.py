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

    def __init__(self, qp: ScaledQp, kkt: KktSystem, poll: Callable[[], None], shifts) -> None:
        self._shifts, self._proximal, self._accuracy = shifts, 0.0, T.ipacc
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
        softness *= qp.value_unit / qp.multiplier_unit
        self._softness = softness
        return self._kkt.factor(softness, qp.shift + self._proximal)

    def _convexify(self) -> bool:
        qp = self._qp
        for _ in range(30):
            self._poll()
            if not self._proximal:
                self._proximal = T.prox * self._kkt.shift_unit
            elif self._shifts is None:
                break
            else:
                qp.shift_to(self._shifts.after(qp.shift, self._kkt.shift_unit))
            if self._kkt.factor(self._softness, qp.shift + self._proximal):
                return True
        return False

    def _solve(self, force: Vector, held_target: Vector, side_target: Vector) -> tuple[Vector, Vector, Vector]:
        """The changes in the step, the multipliers of held constraints, and z."""
        qp, n, sign, index = self._qp, self._qp.n, self._sign, self._index
        target = self._compliance * self._gather(sign * side_target * self._side_stiffness) + held_target
        step, multipliers = np.empty(n), np.empty(len(target))
        error = self._kkt.solve(force * qp.multiplier_unit[:n], target * qp.value_unit, step, multipliers, self._accuracy)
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
        step, held_multipliers, self._error = np.zeros(qp.n), np.zeros(len(held_bound)), 0

        def centred(step, margin, centre):
            gap = self._bound - sign * qp.constraint_values(step)[index]
            slack = np.maximum(gap, margin)
            if elastic:
                # The point of the central path of each elastic side alone.
                centre = max(centre, T.ecentre * float(np.mean(self._caps * np.maximum(-gap[:elastic], 0))), T.ecap * margin * float(np.mean(self._caps)))
                half, ratio = gap[:elastic] / 2, centre / self._caps
                root = np.hypot(half, ratio)
                small = ratio + ratio**2 / (root + np.abs(half))
                slack[:elastic] = small + np.maximum(gap[:elastic], 0)
                slack = np.concatenate([slack, small + np.maximum(-gap[:elastic], 0)])
            return slack, centre / slack

        margin = T.ipslack * max(1.0, -float(self._bound.min(initial=0.0)), float(np.abs(held_bound).max()))
        centre = T.ipmu * margin * max(1.0, float(np.abs(qp.gradient).max()))
        primals, duals = centred(step, margin, centre)
        wanted, lengths, restarts = T.ipfirst, [], T.gnw
        for iteration in range(MOST_ITERATIONS):
            self._poll()
            multipliers = held_multipliers + self._gather(sign * duals[:sides])
            values, slope = qp.constraint_values(step), qp.objective_gradient(step)
            force = -slope - qp.constraint_force(multipliers)
            held_target = (held_bound - values) * self._held
            side_target = self._bound - sign * values[index] - primals[:sides]
            side_target[:elastic] += primals[sides:]
            mean = float(primals @ duals) / max(len(primals), 1)
            infeasibility = max(np.abs(held_target).max(), (np.abs(side_target) / (1 + np.abs(self._bound))).max(initial=0.0))
            error = max(
                infeasibility / max(1.0, np.abs(step).max()),
                np.abs(force).max() / max(1.0, np.abs(slope).max()),
                mean,
            )
            if T.trace > 1:
                print(f"      ip {iteration} mu={mean:.1e} pr={infeasibility:.1e} du={np.abs(force).max():.1e} y={np.abs(multipliers).max():.1e} p={np.abs(step).max():.1e} lin={self._error:.1e} shift={qp.shift:.1e} a={lengths[-1:]}")
            if lengths and infeasibility > max(1e-10, (1 - lengths[-1] / 2) * previous) and lengths[-1] > 0.3 and 1e-4 > infeasibility > 1e-2 * mean:
                if self._accuracy > 1e-9:
                    self._accuracy = 1e-9
                else:
                    self._kkt.care = min(self._kkt.care + 1, 2)
            previous = infeasibility
            stuck = len(lengths) >= T.window and sum(lengths[-T.window:]) < T.stuck
            if len(lengths) >= T.w2 and sum(lengths[-T.w2:]) < T.w2 * T.s2 and mean > centre and not elastic and infeasibility > 1e-4:
                break
            if error < wanted or ((stuck or mean < 1e-16) and error < 1e-5):
                yield Estimate(step, multipliers)
                wanted = error * 1e-3
            if not 1e-15 < error < 1e30 or stuck or 0 < mean < 1e-16:
                break
            ratios = primals / duals
            softness = ratios[:sides].copy()
            softness[:elastic] += ratios[sides:]
            shift = qp.shift
            if not self._factor(softness) and not self._convexify():
                break
            if qp.shift > shift:
                force = -qp.objective_gradient(step) - qp.constraint_force(multipliers)
                disturbance = T.recentre * np.abs(force).max() * margin
                if mean < 0.1 * disturbance:
                    primals, duals = centred(step, margin, disturbance)
                    lengths.clear()
                    continue

            def direction(wanted_change: Vector) -> tuple[Vector, Vector, Vector, Vector]:
                reduced = wanted_change / duals
                target = side_target - reduced[:sides]
                target[:elastic] += reduced[sides:]
                d_step, d_held, d_dual = self._solve(force, held_target, target)
                d_duals = np.concatenate([d_dual, -d_dual[:elastic]])
                return d_step, d_held, reduced - ratios * d_duals, d_duals

            d_step, d_held, d_primals, d_duals = direction(-primals * duals)
            primal_length, dual_length = min(1.0, _longest_step(primals, d_primals)), min(1.0, _longest_step(duals, d_duals))
            length = min(primal_length, dual_length)
            if length < T.gnwlen and restarts and not elastic:
                restarts -= 1
                primals = np.maximum(np.abs(primals + d_primals), np.minimum(primals, margin)) if T.ipstart != 3 else primals
                duals = np.maximum(np.abs(duals + d_duals), duals)
                if T.ipstart >= 2:
                    duals = float(primals @ duals) / sides / primals
                if T.ipstart != 3:
                    step, held_multipliers = step + d_step, held_multipliers + d_held
                continue
            if sides:
                if not T.split:
                    primal_length = dual_length = length
                reached = (primals + primal_length * d_primals) @ (duals + dual_length * d_duals) / len(primals)
                target = mean * min(T.sigmax, reached / mean) ** 3
                second = d_primals * d_duals * (1.0 if length > T.second else length)
                d_step, d_held, d_primals, d_duals = direction(target - primals * duals - second)
                primal_length, dual_length = min(1.0, T.tau * _longest_step(primals, d_primals)), min(1.0, T.tau * _longest_step(duals, d_duals))
                if not T.split:
                    primal_length = dual_length = min(primal_length, dual_length)
            lengths.append(primal_length)
            step, held_multipliers = step + primal_length * d_step, held_multipliers + dual_length * d_held
            primals, duals = primals + primal_length * d_primals, duals + dual_length * d_duals
