"""Signs that the KKT conditions say little at the iterate, since its rows are degenerate.

Each test compares the Jacobian there with that at a point nearby.
"""

import numpy as np

from casadi_mp._kernels import largest
from casadi_mp.algorithm.iterate.model import Point
from casadi_mp.algorithm.iterate.state import State
from casadi_mp.arrays import Mask, Vector

HUGE_MULTIPLIER = 1e4  # A scaled multiplier is huge above this multiple of ‖∇f‖₁.
_OFF_BOUND = 1e-4  # A variable is free beyond this scaled distance from its bounds.
_VANISHED = 1e-3  # A gradient has vanished below this share of its value nearby.
_PROBE_LENGTH = 0.1  # That value is taken at this scaled distance.
# A row has no multiplier if so short a scaled move multiplies its gradient by the second value,
# and its term in ∇L then exceeds that of f by the same factor.
_SHORT_PROBE_LENGTH, _SINGULAR_GROWTH = 3e-3, 5.0


def multiplier_unit(state: State) -> float:
    """‖∇f‖₁ in scaled variables: what f can change by if a row's error moves every variable."""
    gradient_sum = state.model.residuals.gradient_sum(state.point.gradient)
    return max(gradient_sum, state.scaling.gradient_norm)


def has_huge_multipliers(state: State, barrier_weight: float = 0.0) -> bool:
    """Whether they are huge, and give the Lagrangian as much curvature where x is free to move.

    A linear row that pins a variable to its bound may have any multiplier, and does no harm.
    `barrier_weight` is μ times the number of logarithms, which the multipliers must balance too.
    """
    model, point, multipliers = state.model, state.point, state.multipliers
    limit = HUGE_MULTIPLIER * (multiplier_unit(state) + barrier_weight)
    if not model.residuals.multiplier_norm(multipliers) > limit:
        return False
    probe = _probe(state, np.where(_is_free(state), _nudged(state, _OFF_BOUND), point.x))
    change = model.jacobian_transpose_times(probe, multipliers)
    change -= model.jacobian_transpose_times(point, multipliers)
    change *= model.lower[: model.n] < model.upper[: model.n]
    return largest(change / state.scaling.variables) > _OFF_BOUND * limit


def has_vanishing_gradient(state: State, least_multiplier: float) -> bool:
    """Whether a row with such a multiplier is flat in the free variables, but not nearby."""
    return _is_flat_only_here(state, _nudged(state, _PROBE_LENGTH), least_multiplier)


def has_complementarity(state: State, least_multiplier: float) -> bool:
    """Likewise, where a variable on its bound is the cause, as in x·y = 0."""
    return _is_flat_only_here(state, _off_the_bounds(state), least_multiplier)


def is_switched_off(state: State) -> bool:
    """Whether a bound without a multiplier makes entries of the Jacobian vanish.

    A flow of 0 is the usual case. Such a point can be a local minimum, and yet a useless one.
    """
    point, multipliers = state.point, state.multipliers[: state.model.n]
    negligible = _VANISHED**2 * state.scaling.gradient_norm
    is_weak = np.abs(multipliers / state.scaling.variables) <= negligible
    inside = _probe(state, np.where(is_weak, _off_the_bounds(state), point.x)).jacobian
    return bool((np.abs(point.jacobian) < _VANISHED**2 * np.abs(inside)).any())


def degenerate_rows(state: State, least_multiplier: float) -> tuple[int, ...]:
    """The nonlinear rows whose multipliers seem to be unbounded, the worst first.

    Either a gradient vanishes, as at a cone's apex. Or gradients cancel, as at a cusp, so that a
    scaled multiplier exceeds `least_multiplier` times ‖∇f‖₁.
    """
    model, jacobian = state.model, state.point.jacobian
    multipliers = np.abs(state.multipliers[model.n :])
    probed = _probe(state, _nudged(state, _SHORT_PROBE_LENGTH)).jacobian
    here, nearby = [multipliers * _row_norms(state, each) for each in (jacobian, probed)]
    gradient_norm = model.residuals.gradient_norm(state.point.gradient)
    gradient_norm = max(gradient_norm, state.scaling.gradient_norm)
    cancels = here > least_multiplier * multiplier_unit(state)
    is_degenerate = cancels & (_row_norms(state, probed - jacobian) > 0)
    is_degenerate |= nearby > _SINGULAR_GROWTH * np.maximum(here, gradient_norm)
    rows = np.flatnonzero(is_degenerate)
    return tuple(rows[np.argsort(-nearby[rows], kind="stable")].tolist())


def nearby_row_norms(state: State, distance: float) -> Vector:
    return _row_norms(state, _probe(state, _nudged(state, distance)).jacobian)


def _is_flat_only_here(state: State, x: Vector, least_multiplier: float) -> bool:
    model = state.model
    is_free = _is_free(state)[model.structure.jacobian.column_index()]
    here = _row_norms(state, state.point.jacobian * is_free)
    there = _row_norms(state, _probe(state, x).jacobian * is_free)
    is_large = np.abs(state.multipliers / state.scaling.weights)[model.n :] > least_multiplier
    return bool((is_large & (here < _VANISHED * there)).any())


def _is_free(state: State) -> Mask:
    return -state.model.excess(state.point)[: state.model.n] * state.scaling.variables > _OFF_BOUND


def _nudged(state: State, distance: float) -> Vector:
    return state.model.nudged(state.point.x, distance, 1 / state.scaling.variables)


def _off_the_bounds(state: State) -> Vector:
    shares = _PROBE_LENGTH, _PROBE_LENGTH
    return state.model.moved_inside(state.point.x, shares, 1 / state.scaling.variables)


def _probe(state: State, x: Vector) -> Point:
    """The iterate stands in if the model is undefined at x."""
    return state.model.probe(x) or state.point


def _row_norms(state: State, jacobian: Vector) -> Vector:
    pattern = state.model.structure.jacobian
    return pattern.row_norms(jacobian / state.scaling.variables[pattern.column_index()])
