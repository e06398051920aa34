"""Checks an answer from the model alone, in the user's units."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from casadi_mp.arrays import Vector
from casadi_mp.comparison.problem import Problem

FEASIBILITY_TOLERANCE = 1e-6
OPTIMALITY_TOLERANCE = 1e-5
FALSE_SUCCESS_FACTOR = 100


class KktErrors(NamedTuple):
    """Each is relative to the size of its terms where they exceed 1."""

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
    """A point, with the user's objective there."""

    x: Vector
    objective: float
    errors: KktErrors


def _flat(values: Any) -> Vector:
    return np.array(values, float).ravel("F")


def _peak(values: Vector) -> float:
    return float(np.abs(values).max(initial=0.0))


class KktCheck:
    """Builds the derivatives once, for any number of answers."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        x, p, f, g = (problem.nlp[key] for key in "xpfg")
        weights = type(x).sym("lam_g", g.numel())
        outputs = [f, g, ca.gradient(f, x), ca.gradient(ca.dot(weights, g), x)]
        self._evaluate = ca.Function("kkt_check", [x, p, weights], outputs)

    def __call__(self, solution: Mapping[str, Any], **changed: Any) -> Answer:
        """`changed` are the call's arguments, where they differ from the problem's."""
        units, given = self._problem.units, {**self._problem.arguments, **changed}
        x, lam_x, lam_g = (_flat(solution[key]) for key in ("x", "lam_x", "lam_g"))
        f, g, slope, row_slope = map(_flat, self._evaluate(x, given["p"], lam_g))

        def stacked(of_x: Any, of_g: Any) -> Vector:
            return np.concatenate([_flat(of_x) * units.x + units.x_offset, _flat(of_g) * units.g])

        with np.errstate(all="ignore"):
            objective, values = float(f[0]) * units.f, stacked(x, g)
            multipliers = units.f * np.concatenate([lam_x / units.x, lam_g / units.g])
            size = np.maximum(np.abs(values), 1.0)
            to_lower = (values - stacked(given["lbx"], given["lbg"])) / size
            to_upper = (stacked(given["ubx"], given["ubg"]) - values) / size
            # A multiplier's sign says which bound it belongs to. An equality takes either sign.
            distance = np.where(multipliers > 0, to_upper, to_lower).clip(0.0, 1.0)
            distance[to_lower == -to_upper] = 0.0
            force = max(1.0, _peak(slope * units.f / units.x), _peak(multipliers) / 100)
            errors = KktErrors(
                _peak(np.minimum(to_lower, to_upper).clip(max=0.0)),
                _peak((slope + row_slope + lam_x) * units.f / units.x) / force,
                _peak(multipliers * distance) / max(force, abs(objective)),
            )
        if not np.isfinite(objective):
            errors = errors._replace(stationarity=np.nan)
        return Answer(values[: len(x)], self._problem.sign * objective + 0.0, errors)
