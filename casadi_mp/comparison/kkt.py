"""Checks an answer from the model alone, whatever its units."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from casadi_mp.arrays import Vector
from casadi_mp.comparison.expansion import Expander, Expansion, finite
from casadi_mp.comparison.problem import Problem
from casadi_mp.comparison.sizes import START_SHARE, Sizes, peak, sizes

FEASIBILITY_TOLERANCE = 1e-6
OPTIMALITY_TOLERANCE = 1e-5
FALSE_SUCCESS_FACTOR = 100
_MULTIPLIER_SHARE = 1e-2  # large multipliers that cancel must not excuse as much as a slope does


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

    def verdict(self, success: bool) -> str:
        """What a solver's own claim of `success` is worth."""
        if not success:
            return "failed"
        if self.within():
            return "solved"
        return "inaccurate" if self.within(FALSE_SUCCESS_FACTOR) else "false success"


class Answer(NamedTuple):
    """A point, with the user's objective there and the sizes against which both were judged."""

    x: Vector
    objective: float
    errors: KktErrors
    x_sizes: Vector
    objective_size: float


class KktCheck:
    """Builds the derivatives once, for any number of answers.

    A model keeps its units from call to call. So once a solution has shown how large a quantity is,
    a later one near zero, as when a controller has settled, is no sign of small units.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, self._expand = problem, Expander(problem)
        self._known = Sizes(np.zeros(1), 0.0)

    def __call__(self, solution: Mapping[str, Any], **changed: Any) -> Answer:
        """`changed` are the call's arguments, where they differ from the problem's."""
        with np.errstate(all="ignore"):
            model = self._expand(solution, {**self._problem.arguments, **changed})
            size, forces, end = sizes(model).at_least(self._known), _forces(model), model.end
            violation = np.maximum(model.lower - end.values, end.values - model.upper).clip(min=0.0)
            errors = KktErrors(
                peak(violation / size.values),
                _stationarity(model, size, forces) if np.isfinite(end.objective) else np.nan,
                _complementarity(model, size, forces),
            )
        if errors.within():
            self._known = Sizes(size.values.clip(max=1.0), min(size.objective, 1.0))
        n, objective = len(end.slope), self._problem.sign * end.objective + 0.0
        return Answer(end.values[:n], objective, errors, size.values[:n], size.objective)


def _forces(model: Expansion) -> Vector:
    """The size of the terms in each entry of ∇L. Curvature shows those that cancel inside ∇f."""
    start, end, n = model.start, model.end, len(model.end.slope)
    x0, x = np.abs(start.values[:n]), np.abs(end.values[:n])
    bend = np.maximum(end.hessian.times(x), np.fmin(*(at.hessian.times(x0) for at in (start, end))))
    return np.maximum.reduce(
        [np.abs(end.slope), _MULTIPLIER_SHARE * model.pull(), START_SHARE * bend]
    )


def _stationarity(model: Expansion, size: Sizes, forces: Vector) -> float:
    """An entry of ∇L is small if its terms cancel, or if following it gains next to nothing."""
    end, n = model.end, len(forces)
    x, residual = end.values[:n], end.slope + end.row_slope + model.multipliers[:n]
    row_room = np.maximum(size.values, model.span(end))[n:]
    # How far the variable could go downhill before a bound, its curvature or a row stops it.
    reach = np.fmin.reduce(
        [
            np.where(residual > 0, x - model.lower[:n], model.upper[:n] - x),
            np.abs(residual) / model.curvature(),
            end.jacobian.shortest_steps(row_room[end.jacobian.rows]),
        ]
    )
    scale = np.maximum(forces, size.objective / np.maximum(np.abs(x), np.abs(reach)))
    return peak(np.where(residual == 0, 0.0, residual / scale))


def _complementarity(model: Expansion, size: Sizes, forces: Vector) -> float:
    """A product is small if reaching the bound gains next to nothing, or if a factor is noise."""
    values, multipliers = model.end.values, np.abs(model.multipliers)
    # A multiplier's sign says which bound it belongs to. An equality takes either sign.
    slack = np.where(model.multipliers > 0, model.upper - values, values - model.lower)
    unbounded, n = size.values.copy(), len(forces)  # how far it could go, where there is no bound
    unbounded[:n] = np.maximum(unbounded[:n], finite(multipliers[:n] / model.curvature()))
    slack = np.where(np.isinf(slack), unbounded, slack.clip(min=0.0))
    slack[model.lower == model.upper] = 0.0
    by_row = model.end.jacobian.transposed()
    row_forces = finite(by_row.shortest_steps(forces[by_row.rows]))
    scale = np.maximum(
        np.concatenate([forces, row_forces]) * np.minimum(slack, size.values),
        START_SHARE * multipliers * np.fmax(np.abs(values), np.abs(model.start.values)),
    )
    return peak(multipliers * slack / scale.clip(min=max(size.objective, abs(model.end.objective))))
