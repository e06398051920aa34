"""QPs whose Hessian is diagonal plus low rank, kept sparse by extra variables."""

import numpy as np

from casadi_mp.arrays import Pattern, Vector
from casadi_mp.qp.chain import QpChain
from casadi_mp.qp.program import Qp, QpSolution


class LowRankChain(QpChain):
    """H = D + W·diag(c)·Wᵀ, solved in (p, t) with the added equalities t = Wᵀp.

    `Qp.hessian` holds the diagonal of D, then c, then the n × rank matrix W by rows.
    """

    def __init__(self, jacobian: Pattern, rank: int) -> None:
        m, n = jacobian.rows, jacobian.columns
        self._variables, self._rows, self._rank = n, m, rank
        added = np.arange(rank)
        rows = np.concatenate([jacobian.row_index, np.tile(m + added, n), m + added])
        columns = np.concatenate([jacobian.column_index(), np.arange(n).repeat(rank), n + added])
        lifted, places = Pattern.from_entries(m + rank, n + rank, rows, columns)
        self._source = np.argsort(places)
        super().__init__(Pattern.diagonal(n + rank), lifted)

    def _lift(self, stacked: Vector, of_variables: float = 0.0, of_rows: float = 0.0) -> Vector:
        n, ones = self._variables, np.ones(self._rank)
        return np.concatenate([stacked[:n], of_variables * ones, stacked[n:], of_rows * ones])

    def load_matrices(self, qp: Qp) -> Qp:
        diagonal, self._basis = np.split(qp.hessian, [self.n])
        ones, lift = np.ones(self._rank), self._lift
        jacobian = np.concatenate([qp.jacobian, self._basis, -ones])[self._source]
        gradient, metric = np.append(qp.gradient, 0 * ones), np.append(qp.metric, ones)
        stacked = lift(qp.values), lift(qp.lower, -np.inf), lift(qp.upper, np.inf)
        lifted = Qp(diagonal, gradient, jacobian, *stacked, metric, qp.length, qp.accuracy)
        return super().load_matrices(lifted)

    def guess(self, multipliers: Vector) -> None:
        super().guess(self._lift(multipliers))

    def solve(self, least_shift: float = 0.0, caps: Vector | None = None) -> QpSolution | None:
        caps = None if caps is None else self._lift(caps, np.inf, np.inf)
        if (lifted := super().solve(least_shift, caps)) is None:
            return None
        n, multipliers = self._variables, lifted.multipliers
        kept = np.concatenate([multipliers[:n], multipliers[self.n : self.n + self._rows]])
        lifted.step, lifted.multipliers = lifted.step[:n], kept
        return lifted

    def correct(self, values: Vector) -> Vector:
        return super().correct(self._lift(values))[: self._variables]

    def curvature_along(self, step: Vector) -> tuple[float, float]:
        added = step @ self._basis.reshape(len(step), self._rank)
        return super().curvature_along(np.concatenate([step, added]))
