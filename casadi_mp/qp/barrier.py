"""The primal-dual equations of a scaled QP, reduced to the KKT kernel's system.

Each finite side of a constraint has a slack s ≥ 0 with multiplier z ≥ 0. An elastic side also has
an excess e ≥ 0 with multiplier cap - z. `primals` holds every s, then every e; `duals` likewise.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from casadi_mp._kernels import KktSystem, largest
from casadi_mp.arrays import Vector
from casadi_mp.qp.scaled import ScaledQp


class Change(NamedTuple):
    step: Vector
    held: Vector
    primals: Vector
    duals: Vector

    def lengths(self, primals: Vector, duals: Vector, fraction: float) -> tuple[float, float]:
        """How far the primal and the dual part can go: `fraction` of the way to the boundary."""
        primal = -float((self.primals / primals).min(initial=0.0))
        dual = -float((self.duals / duals).min(initial=0.0))
        return fraction / max(primal, fraction), fraction / max(dual, fraction)


class Barrier:
    """An interior iterate. `kkt` holds the same QP unscaled."""

    def __init__(self, qp: ScaledQp, kkt: KktSystem) -> None:
        self._qp, self._kkt = qp, kkt
        self._held = (qp.lower == qp.upper) & np.isinf(qp.caps)
        self._held_bound = np.where(self._held, qp.upper, 0.0)
        upper = np.flatnonzero(np.isfinite(qp.upper) & ~self._held)
        lower = np.flatnonzero(np.isfinite(qp.lower) & ~self._held)
        index = np.concatenate([upper, lower])
        order = np.argsort(np.isinf(qp.caps[index]), kind="stable")  # elastic sides first
        self._index = index[order]
        self._sign = np.repeat([1.0, -1.0], [len(upper), len(lower)])[order]
        self._bound = np.concatenate([qp.upper[upper], -qp.lower[lower]])[order]
        self.sides, self.elastic = len(index), int(np.isfinite(qp.caps[index]).sum())
        self._caps = qp.caps[self._index[: self.elastic]]
        # The other side of each side's constraint; the side itself where there is none.
        own = np.arange(self.sides)
        self._partner = np.where(
            self._gather(np.ones(self.sides))[self._index] > 1,
            self._gather(own.astype(float))[self._index] - own,
            own,
        ).astype(int)
        self._has_partner = self._partner != own
        self._softness_unit = qp.value_unit / qp.multiplier_unit
        self.initial_violation = max(
            -float(self._bound.min(initial=0.0)), largest(self._held_bound)
        )
        self.step, self._held_multipliers = np.zeros(qp.n), np.zeros(len(self._held))
        self.accuracy = 1e-3  # of the linear solves

    def _gather(self, of_sides: Vector) -> Vector:
        return np.bincount(self._index, of_sides, len(self._held)).astype(float, copy=False)

    def centre(self, margin: float, product: float) -> None:
        """Keep the step, and give every pair the same product and a slack of at least `margin`."""
        gap = self._bound - self._sign * self._qp.constraint_values(self.step)[self._index]
        self.primals = np.maximum(gap, margin)
        if self.elastic:
            # The point on the central path of each elastic side alone.
            gap = gap[: self.elastic]
            product = max(product, float(np.mean(self._caps * np.maximum(-gap, 0))))
            ratio = product / self._caps
            smaller = ratio + ratio**2 / (np.hypot(gap / 2, ratio) + np.abs(gap) / 2)
            self.primals[: self.elastic] = smaller + np.maximum(gap, 0)
            self.primals = np.concatenate([self.primals, smaller + np.maximum(-gap, 0)])
        self.duals = product / self.primals

    def measure(self) -> None:
        """Set the residuals and their sizes."""
        qp, sides = self._qp, self.sides
        self.multipliers = self._held_multipliers + self._gather(self._sign * self.duals[:sides])
        values, slope = qp.constraint_values(self.step), qp.objective_gradient(self.step)
        self._force = -slope - qp.constraint_force(self.multipliers)
        self._held_target = (self._held_bound - values) * self._held
        self._side_target = self._bound - self._sign * values[self._index] - self.primals[:sides]
        self._side_target[: self.elastic] += self.primals[sides:]
        self.product = float(self.primals @ self.duals) / max(len(self.primals), 1)
        self.infeasibility = max(
            largest(self._held_target), largest(self._side_target / (1 + np.abs(self._bound)))
        )
        self.imbalance = largest(self._force)
        primal = self.infeasibility / max(1.0, largest(self.step))
        self.error = float(
            np.max([primal, self.imbalance / max(1.0, largest(slope)), self.product])
        )

    def factor(self, shift: float) -> bool:
        """False if H + shift is not convex even with the barrier's curvature."""
        self._ratios = self.primals / self.duals
        side_softness = self._ratios[: self.sides].copy()
        side_softness[: self.elastic] += self._ratios[self.sides :]
        stiffness = 1 / side_softness
        total = self._gather(stiffness)
        share = stiffness / total[self._index]
        self._signed_share = self._sign * share
        self._coupling = share * stiffness[self._partner] * self._has_partner
        softness = self._softness_unit / total
        softness[self._held] = 0
        return self._kkt.factor(softness, shift)

    def direction(self, product_change: Vector) -> Change:
        """The Newton step that removes the residuals and changes each pair's product as given."""
        qp = self._qp
        reduced = product_change / self.duals
        side_target = self._side_target - reduced[: self.sides]
        side_target[: self.elastic] += reduced[self.sides :]
        target = self._gather(self._signed_share * side_target) + self._held_target
        step, multipliers = np.empty(qp.n), np.empty(len(target))
        force = self._force * qp.multiplier_unit[: qp.n]
        self._kkt.solve(force, target * qp.value_unit, step, multipliers, self.accuracy)
        step /= qp.value_unit[: qp.n]
        multipliers /= qp.multiplier_unit
        # From the kernel's multipliers, since dividing by a tiny softness would lose all digits.
        dual = self._signed_share * multipliers[self._index]
        dual -= self._coupling * (side_target + side_target[self._partner])
        duals = np.concatenate([dual, -dual[: self.elastic]]) if self.elastic else dual
        return Change(step, multipliers * self._held, reduced - self._ratios * duals, duals)

    def advance(self, change: Change, primal_length: float, dual_length: float) -> None:
        self.step = self.step + primal_length * change.step
        self.primals += primal_length * change.primals
        self._held_multipliers += dual_length * change.held
        self.duals += dual_length * change.duals
