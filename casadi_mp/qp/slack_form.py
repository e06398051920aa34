"""A scaled QP in the form that OSQP takes, where elastic rows have slack variables."""

import numpy as np

from casadi_mp.arrays import Pattern, Vector
from casadi_mp.qp.scaled import Estimate, ScaledQp, as_matrix

_INFINITY = 1e30  # OSQP takes a bound of this size as infinite.


class SlackForm:
    """The variables are p, then an excess and a shortfall for each elastic row.

    The constraints are the bounded ones among those variables and the rows.
    """

    def __init__(self, qp: ScaledQp) -> None:
        self._qp, hessian, jacobian = qp, qp.hessian_pattern, qp.jacobian_pattern
        elastic = np.flatnonzero(np.isfinite(qp.caps[qp.n :]))
        self._elastic, self._signs = np.tile(elastic, 2), np.repeat([-1.0, 1.0], len(elastic))
        self.n = n = qp.n + len(self._signs)
        start = np.append(hessian.column_start, np.full(n - qp.n, hessian.count))
        self.hessian = as_matrix(Pattern.compressed(n, n, start, hessian.row_index))
        self._is_kept = np.isfinite(self._with_slacks(np.minimum(abs(qp.lower), abs(qp.upper)), 0))
        self._is_kept[0] |= not self._is_kept.any()  # OSQP needs a constraint
        rows = np.concatenate([np.arange(n), n + jacobian.row_index, n + self._elastic])
        columns = np.concatenate([np.arange(n), jacobian.column_index(), np.arange(qp.n, n)])
        kept, place = np.flatnonzero(self._is_kept[rows]), np.cumsum(self._is_kept) - 1
        pattern, places = Pattern.from_entries(place[-1] + 1, n, place[rows[kept]], columns[kept])
        self._source, self.matrix = kept[np.argsort(places)], as_matrix(pattern)

    def _with_slacks(self, stacked: Vector, of_slacks: float) -> Vector:
        n = self._qp.n
        return np.concatenate([stacked[:n], np.full(self.n - n, of_slacks), stacked[n:]])

    def load(self) -> None:
        """Take the scaled QP's current numbers."""
        qp = self._qp
        entries = np.concatenate([np.ones(self.n), qp.jacobian.data, self._signs])
        self.hessian.data[:], self.matrix.data[:] = qp.hessian.data, entries[self._source]
        self.gradient = np.concatenate([qp.gradient, qp.caps[qp.n + self._elastic]])
        self.lower = np.maximum(self._with_slacks(qp.lower, 0.0)[self._is_kept], -_INFINITY)
        self.upper = np.minimum(self._with_slacks(qp.upper, np.inf)[self._is_kept], _INFINITY)

    def warm_start(self, multipliers: Vector) -> tuple[Vector, Vector]:
        return np.zeros(self.n), self._with_slacks(multipliers, 0.0)[self._is_kept]

    def estimate(self, variables: Vector, multipliers: Vector) -> Estimate:
        n, stacked = self._qp.n, np.zeros(len(self._is_kept))
        stacked[self._is_kept] = multipliers
        return Estimate(variables[:n].copy(), np.concatenate([stacked[:n], stacked[self.n :]]))
