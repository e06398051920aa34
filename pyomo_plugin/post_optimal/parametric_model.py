"""A solved model in which chosen parameters are variables too, so that they have derivatives."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from pyomo.common.numeric_types import value
from pyomo.contrib.solver.common.util import IncompatibleModelError
from pyomo.core.expr import ExpressionReplacementVisitor
from pyomo.core.kernel.objective import objective as Objective
from pyomo.core.kernel.variable import variable as Variable
from scipy import sparse

from casadi_mp.arrays import Pattern, Vector
from casadi_mp.casadi_adapter.solver import OracleMaker
from pyomo_plugin.evaluation.oracle import Oracles
from pyomo_plugin.grey_box.block import GreyBox
from pyomo_plugin.grey_box.oracle import GreyBoxOracles
from pyomo_plugin.session import Outcome
from pyomo_plugin.translation import Translation
from pyomo_plugin.values import read_values


class Derivatives(NamedTuple):
    """Of the minimisation. The columns are the variables, and then the parameters."""

    residuals: Vector
    gradient: Vector
    jacobian: sparse.csr_array
    hessian: sparse.csr_array  # of the Lagrangian


class _Residual(NamedTuple):
    name: str
    expr: Any

    def to_bounded_expression(self) -> tuple[int, Any, int]:
        return 0, self.expr, 0


class _Substitution(ExpressionReplacementVisitor):
    """Visits a shared node once."""

    def exitNode(self, node: Any, data: Any) -> Any:
        result = self.substitute[id(node)] = super().exitNode(node, data)
        return result


class ParametricModel:
    """It has a residual, the value less its nearer bound, for each bounded variable and row.

    A bound may depend on the parameters, so variables' bounds are residuals like any other.
    """

    def __init__(self, outcome: Outcome, parameters: Sequence[Any]) -> None:
        original, result, values = outcome.translation, outcome.result, outcome.values
        assert result is not None
        self._n = n = len(original.variables)
        self._sign = -1.0 if outcome.maximize else 1.0
        level = np.append(result.x, result.g)
        multipliers = self._sign * np.append(result.lam_x, result.lam_g)
        lower, upper = (np.append(values[f"{end}x"], values[f"{end}g"]) for end in ("lb", "ub"))
        at_upper = np.where(lower == upper, multipliers > 0, upper - level < level - lower)
        has_bound = np.isfinite(np.where(at_upper, upper, lower))

        #: For each residual: its place among the variables and then the rows,
        self.places = np.flatnonzero(has_bound)
        #: its component, +1 for an upper bound and -1 for a lower one, and its multiplier.
        everything = [*original.variables, *original.rows]
        self.components = [everything[place] for place in self.places.tolist()]
        self.sides = np.where(at_upper, 1.0, -1.0)[has_bound]
        self.multipliers = multipliers[has_bound]
        self.is_equality = (lower == upper)[has_bound]

        free = [Variable(value=value(parameter)) for parameter in parameters]
        self.parameter_values = np.array([variable.value for variable in free], float)
        self._translation = translation = self._translated(original, parameters, free)
        columns = {id(v): column for column, v in enumerate([*original.variables, *free])}
        self._columns = np.array([columns[id(v)] for v in translation.variables], int)
        self.is_used = np.isin(n + np.arange(len(free)), self._columns)  # for each parameter
        with translation.externals.evaluating():
            p = read_values(translation, relax_integers=True)["p"]
            oracles: OracleMaker = Oracles(translation, p)
            if translation.grey_boxes:
                oracles = GreyBoxOracles(translation, oracles, self._point(result.x))
            self._oracle = oracles(True)
        self._oracle.parameters[:] = p

    def _translated(
        self, original: Translation, parameters: Sequence[Any], free: list[Any]
    ) -> Translation:
        visitor = _Substitution(dict(zip(map(id, parameters), free, strict=True)))
        visited = []  # kept alive, since the visitor remembers them by `id`

        def substituted(expression: Any) -> Any:
            visited.append(expression)
            return visitor.walk_expression(expression) if parameters else expression

        def substituted_box(box: GreyBox) -> GreyBox:
            if not box.has_hessians:
                raise IncompatibleModelError(
                    f"Sensitivities need the Hessians of the grey box '{box.name}'."
                )
            rows = [replace(row, expr=substituted(row.expr)) for row in box.rows]
            return replace(box, inputs=list(map(substituted, box.inputs)), rows=rows)

        residuals = []
        count = len(self.places) - sum(len(box.rows) for box in original.grey_boxes)
        for k, component in enumerate(self.components[:count]):
            if self.places[k] < self._n:
                lower, body, upper = component.lower, component, component.upper
            else:
                lower, body, upper = component.to_bounded_expression()
            bound = upper if self.sides[k] > 0 else lower
            residuals.append(_Residual("", substituted(body) - substituted(bound)))
        cost = original.objective
        if cost is not None:
            cost = Objective(substituted(cost.expr), sense=cost.sense)
        return Translation(cost, residuals, list(map(substituted_box, original.grey_boxes)))

    def _point(self, x: Vector) -> Vector:
        return np.append(x, self.parameter_values)[self._columns]

    def derivatives(self, x: Vector, multipliers: Vector) -> Derivatives:
        oracle, point = self._oracle, self._point(x)
        first, second = oracle.structure.jacobian, oracle.structure.hessian
        assert second is not None
        residuals, slopes = np.empty(first.rows), np.empty(first.columns)
        jacobian, hessian = np.empty(first.count), np.empty(second.count)
        with self._translation.externals.evaluating(), np.errstate(all="ignore"):
            oracle.values(point, residuals)
            oracle.derivatives(point, slopes, jacobian)
            oracle.hessian(point, self._sign * multipliers, hessian)
        width = self._n + len(self.parameter_values)
        gradient = np.zeros(width)
        gradient[self._columns] = self._sign * slopes
        half = self._matrix(second, self._sign * hessian, self._columns, width)
        return Derivatives(
            residuals,
            gradient,
            self._matrix(first, jacobian, np.arange(first.rows), first.rows),
            sparse.csr_array(half + half.T - sparse.diags(half.diagonal())),
        )

    def _matrix(self, pattern: Pattern, entries: Vector, rows: Any, height: int) -> Any:
        places = rows[pattern.row_index], self._columns[pattern.column_index()]
        return sparse.csr_array((entries, places), (height, self._n + len(self.parameter_values)))
