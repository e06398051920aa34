"""Says whether the solvers that succeeded found the same optimum."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from casadi_mp.comparison.run import Run

# Wider than the solvers' tolerances: a KKT error of ε moves a degenerate solution by about √ε.
POINT_TOLERANCE = 1e-3
OBJECTIVE_TOLERANCE = 1e-5


def _gap(one: ArrayLike | None, other: ArrayLike | None) -> float:
    a, b = np.asarray(one, float), np.asarray(other, float)
    size = np.maximum(1.0, np.maximum(np.abs(a), np.abs(b)))
    return float(np.max(np.abs(a - b) / size, initial=0.0))


def _listed(runs: Sequence[Run]) -> str:
    *others, last = (run.solver for run in runs)
    return f"{', '.join(others)} and {last}" if others else last


def agreement(runs: Sequence[Run], maximize: bool) -> tuple[bool | None, str]:
    """Whether the solved runs share one point (None with fewer than two), and a sentence."""
    solved = [run for run in runs if run.solved]
    if not solved:
        return None, "No solver solved the problem."
    if len(solved) == 1:
        return None, f"{'Only ' if len(runs) > 1 else ''}{solved[0].solver} solved the problem."
    pairs, who = list(combinations(solved, 2)), _listed(solved)
    distance = max(_gap(a.x, b.x) for a, b in pairs)
    same_objective = all(_gap(a.objective, b.objective) <= OBJECTIVE_TOLERANCE for a, b in pairs)
    if distance <= POINT_TOLERANCE:
        caveat = "" if same_objective else ", though their objectives differ"
        return True, f"{who} reached the same point{caveat}."
    if same_objective:
        return (
            False,
            f"{who} reached the same objective at different points ({distance:.1e} apart).",
        )
    objectives = [run.objective or 0.0 for run in solved]
    best = max(objectives) if maximize else min(objectives)
    winners = [run for run in solved if _gap(run.objective, best) <= OBJECTIVE_TOLERANCE]
    return False, f"{who} reached different local optima; {_listed(winners)} found the best."
