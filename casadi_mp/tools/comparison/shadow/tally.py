"""What the two solvers did on each solver object or model of a script."""

from __future__ import annotations

import inspect
import traceback
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from casadi_mp.options.ipopt_habits import affects_only_output
from casadi_mp.tools.comparison.agreement import agreement, is_better
from casadi_mp.tools.comparison.kkt import TIGHT_TOL
from casadi_mp.tools.comparison.run import Run, finite_or_none
from casadi_mp.tools.ipopt_compat.nlpsol_options import OURS

SOLVERS = (OURS, "ipopt")


def _line_in_script() -> str:
    lines = (
        f"{Path(frame.f_code.co_filename).name}:{line}"
        for frame, line in traceback.walk_stack(inspect.currentframe())
        if frame.f_globals.get("__name__") == "__main__"
    )
    return next(lines, "")


@dataclass
class Row:
    """`calls` holds a run for each of `SOLVERS`. Only the first keeps its history."""

    name: str
    line: str
    number: int  # among the rows with this name and line, from 1
    size: tuple[int, int] | None = None  # variables and constraints, in the last call
    calls: list[tuple[Run, ...]] = field(default_factory=list)
    counts: Counter[str] = field(default_factory=Counter)
    ignored: dict[str, None] = field(default_factory=dict)  # IPOPT's options, by mayne_polak

    def note_ignored(self, options: Iterable[str]) -> None:
        self.ignored.update({name: None for name in options if not affects_only_output(name)})

    def add(self, ours: Run, ipopt: Run, maximize: bool) -> None:
        for run, other in (ours, ipopt), (ipopt, ours):
            if run.solved and other.solved and is_better(run, other, maximize):
                self.counts[run.solver] += 1
                if ours.x is not None and ipopt.x is not None:
                    self.counts["differ"] += agreement([ours, ipopt], maximize)[0] is False
        slim = (replace(run, x=None, x_sizes=1.0) for run in (ours, ipopt))
        self.calls.append(tuple(replace(run, history={}) if self.calls else run for run in slim))

    def record(self) -> dict[str, Any]:
        record = {"name": self.name, "line": self.line, "calls": len(self.calls)}
        for solver, runs in zip(SOLVERS, zip(*self.calls, strict=True), strict=True):
            times = [run.solve_time for run in runs if run.solve_time is not None]
            failures = (run for run in runs if not run.solved)
            record |= {
                f"{solver}_solved": sum(run.solved for run in runs),
                f"{solver}_total_time": sum(times) if times else None,
                f"{solver}_worst_time": max(times, default=None),
                f"{solver}_better": self.counts[solver],
                f"{solver}_first_failure": next(map(_described, failures), ""),
            }
        record["optima_differ"] = self.counts["differ"]
        return record | self._details()

    def _details(self) -> dict[str, Any]:
        variables, constraints = self.size or (None, None)
        details: dict[str, Any] = {
            "number": self.number,
            "variables": variables,
            "constraints": constraints,
        }
        for solver, runs in zip(SOLVERS, zip(*self.calls, strict=True), strict=True):
            iterations = [run.iterations for run in runs if run.iterations is not None]
            details[f"{solver}_iterations"] = sum(iterations) if iterations else None
            details[f"{solver}_last_objective"] = finite_or_none(runs[-1].objective)
        tol = max(run.tol for call in self.calls for run in call)
        return details | {"loose_tol": tol if tol > TIGHT_TOL else None}


def _described(run: Run) -> str:
    return ": ".join(filter(None, [run.verdict, run.status, run.message]))


class Tally:
    def __init__(self) -> None:
        self._rows: list[Row] = []
        self._made: Counter[tuple[str, str]] = Counter()

    def new_row(self, name: str) -> Row:
        place = name, _line_in_script()
        self._made[place] += 1
        self._rows.append(row := Row(*place, self._made[place]))
        return row

    def rows(self) -> list[Row]:
        return [row for row in self._rows if row.calls]
