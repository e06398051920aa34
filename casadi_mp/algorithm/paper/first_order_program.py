"""The always-feasible first-order program (3.1), as a QP for each of the two norms."""

import math

import numpy as np

from casadi_mp.algorithm.iterate.state import State
from casadi_mp.algorithm.paper.subproblem import elastic_caps, subproblem
from casadi_mp.arrays import Pattern, Vector
from casadi_mp.qp.chain import QpChain
from casadi_mp.qp.program import Qp, QpSolution


class SumNormProgram:
    """(3.1) where ψ sums the violations: every row is elastic at the price c."""

    def __init__(self, state: State) -> None:
        self._state = state
        self.chain = QpChain(Pattern.diagonal(state.model.n), state.model.structure.jacobian)

    def solve(self, gradient: Vector, eta: float) -> QpSolution | None:
        state = self._state
        qp = subproblem(state, eta * state.scaling.metric)
        qp.gradient = gradient
        self.chain.load(qp)
        return self.chain.solve(0.0, elastic_caps(state))


class MaxNormProgram:
    """(3.2), in the variables (p, ξ): each finite side of a constraint may be violated by ξ."""

    def __init__(self, state: State) -> None:
        self._state = state
        model, jacobian, n = state.model, state.model.structure.jacobian, state.model.n
        soft = np.arange(model.size) >= (n if state.options.keep_bounds else 0)
        sides = [soft & np.isfinite(model.upper), soft & np.isfinite(model.lower)]
        self._index = np.concatenate([np.flatnonzero(side) for side in sides])
        self._sign = np.repeat([1.0, -1.0], [side.sum() for side in sides])
        self._bound = np.where(self._sign > 0, model.upper[self._index], model.lower[self._index])
        rows = np.concatenate([np.arange(n), n + jacobian.row_index])
        columns = np.concatenate([np.arange(n), jacobian.column_index()])
        place = np.cumsum(np.concatenate(sides)).reshape(2, -1) - 1
        entries = [np.flatnonzero(side[rows]) for side in sides]
        self._entries = np.concatenate(entries)
        self._entry_sides = np.concatenate([place[k, rows[entries[k]]] for k in (0, 1)])
        count = len(self._index)
        rows = np.append(self._entry_sides, np.arange(count))
        columns = np.append(columns[self._entries], np.full(count, n))
        pattern, places = Pattern.from_entries(count, n + 1, rows, columns)
        self._source = np.argsort(places)
        self.chain = QpChain(Pattern.diagonal(n + 1), pattern)

    def solve(self, gradient: Vector, eta: float) -> QpSolution | None:
        state, count = self._state, len(self._index)
        point, model, metric, n = state.point, state.model, state.scaling.metric, state.model.n
        factor = self._sign * state.scaling.weights[self._index]
        entries = np.concatenate([np.ones(n), point.jacobian])[self._entries]
        free = np.array([[-math.inf], [math.inf]])
        lower, upper = np.where(state.options.keep_bounds, [model.lower[:n], model.upper[:n]], free)
        qp = Qp(
            np.append(eta * metric, 0.0),
            np.append(gradient, state.penalty.value),
            np.concatenate([entries * factor[self._entry_sides], -np.ones(count)])[self._source],
            np.concatenate([point.x, [0.0], factor * point.values[self._index]]),
            np.concatenate([lower, [0.0], np.full(count, -math.inf)]),
            np.concatenate([upper, [math.inf], factor * self._bound]),
            np.append(metric, 1.0),
            state.size,
        )
        self.chain.load(qp)
        if (solution := self.chain.solve()) is None:
            return None
        multipliers = np.zeros(model.size)
        multipliers[:n] = solution.multipliers[:n]
        np.add.at(multipliers, self._index, factor * solution.multipliers[n + 1 :])
        return QpSolution(solution.step[:n], multipliers, 0.0)
