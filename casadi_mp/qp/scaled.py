"""The equilibrated, convexified copy of a QP that the general solvers work on."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_matrix

from casadi_mp.arrays import Pattern, Vector
from casadi_mp.qp.program import Qp, QpSolution

_SMALLEST_TO_MAGNIFY = 1e-100  # A QP whose data are all smaller is not scaled up.


def as_matrix(pattern: Pattern) -> csc_matrix:
    """A matrix on the pattern, made once; its `data` is overwritten for each QP."""
    parts = (np.ones(pattern.count), pattern.row_index, pattern.column_start)
    return csc_matrix(parts, shape=(pattern.rows, pattern.columns))


@dataclass(slots=True)
class Estimate:
    """A general solver's unchecked answer, in scaled units."""

    step: Vector
    multipliers: Vector


class ScaledQp:
    """min gradientᵀp + ½pᵀHp  s.t.  lower ≤ (p, Ap) ≤ upper, with `caps` on the multipliers."""

    def __init__(self, hessian: Pattern, jacobian: Pattern) -> None:
        self.m, self.n = jacobian.rows, jacobian.columns
        rows = np.append(hessian.row_index, np.arange(self.n))
        columns = np.append(hessian.column_index(), np.arange(self.n))
        self.hessian_pattern, places = Pattern.from_entries(self.n, self.n, rows, columns)
        self.jacobian_pattern = jacobian
        self._given, self._diagonal = places[: hessian.count], places[hessian.count :]
        self._hessian_columns = self.hessian_pattern.column_index()
        self._jacobian_columns = jacobian.column_index()
        self.hessian = as_matrix(self.hessian_pattern)
        self.jacobian = as_matrix(jacobian)
        # Transposes share the data.
        self._lower_half, self._transpose = self.hessian.T, self.jacobian.T

    def load(self, qp: Qp, caps: Vector | None, shift: float, scale: Vector, unit: float) -> None:
        """`scale` and `unit` are the KKT kernel's equilibration and typical curvature."""
        n, self.shift = self.n, 0.0
        columns, rows = scale[:n], scale[n:]
        hessian = self.hessian.data
        hessian[:] = 0
        hessian[self._given] = qp.hessian
        hessian *= columns[self.hessian_pattern.row_index] * columns[self._hessian_columns] / unit
        self._metric = qp.metric * columns**2 / unit
        self.shift_to(shift)
        self.jacobian.data[:] = qp.jacobian * rows[self.jacobian_pattern.row_index]
        self.jacobian.data *= columns[self._jacobian_columns]
        stacked = np.concatenate([1 / columns, rows])
        gradient = qp.gradient * columns / unit
        lower, upper = (qp.lower - qp.values) * stacked, (qp.upper - qp.values) * stacked
        # Tolerances are absolute, so a QP with small data is magnified.
        size = max(np.abs(gradient).max(), lower.max(), -upper.min())
        size = min(size, 1.0) if size > _SMALLEST_TO_MAGNIFY else 1.0
        self.gradient, self.lower, self.upper = gradient / size, lower / size, upper / size
        self.value_unit, self.multiplier_unit = size / stacked, stacked * (unit * size)
        self.caps = np.full(len(stacked), np.inf) if caps is None else caps / self.multiplier_unit

    def shift_to(self, shift: float) -> None:
        self.hessian.data[self._diagonal] += (shift - self.shift) * self._metric
        self.shift = shift

    def unscale(self, estimate: Estimate) -> QpSolution:
        multipliers = estimate.multipliers * self.multiplier_unit
        return QpSolution(estimate.step * self.value_unit[: self.n], multipliers, self.shift)

    def error(self, estimate: Estimate) -> float:
        """The relative KKT residual: zero exactly at a solution, whatever its solver claimed."""
        step, multipliers = estimate.step, estimate.multipliers
        n, diagonal = self.n, self.hessian.data[self._diagonal]
        gradient = self.gradient + self.hessian @ step + self._lower_half @ step - diagonal * step
        values = np.concatenate([step, self.jacobian @ step])
        dual = np.abs(gradient + (multipliers[:n] + self._transpose @ multipliers[n:])).max()
        moved = values + multipliers
        implied = np.clip(moved - np.clip(moved, self.lower, self.upper), -self.caps, self.caps)
        primal = np.abs(implied - multipliers).max()
        dual_size = max(1.0, np.abs(gradient).max(), np.abs(self.gradient).max())
        error = np.max([dual / dual_size, primal / max(1.0, np.abs(step).max())])
        return float(error) if np.isfinite(error) else np.inf
