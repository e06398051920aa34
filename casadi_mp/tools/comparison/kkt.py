"""Checks an answer from the model alone, whatever its units.

Where constraints are degenerate, almost any point has multipliers that nearly balance it, if they
may be large enough. So the multipliers enter the errors, but never the sizes that excuse them.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from casadi_mp.arrays import Vector
from casadi_mp.tools.comparison.expansion import Expander, Expansion, finite
from casadi_mp.tools.comparison.problem import Problem
from casadi_mp.tools.comparison.sizes import START_SHARE, Sizes, peak, sizes

FEASIBILITY_TOLERANCE = 1e-6
OPTIMALITY_TOLERANCE = 1e-5
FALSE_SUCCESS_FACTOR = 100
TIGHT_TOL = 1e-7  # up to this `tol` of a solver the limits hold; beyond, they grow with it
# Two tests ask what the multipliers make of errors in x that are within the tolerance. A sound
# answer shows a little of that too, so their results count only with this weight.
_AMPLIFICATION_WEIGHT = 1e-2


def leniency(tol: float) -> float:
    return max(1.0, tol / TIGHT_TOL)


class KktErrors(NamedTuple):
    """Each is the worst of all variables or rows, relative to that one's own size."""

    feasibility: float
    stationarity: float
    complementarity: float

    def within(self, factor: float = 1.0) -> bool:
        """Whether all are inside `factor` times their tolerance. NaN is not."""
        return (
            self.feasibility <= factor * FEASIBILITY_TOLERANCE
            and self.stationarity <= factor * OPTIMALITY_TOLERANCE
            and self.complementarity <= factor * OPTIMALITY_TOLERANCE
        )

    def verdict(self, success: bool, tol: float = TIGHT_TOL) -> str:
        """What a solver's own claim of `success` is worth, if it was asked for `tol`."""
        if not success:
            return "failed"
        factor = leniency(tol)
        if self.within(factor):
            return "solved"
        return "inaccurate" if self.within(FALSE_SUCCESS_FACTOR * factor) else "false success"


class Answer(NamedTuple):
    """A point, with the user's objective there and the sizes against which both were judged."""

    x: Vector
    objective: float
    errors: KktErrors
    x_sizes: Vector
    objective_size: float
    tol: float  # that the solver was asked for


class KktCheck:
    """Builds the derivatives once, for any number of answers.

    A model keeps its units from call to call. So once a solution has shown how large a quantity is,
    a later one near zero, as when a controller has settled, is no sign of small units.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, self._expand = problem, Expander(problem)
        self._known = Sizes(np.zeros(1), 0.0)

    def __call__(
        self, solution: Mapping[str, Any], tol: float = TIGHT_TOL, **changed: Any
    ) -> Answer:
        """`changed` are the call's arguments, where they differ from the problem's."""
        arguments = {**self._problem.arguments, **changed}
        with np.errstate(all="ignore"):
            model = self._expand(solution["x"], arguments)
            size, end = sizes(model).at_least(self._known), model.end
            errors = self._errors(model, size, solution, arguments)
        if errors.within(leniency(tol)):
            self._known = Sizes(size.values.clip(max=1.0), min(size.objective, 1.0))
        n, objective = len(end.gradient), self._problem.sign * end.objective + 0.0
        return Answer(end.values[:n], objective, errors, size.values[:n], size.objective, tol)

    def _errors(
        self,
        model: Expansion,
        size: Sizes,
        solution: Mapping[str, Any],
        arguments: Mapping[str, Any],
    ) -> KktErrors:
        end, dual_scales = model.end, _dual_scales(model)
        multipliers = self._expand.multipliers(solution, arguments["p"])
        excess = end.values - end.values.clip(model.lower, model.upper)
        feasibility = peak(excess / size.values)

        error_of = partial(_stationarity, model, size, dual_scales, _room_in_rows(model, size))
        residual, sides = end.gradient + multipliers.gradient, _bounds_reached(model, size)
        stationarity = error_of(residual) if np.isfinite(end.objective) else np.nan
        # For x·y = 0 at x = 1e-9, a multiplier of 1e9 balances any ∂f/∂y. At x = 0 none does.
        if (lost := self._expand.vanishing_gradient(solution, arguments, sides)).any():
            on_bounds = _unbalanced_on_bounds(model, sides, residual - lost, multipliers.values)
            stationarity = max(stationarity, _AMPLIFICATION_WEIGHT * error_of(on_bounds))

        complementarity = _complementarity(model, size, dual_scales, multipliers.values)
        if feasibility <= FEASIBILITY_TOLERANCE:  # a larger violation speaks for itself
            gain = _gain_from_violations(model, size, float(multipliers.values @ excess))
            complementarity = max(complementarity, _AMPLIFICATION_WEIGHT * gain)
        return KktErrors(feasibility, stationarity, complementarity)


def _dual_scales(model: Expansion) -> Vector:
    """The size of each entry of ∇f. Curvature shows the terms that cancel inside it."""
    start, end, n = model.start, model.end, len(model.end.gradient)
    x0, x = np.abs(start.values[:n]), np.abs(end.values[:n])
    bend = np.maximum(end.hessian.times(x), np.fmin(*(at.hessian.times(x0) for at in (start, end))))
    return np.maximum(np.abs(end.gradient), START_SHARE * bend)


def _room_in_rows(model: Expansion, size: Sizes) -> Vector:
    """How far each variable could go before it changes a row by that row's size or range."""
    jacobian = model.end.jacobian
    room = np.maximum(size.values, model.span(model.end))[len(model.end.gradient) :]
    weights = np.linspace(1, 2, len(room)) / room  # unequal, so that two curvatures do not cancel
    return np.fmin(
        jacobian.shortest_steps(room[jacobian.rows]), model.row_curvature(weights) ** -0.5
    )


def _bounds_reached(model: Expansion, size: Sizes) -> Vector:
    """For each variable, -1 or 1 if it is within the tolerance of its lower or upper bound."""
    values, near = model.end.values, FEASIBILITY_TOLERANCE * size.values
    sides = np.select([values - model.lower <= near, model.upper - values <= near], [-1.0, 1.0])
    return sides[: len(model.end.gradient)]


def _unbalanced_on_bounds(
    model: Expansion, sides: Vector, residual: Vector, multipliers: Vector
) -> Vector:
    """What is left of ∇L if each bound that is reached takes the multiplier that suits it best."""
    n = len(sides)
    rest = residual - np.where(sides == 0, 0.0, multipliers[:n])
    return np.where((rest * sides < 0) | (model.lower == model.upper)[:n], 0.0, rest)


def _stationarity(
    model: Expansion, size: Sizes, dual_scales: Vector, room: Vector, residual: Vector
) -> float:
    """An entry of ∇L is small beside that of ∇f, or if following it gains next to nothing."""
    n = len(dual_scales)
    x = model.end.values[:n]
    # How far the variable could go downhill before a bound, its curvature or a row stops it.
    reach = np.fmin.reduce(
        [
            np.where(residual > 0, x - model.lower[:n], model.upper[:n] - x),
            np.abs(residual) / model.curvature(),
            room,
        ]
    )
    scale = np.maximum(dual_scales, size.objective / np.maximum(np.abs(x), np.abs(reach)))
    return peak(np.where(residual == 0, 0.0, residual / scale))


def _complementarity(model: Expansion, size: Sizes, dual_scales: Vector, signed: Vector) -> float:
    """A product is small if reaching the bound gains next to nothing, or if a factor is noise."""
    values, multipliers = model.end.values, np.abs(signed)
    # A multiplier's sign says which bound it belongs to. An equality takes either sign.
    slack = np.where(signed > 0, model.upper - values, values - model.lower)
    # How far it could go, where there is no bound.
    unbounded, n = size.values.copy(), len(dual_scales)
    unbounded[:n] = np.maximum(unbounded[:n], finite(multipliers[:n] / model.curvature()))
    slack = np.where(np.isinf(slack), unbounded, slack.clip(min=0.0))
    slack[model.lower == model.upper] = 0.0
    by_row = model.end.jacobian.transposed()
    row_scales = finite(by_row.shortest_steps(dual_scales[by_row.rows]))
    scale = np.maximum(
        np.concatenate([dual_scales, row_scales]) * np.minimum(slack, size.values),
        START_SHARE * multipliers * np.fmax(np.abs(values), np.abs(model.start.values)),
    )
    return peak(multipliers * slack / scale.clip(min=max(size.objective, abs(model.end.objective))))


def _gain_from_violations(model: Expansion, size: Sizes, gain: float) -> float:
    """The objective may owe to violations what a move within the tolerance would change it by."""
    end = model.end
    by_a_move = FEASIBILITY_TOLERANCE * finite(end.gradient) @ size.values[: len(end.gradient)]
    allowed = max(size.objective, abs(end.objective), float(by_a_move) / OPTIMALITY_TOLERANCE)
    return abs(gain) / allowed
