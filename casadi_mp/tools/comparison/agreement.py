"""Says whether the solvers that succeeded found the same optimum, and who found the best point."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from casadi_mp.tools.comparison.kkt import FEASIBILITY_TOLERANCE
from casadi_mp.tools.comparison.run import Run, finite_or_none

# Wider than the solvers' tolerances: a KKT error of ε moves a degenerate solution by about √ε.
POINT_TOLERANCE = 1e-3
OBJECTIVE_TOLERANCE = 1e-5
_OBJECTIVE_ERROR_PER_TOL = 10


def _gap(one: ArrayLike | None, other: ArrayLike | None, floor: ArrayLike) -> float:
    a, b = np.asarray(one, float), np.asarray(other, float)
    size = np.maximum(floor, np.maximum(np.abs(a), np.abs(b)))
    return float(np.max(np.abs(a - b) / size, initial=0.0))


def _distance(a: Run, b: Run) -> float:
    return _gap(a.x, b.x, np.maximum(a.x_sizes, b.x_sizes))


def is_better(run: Run, other: Run, maximize: bool) -> bool:
    """Whether its objective is plainly better."""
    a, b = finite_or_none(run.objective), finite_or_none(other.objective)
    if a is None or b is None:
        return False
    gap = _gap(a, b, max(run.objective_size, other.objective_size))
    least = max(OBJECTIVE_TOLERANCE, _OBJECTIVE_ERROR_PER_TOL * max(run.tol, other.tol))
    return gap > least and (a > b) == maximize


def _listed(runs: Sequence[Run]) -> str:
    *others, last = (run.solver for run in runs)
    return f"{', '.join(others)} and {last}" if others else last


def agreement(runs: Sequence[Run], maximize: bool) -> tuple[bool | None, str]:
    """Whether the solved runs share one point (None with fewer than two), and words for it."""
    solved = [run for run in runs if run.solved]
    if not solved:
        return None, "No solver solved the problem."
    # A feasible point with a better objective counts, whatever its solver's verdict.
    feasible = [
        r for r in runs if r.feasibility is not None and r.feasibility <= FEASIBILITY_TOLERANCE
    ]
    ahead = [run for run in feasible if all(is_better(run, other, maximize) for other in solved)]
    same_point, words = _among_solved(solved, maximize) if len(solved) > 1 else (None, "")
    if ahead:
        behind = f"{_listed(solved)} stopped at a worse local optimum"
        return same_point, f"{_listed(ahead)} found the best feasible point, unconfirmed; {behind}."
    return same_point, words or f"{'Only ' * (len(runs) > 1)}{solved[0].solver} solved the problem."


def _among_solved(solved: Sequence[Run], maximize: bool) -> tuple[bool, str]:
    who, distance = _listed(solved), max(_distance(a, b) for a, b in combinations(solved, 2))
    winners = [r for r in solved if not any(is_better(other, r, maximize) for other in solved)]
    if distance <= POINT_TOLERANCE:
        caveat = "" if len(winners) == len(solved) else f", though {_listed(winners)} did better"
        return True, f"{who} reached the same point{caveat}."
    if len(winners) == len(solved):
        apart = f"({distance:.1e} apart)"
        return False, f"{who} reached the same objective at different points {apart}."
    return False, f"{who} reached different local optima; {_listed(winners)} found the best."
