"""Step 4: models of H, the Hessian of the Lagrangian (2.5). Dense ones hold the upper triangle."""

from __future__ import annotations

import math

import numpy as np

from casadi_mp._kernels import largest
from casadi_mp.algorithm.iterate.model import Model, Point
from casadi_mp.algorithm.iterate.scaling import Scaling
from casadi_mp.arrays import Pattern, Vector
from casadi_mp.options.declaration import Options

LARGEST_DENSE = 2000  # The dense approximations of H take at most so many variables.
_MULTIPLIER_SCALE = 1e12  # `of_rows` scales the multipliers to this multiple of ‖∇f‖, to hide ∇²f.
# These bound the difference step Δ of (5.2), which could otherwise be 0.
_SHORTEST_DIFFERENCE, _LONGEST_DIFFERENCE = 1e-8, 1e-6
_LEAST_CURVATURE = 0.2  # Powell's damping keeps at least this share of H's curvature along a step.


class Hessian:
    def values(self, point: Point, multipliers: Vector) -> Vector:
        """H at the current iterate, as the QP chain takes it."""
        raise NotImplementedError

    def update(self, old: Point, new: Point, old_multipliers: Vector, multipliers: Vector) -> None:
        """Learn from an accepted step."""

    def latest_exact(self, point: Point, multipliers: Vector) -> Vector | None:
        """The last exact H, or else the one at `point`. None if H is approximated."""
        return None

    def of_rows(self, point: Point, multipliers: Vector, scaling: Scaling) -> Vector:
        """The rows' part of an exact H. The oracle cannot leave f out, so f is outweighed."""
        price = largest(multipliers / scaling.weights)
        factor = _MULTIPLIER_SCALE * scaling.gradient_norm / price if price else 1.0
        return self.values(point, factor * multipliers) / factor


def dense_pattern(n: int) -> Pattern:
    if n > LARGEST_DENSE:
        raise ValueError(
            f"The 'bfgs' and 'secant' values of 'hessian_approximation' are dense and take at most "
            f"{LARGEST_DENSE} variables; this model has {n}. Use 'exact' or 'limited-memory'."
        )
    columns, rows = np.tril_indices(n)
    return Pattern.from_entries(n, n, rows, columns)[0]


def make_hessian(options: Options, model: Model, scaling: Scaling) -> Hessian:
    if options.hessian_approximation == "exact":
        assert model.structure.hessian is not None
        return ExactHessian(model, model.structure.hessian.count)
    # The diagonal that the approximations start from.
    initial = scaling.metric * scaling.gradient_norm
    match options.hessian_approximation:
        case "secant":
            return SecantHessian(model, initial)
        case "bfgs":
            return BfgsHessian(model, initial)
    return LimitedMemoryHessian(model, initial, options.limited_memory_max_history)


class ExactHessian(Hessian):
    def __init__(self, model: Model, nonzeros: int) -> None:
        self._model, self._values = model, np.empty(nonzeros)
        self._is_known = False

    def values(self, point: Point, multipliers: Vector) -> Vector:
        values, self._is_known = self._values, True
        self._model.oracle.hessian(point.x, multipliers[self._model.n :], values)
        if not largest(values) < math.inf:
            # Such as x^1.5 at 0, which may be the solution. The search copes with a poor H.
            self._model.hessian_repairs += 1
            values[~np.isfinite(values)] = 0
        return values

    def latest_exact(self, point: Point, multipliers: Vector) -> Vector | None:
        return self._values if self._is_known else self.values(point, multipliers)


class SecantHessian(Hessian):
    """(5.1): each step replaces one column, and its row, by a finite difference."""

    def __init__(self, model: Model, initial: Vector) -> None:
        self._model, self._matrix, self._updates = model, np.diag(initial), 0
        self._triangle = np.tril_indices(model.n)

    def values(self, point: Point, multipliers: Vector) -> Vector:
        return self._matrix[self._triangle]

    def update(self, old: Point, new: Point, old_multipliers: Vector, multipliers: Vector) -> None:
        if self._model.n == 0:
            return
        model, column = self._model, self._updates % self._model.n
        self._updates += 1
        moved = float(np.linalg.norm(new.x - old.x))
        delta = min(
            moved, float(np.linalg.norm(multipliers - old_multipliers)), _LONGEST_DIFFERENCE
        )
        delta = max(delta, _SHORTEST_DIFFERENCE) * max(1.0, abs(new.x[column]))
        x = new.x.copy()
        x[column] += delta if x[column] + delta <= model.upper[column] else -delta
        probe = model.point_at(x)
        if model.differentiate(probe):
            difference = model.lagrangian_gradient(probe, multipliers) - model.lagrangian_gradient(
                new, multipliers
            )
            self._matrix[:, column] = self._matrix[column] = difference / (
                x[column] - new.x[column]
            )


def _damped(step: Vector, change: Vector, product: Vector) -> Vector:
    """Powell's mix of the gradient's `change` and H·step, which keeps H positive definite."""
    seen, modelled = step @ change, step @ product
    if seen >= _LEAST_CURVATURE * modelled:
        return change
    share = (1 - _LEAST_CURVATURE) * modelled / (modelled - seen)
    return share * change + (1 - share) * product


def _secant_pair(
    model: Model, old: Point, new: Point, multipliers: Vector
) -> tuple[Vector, Vector]:
    change = model.lagrangian_gradient(new, multipliers) - model.lagrangian_gradient(
        old, multipliers
    )
    return new.x - old.x, change


class BfgsHessian(Hessian):
    """Section 6: Powell's damped BFGS update."""

    def __init__(self, model: Model, initial: Vector) -> None:
        self._model, self._matrix, self._fresh = model, np.diag(initial), True
        self._triangle = np.tril_indices(model.n)

    def values(self, point: Point, multipliers: Vector) -> Vector:
        return self._matrix[self._triangle]

    def update(self, old: Point, new: Point, old_multipliers: Vector, multipliers: Vector) -> None:
        step, change = _secant_pair(self._model, old, new, multipliers)
        if self._fresh and step @ change > 0:
            self._matrix *= (step @ change) / (step @ self._matrix @ step)
        self._fresh = False
        product = self._matrix @ step
        change = _damped(step, change, product)
        updated = (
            self._matrix
            + np.outer(change, change) / (step @ change)
            - np.outer(product, product) / (step @ product)
        )
        if step @ product > 0 and np.isfinite(updated).all():
            self._matrix = updated


class LimitedMemoryHessian(Hessian):
    """Damped BFGS on the last few steps, as a diagonal plus two rank-one terms for each."""

    def __init__(self, model: Model, initial: Vector, history: int) -> None:
        self._model, self._diagonal, self._history = model, initial, history
        self._pairs: list[tuple[Vector, Vector]] = []
        self._basis = np.zeros((2 * history, model.n))
        self._weights = np.zeros(2 * history)

    def values(self, point: Point, multipliers: Vector) -> Vector:
        return np.concatenate([self._diagonal, self._weights, self._basis.T.ravel()])

    def _times(self, step: Vector) -> Vector:
        return self._diagonal * step + (self._weights * (self._basis @ step)) @ self._basis

    def update(self, old: Point, new: Point, old_multipliers: Vector, multipliers: Vector) -> None:
        step, change = _secant_pair(self._model, old, new, multipliers)
        change = _damped(step, change, self._times(step))
        factor = (step @ change) / (step @ (self._diagonal * step))
        if not 0 < factor < math.inf:
            return
        self._diagonal = self._diagonal * factor
        self._pairs = [*self._pairs, (step, change)][-self._history :]
        self._weights[:] = 0
        for k, (step, change) in enumerate(self._pairs):
            product = self._times(step)
            if not step @ product > 0:
                continue
            for slot, vector, sign in ((2 * k, change, 1.0), (2 * k + 1, product, -1.0)):
                square = vector @ vector
                self._basis[slot] = vector / math.sqrt(square)
                self._weights[slot] = sign * square / (step @ vector)
