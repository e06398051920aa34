"""Step 4: models of H, the Hessian of the Lagrangian (2.5). Dense ones hold the upper triangle."""

import math

import numpy as np

from casadi_mp._kernels import largest
from casadi_mp.algorithm.iterate.model import Model, Point
from casadi_mp.algorithm.iterate.scaling import Scaling
from casadi_mp.arrays import Vector
from casadi_mp.options.declaration import Options

_MULTIPLIER_SCALE = 1e12  # `of_rows` scales the multipliers to this multiple of ‖∇f‖, to hide ∇²f.
# These bound the difference step Δ of (5.2), which could otherwise be 0.
_SHORTEST_DIFFERENCE, _LONGEST_DIFFERENCE = 1e-8, 1e-6
_LEAST_CURVATURE = 0.2  # Powell's damping keeps at least this share of H's curvature along a step.
_Pair = tuple[Vector, Vector]  # a step, and the change of ∇L along it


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


def make_hessian(options: Options, model: Model, scaling: Scaling) -> Hessian:
    if options.hessian_approximation == "exact":
        assert model.structure.hessian is not None
        return ExactHessian(model, model.structure.hessian.count)
    initial = scaling.metric * scaling.gradient_norm  # the diagonal that approximations start from
    if options.hessian_approximation == "limited-memory":
        return LimitedMemoryHessian(model, initial, options.limited_memory_max_history)
    dense = BfgsHessian if options.hessian_approximation == "bfgs" else SecantHessian
    return dense(model, initial)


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


class _DenseHessian(Hessian):
    def __init__(self, model: Model, initial: Vector) -> None:
        self._model, self._matrix, self._updates = model, np.diag(initial), 0
        self._triangle = np.tril_indices(model.n)

    def values(self, point: Point, multipliers: Vector) -> Vector:
        return self._matrix[self._triangle]


class SecantHessian(_DenseHessian):
    """(5.1): each step replaces one column, and its row, by a finite difference."""

    def update(self, old: Point, new: Point, old_multipliers: Vector, multipliers: Vector) -> None:
        if self._model.n == 0:
            return
        model, column, x = self._model, self._updates % self._model.n, new.x.copy()
        self._updates += 1
        moves = [float(np.linalg.norm(by)) for by in (new.x - old.x, multipliers - old_multipliers)]
        delta = max(min(*moves, _LONGEST_DIFFERENCE), _SHORTEST_DIFFERENCE) * max(1, abs(x[column]))
        x[column] += delta if x[column] + delta <= model.upper[column] else -delta
        if probe := model.probe(x):
            step, change = _secant_pair(model, new, probe, multipliers)
            self._matrix[:, column] = self._matrix[column] = change / step[column]


def _damped(step: Vector, change: Vector, product: Vector) -> Vector:
    """Powell's mix of the gradient's `change` and H·step, which keeps H positive definite."""
    seen, modelled = step @ change, step @ product
    if seen >= _LEAST_CURVATURE * modelled:
        return change
    share = (1 - _LEAST_CURVATURE) * modelled / (modelled - seen)
    return share * change + (1 - share) * product


def _secant_pair(model: Model, old: Point, new: Point, multipliers: Vector) -> _Pair:
    before = model.lagrangian_gradient(old, multipliers)
    return new.x - old.x, model.lagrangian_gradient(new, multipliers) - before


class BfgsHessian(_DenseHessian):
    """Section 6: Powell's damped BFGS update."""

    def update(self, old: Point, new: Point, old_multipliers: Vector, multipliers: Vector) -> None:
        step, change = _secant_pair(self._model, old, new, multipliers)
        if not self._updates and step @ change > 0:
            self._matrix *= (step @ change) / (step @ self._matrix @ step)
        self._updates += 1
        product = self._matrix @ step
        change = _damped(step, change, product)
        updated = self._matrix + np.outer(change, change) / (step @ change)
        updated -= np.outer(product, product) / (step @ product)
        if step @ product > 0 and np.isfinite(updated).all():
            self._matrix = updated


class LimitedMemoryHessian(Hessian):
    """Damped BFGS on the last few steps, as a diagonal plus two rank-one terms for each."""

    def __init__(self, model: Model, initial: Vector, history: int) -> None:
        self._model, self._diagonal, self._history = model, initial, history
        self._pairs: list[_Pair] = []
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
