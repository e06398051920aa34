"""A scaled QP in the form that OSQP takes, where elastic rows have slack variables."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from casadi_mp.arrays import Pattern, Vector
from casadi_mp.qp.scaled import Estimate, ScaledQp, as_matrix


class SlackForm:
    """The variables are p, then an excess and a shortfall for each elastic row."""

    def __init__(self, qp: ScaledQp) -> None:
        self._qp = qp
        self._elastic = elastic = np.flatnonzero(np.isfinite(qp.caps[qp.n :]))
        self.n = qp.n + 2 * len(elastic)
        hessian, jacobian = qp.hessian_pattern, qp.jacobian_pattern
        added = np.arange(1, 2 * len(elastic) + 1)
        start = np.concatenate([hessian.column_start, np.full(len(added), hessian.count)])
        self.hessian = as_matrix(Pattern.compressed(self.n, self.n, start, hessian.row_index))
        self.rows = np.concatenate([jacobian.row_index, elastic, elastic])
        start = np.concatenate([jacobian.column_start, jacobian.count + added])
        self.columns = np.repeat(np.arange(self.n), np.diff(start))
        self._signs = np.repeat([-1.0, 1.0], len(elastic))

    def load(self) -> None:
        """Take the scaled QP's current numbers. `lower` and `upper` are stacked."""
        qp, zeros = self._qp, np.zeros(len(self._signs))
        caps = qp.caps[qp.n + self._elastic]
        self.hessian.data[:] = qp.hessian.data
        self.gradient = np.concatenate([qp.gradient, caps, caps])
        self.lower = np.concatenate([qp.lower[: qp.n], zeros, qp.lower[qp.n :]])
        self.upper = np.concatenate([qp.upper[: qp.n], zeros + np.inf, qp.upper[qp.n :]])
        self.entries = np.concatenate([np.ones(self.n), qp.jacobian.data, self._signs])

    def pad(self, estimate: Estimate) -> tuple[Vector, Vector]:
        """The variables and stacked multipliers, with zeros for the slacks."""
        n, multipliers = self._qp.n, estimate.multipliers
        zeros = np.zeros(self.n - n)
        return np.concatenate([estimate.step, zeros]), np.concatenate(
            [multipliers[:n], zeros, multipliers[n:]]
        )

    def estimate(self, variables: Vector, multipliers: Vector) -> Estimate:
        n = self._qp.n
        return Estimate(
            variables[:n].copy(), np.concatenate([multipliers[:n], multipliers[self.n :]])
        )


class Constraints:
    """The matrix of some stacked constraints of a slack form."""

    def __init__(self, form: SlackForm, chosen: NDArray[np.bool_]) -> None:
        self._form = form
        self.chosen = np.flatnonzero(chosen)
        rows = np.concatenate([np.arange(form.n), form.n + form.rows])
        columns = np.concatenate([np.arange(form.n), form.columns])
        kept = np.flatnonzero(chosen[rows])
        pattern, places = Pattern.from_entries(
            len(self.chosen), form.n, np.cumsum(chosen)[rows[kept]] - 1, columns[kept]
        )
        self._source = kept[np.argsort(places)]
        self.matrix = as_matrix(pattern)

    def load(self) -> None:
        self.matrix.data[:] = self._form.entries[self._source]
