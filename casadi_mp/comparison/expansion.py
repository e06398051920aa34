"""The model's values and derivatives around an answer, in the user's units."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import casadi as ca
import numpy as np

from casadi_mp.arrays import Vector
from casadi_mp.comparison.problem import Problem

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
    slope: Vector  # of the objective
    row_slope: Vector  # Jᵀλ, with the answer's multipliers
    jacobian: Magnitudes
    hessian: Magnitudes  # of the Lagrangian


@dataclass(frozen=True)
class Expansion:
    """`lower`, `upper` and `multipliers` are stacked. `start` is inside the variable bounds."""

    start: Point
    end: Point
    lower: Vector
    upper: Vector
    multipliers: Vector
    objective_curvature: Vector  # along each variable, at the start

    def curvature(self) -> Vector:
        """Along each variable. The lesser of two, since that of x log x near 0 holds only there.

        A start at an inflection says nothing.
        """
        start, end = self.start.hessian.diagonal(), self.end.hessian.diagonal()
        return np.where(start > 0, np.minimum(start, end), end)

    def pull(self) -> Vector:
        """The size of the multipliers' terms in each entry of ∇L."""
        lam_x, lam_g = np.split(np.abs(self.multipliers), [len(self.end.slope)])
        return lam_x + self.end.jacobian.transposed().times(lam_g)

    def span(self, point: Point) -> Vector:
        """The distance to the farther finite bound; zero without one."""
        return np.maximum(finite(self.upper - point.values), finite(point.values - self.lower))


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
        inputs = [x, p, weights := type(x).sym("lam_g", g.numel())]
        slope, row_slope = ca.gradient(f, x), ca.gradient(ca.dot(weights, g), x)
        self._point = ca.Function("check", inputs, [f, g, slope, row_slope])
        self._jacobian = ca.Function("check_jacobian", [x, p], [ca.jacobian(g, x)])
        self._hessian = _hessian(inputs, slope + row_slope)

    def __call__(self, solution: Mapping[str, Any], given: Mapping[str, Any]) -> Expansion:
        units, p = self._units, given["p"]
        x, lam_x, lam_g = (_flat(solution[key]) for key in ("x", "lam_x", "lam_g"))
        x0 = _flat(given["x0"]).clip(_flat(given["lbx"]), _flat(given["ubx"])) + np.zeros_like(x)
        end = self._evaluate(x, p, lam_g)
        try:
            start = self._evaluate(x0, p, lam_g)
        except RuntimeError:  # a solver may have moved off a start where an integrator fails
            x0, start = x, end
        if self._hessian is None:
            turn = end.slope + end.row_slope - start.slope - start.row_slope
            secant = turn / (end.values - start.values)[: len(x)]
            hessian = Magnitudes.of(ca.diag(ca.DM(secant)), 1.0, 1.0)
            start, end = replace(start, hessian=hessian), replace(end, hessian=hessian)
        else:
            hessian = self._scaled(self._hessian(x0, p, 0))
        return Expansion(
            start,
            end,
            self._stacked(given["lbx"], given["lbg"]),
            self._stacked(given["ubx"], given["ubg"]),
            units.f * np.concatenate([lam_x / units.x, lam_g / units.g]),
            hessian.diagonal(),
        )

    def _evaluate(self, x: Vector, p: Any, lam_g: Vector) -> Point:
        f, g, slope, row_slope = map(_flat, self._point(x, p, lam_g))
        units = self._units
        per_x = units.f / units.x
        hessian = ca.DM(len(x), len(x)) if self._hessian is None else self._hessian(x, p, lam_g)
        return Point(
            float(f[0]) * units.f,
            self._stacked(x, g),
            slope * per_x,
            row_slope * per_x,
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
