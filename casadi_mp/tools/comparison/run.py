"""What one solver did on one problem."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, fields
from itertools import takewhile
from typing import Any

from casadi_mp.arrays import Vector
from casadi_mp.tools.comparison.kkt import TIGHT_TOL


@dataclass(frozen=True)
class Run:
    """`status` is the solver's own word; `verdict` follows from the independent KKT check."""

    solver: str
    verdict: str
    status: str = ""
    objective: float | None = None
    feasibility: float | None = None
    stationarity: float | None = None
    complementarity: float | None = None
    iterations: int | None = None
    objective_evaluations: int | None = None
    gradient_evaluations: int | None = None
    hessian_evaluations: int | None = None
    setup_time: float | None = None
    solve_time: float | None = None
    repeats: int = 0
    message: str = ""
    x: Vector | None = None
    history: dict[str, list[Any]] = field(default_factory=dict)
    x_sizes: Vector | float = 1.0  # these three say what counts as a small difference
    objective_size: float = 1.0
    tol: float = TIGHT_TOL

    @property
    def solved(self) -> bool:
        return self.verdict == "solved"

    def record(self) -> dict[str, Any]:
        """The fields before `x`, as plain Python values. What is unknown or not finite is None."""
        names = takewhile(lambda name: name != "x", (entry.name for entry in fields(self)))
        return {name: finite_or_none(getattr(self, name)) for name in names}


def finite_or_none(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value
