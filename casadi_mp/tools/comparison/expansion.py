"""The model's values and derivatives around an answer, in the user's units."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import casadi as ca
import numpy as np

from casadi_mp.arrays import Vector
from casadi_mp.tools.comparison.problem import Problem

_MOST_HESSIAN_ENTRIES = 2_000_000


@dataclass(frozen=True)
class Magnitudes:
    """The absolute values of a sparse matrix."""

    rows: Any
    columns: Any
    entries: Vector
    shape: tuple[int, int]

    @classmethod
    def of(cls, matrix: ca.DM, row_factors: Any, column_factors: Any) -> Magnitudes:
        rows, columns = (np.array(indices, int) for indices in matrix.sparsity().get_triplet())
        left, right = map(np.broadcast_to, (row_factors, column_factors), matrix.shape)
        entries = np.abs(np.array(matrix.nonzeros()) * left[rows] * right[columns])
        kept = np.isfinite(entries) & (entries > 0)
        return cls(rows[kept], columns[kept], entries[kept], matrix.shape)

    def times(self, vector: Vector) -> Vector:
        return self._row_sums(self.entries * vector[self.columns])

    def _row_sums(self, terms: Vector) -> Vector:
        return np.bincount(self.rows, terms, self.shape[0]).astype(float)

    def transposed(self) -> Magnitudes:
        return Magnitudes(self.columns, self.rows, self.entries, (self.shape[1], self.shape[0]))

    def diagonal(self) -> Vector:
        return self._row_sums(self.entries * (self.rows == self.columns))

    def shortest_steps(self, changes: Vector) -> Vector:
        """For each column, the least step that alters a row by its entry's nonzero change."""
        steps = np.full(self.shape[1], np.inf)
        np.minimum.at(steps, self.columns[changes > 0], (changes / self.entries)[changes > 0])
        return steps


@dataclass(frozen=True)
class Point:
    objective: float
    values: Vector  # x, then g
    gradient: Vector  # of the objective
    jacobian: Magnitudes
    hessian: Magnitudes  # of the objective


@dataclass(frozen=True)
class Expansion:
    """Owes nothing to an answer's multipliers, so that they cannot change what counts as small.

    `lower` and `upper` are stacked. `start` is inside the variable bounds.
    """

    start: Point
    end: Point
    lower: Vector
    upper: Vector
    row_curvature: Callable[[Vector], Vector]  # at the end, of the rows' sum with given weights

    def curvature(self) -> Vector:
        """Of the objective along each variable, and the lesser of those at the start and the end.

        That of x log x near 0 holds only there. A start at an inflection says nothing.
        """
        start, end = self.start.hessian.diagonal(), self.end.hessian.diagonal()
        return np.where(start > 0, np.minimum(start, end), end)

    def span(self, point: Point) -> Vector:
        """The distance to the farther finite bound; zero without one."""
        return np.maximum(finite(self.upper - point.values), finite(point.values - self.lower))


@dataclass(frozen=True)
class Multipliers:
    values: Vector  # stacked
    gradient: Vector  # Jᵀλ_g + λ_x


def finite(values: Vector) -> Vector:
    """The magnitudes, with zero for what is infinite or undefined."""
    return np.where(np.isfinite(values), np.abs(values), 0.0)


def _flat(values: Any) -> Vector:
    return np.array(values, float).ravel("F")


class Expander:
    """Builds the derivatives once, for any number of answers."""

    def __init__(self, problem: Problem) -> None:
        self._units = problem.units
        x, p, f, g = (problem.nlp[key] for key in "xpfg")
        weights = type(x).sym("lam_g", g.numel())
        gradient, row_gradient = ca.gradient(f, x), ca.gradient(ca.dot(weights, g), x)
        self._point = ca.Function("check", [x, p], [f, g, gradient])
        self._row_gradient = ca.Function("check_row_gradient", [x, p, weights], [row_gradient])
        self._jacobian = ca.Function("check_jacobian", [x, p], [ca.jacobian(g, x)])
        self._hessian = _hessian([x, p], gradient)
        self._row_hessian = _hessian([x, p, weights], row_gradient)

    def __call__(self, point: Any, given: Mapping[str, Any]) -> Expansion:
        units, p, x = self._units, given["p"], _flat(point)
        x0 = _flat(given["x0"]).clip(_flat(given["lbx"]), _flat(given["ubx"])) + np.zeros_like(x)
        end = self._evaluate(x, p)
        try:
            start = self._evaluate(x0, p)
        except RuntimeError:  # a solver may have moved off a start where an integrator fails
            x0, start = x, end
        step = (end.values - start.values)[: len(x)]
        if self._hessian is None:
            hessian = Magnitudes.of(
                ca.diag(ca.DM((end.gradient - start.gradient) / step)), 1.0, 1.0
            )
            start, end = replace(start, hessian=hessian), replace(end, hessian=hessian)

        def row_curvature(weights: Vector) -> Vector:
            scaled = weights * units.g / units.f
            if self._row_hessian is not None:
                return self._scaled(self._row_hessian(x, p, scaled)).diagonal()
            turn = _flat(self._row_gradient(x, p, scaled) - self._row_gradient(x0, p, scaled))
            return finite(turn * units.f / units.x / step)

        lower, upper = (
            self._stacked(given[f"{side}x"], given[f"{side}g"]) for side in ("lb", "ub")
        )
        return Expansion(start, end, lower, upper, row_curvature)

    def multipliers(self, solution: Mapping[str, Any], p: Any) -> Multipliers:
        units = self._units
        x, lam_x, lam_g = (_flat(solution[key]) for key in ("x", "lam_x", "lam_g"))
        return Multipliers(
            units.f * np.concatenate([lam_x / units.x, lam_g / units.g]),
            (_flat(self._row_gradient(x, p, lam_g)) + lam_x) * units.f / units.x,
        )

    def vanishing_gradient(
        self, solution: Mapping[str, Any], given: Mapping[str, Any], sides: Vector
    ) -> Vector:
        """The part of Jᵀλ_g from entries that are 0 once the variables are on these sides' bounds.

        A side is -1 for the lower bound, 1 for the upper, and 0 for a variable that stays.
        """
        x, p = _flat(solution["x"]), given["p"]
        moved = np.select([sides < 0, sides > 0], [_flat(given["lbx"]), _flat(given["ubx"])], x)
        if (moved == x).all():
            return np.zeros_like(x)
        here, there = (self._jacobian(at, p) for at in (x, moved))
        rows, columns = (np.array(indices, int) for indices in here.sparsity().get_triplet())
        entries = np.where(np.array(there.nonzeros()) == 0, here.nonzeros(), 0.0)
        terms = entries * _flat(solution["lam_g"])[rows]
        return np.bincount(columns, terms, len(x)) * self._units.f / self._units.x

    def _evaluate(self, x: Vector, p: Any) -> Point:
        f, g, gradient = map(_flat, self._point(x, p))
        units = self._units
        hessian = ca.DM(len(x), len(x)) if self._hessian is None else self._hessian(x, p)
        return Point(
            float(f[0]) * units.f,
            self._stacked(x, g),
            gradient * units.f / units.x,
            Magnitudes.of(self._jacobian(x, p), units.g, 1 / units.x),
            self._scaled(hessian),
        )

    def _scaled(self, hessian: ca.DM) -> Magnitudes:
        return Magnitudes.of(hessian, self._units.f / self._units.x, 1 / self._units.x)

    def _stacked(self, of_x: Any, of_g: Any) -> Vector:
        units = self._units
        return np.concatenate([_flat(of_x) * units.x + units.x_offset, _flat(of_g) * units.g])


def _hessian(inputs: list[Any], gradient: Any) -> ca.Function | None:
    """None if the model has no second derivatives, or too many. A secant then stands in."""
    try:
        if ca.jacobian_sparsity(gradient, inputs[0]).nnz() > _MOST_HESSIAN_ENTRIES:
            return None
        hessian = ca.jacobian(gradient, inputs[0], {"symmetric": True})
        return ca.Function("check_hessian", inputs, [hessian])
    except RuntimeError:
        return None
