"""What the two solvers did on each solver object or model of a script."""

from __future__ import annotations

import inspect
import traceback
from collections import Counter
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from casadi_mp.comparison.agreement import agreement, is_better
from casadi_mp.comparison.run import Run
from casadi_mp.trial.nlpsol_options import OURS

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
    line: str = field(default_factory=_line_in_script)
    calls: list[tuple[Run, ...]] = field(default_factory=list)
    counts: Counter[str] = field(default_factory=Counter)
    ignored: dict[str, None] = field(default_factory=dict)  # IPOPT's options, by mayne_polak

    def add(self, ours: Run, ipopt: Run, maximize: bool) -> None:
        if ours.x is not None and ipopt.x is not None:
            self.counts["differ"] += agreement([ours, ipopt], maximize)[0] is False
        for run, other in (ours, ipopt), (ipopt, ours):
            self.counts[run.solver] += (
                run.solved and other.solved and is_better(run, other, maximize)
            )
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
        return record | {"optima_differ": self.counts["differ"]}


def _described(run: Run) -> str:
    return ": ".join(filter(None, [run.verdict, run.status, run.message]))


class Tally:
    def __init__(self) -> None:
        self._rows: list[Row] = []

    def new_row(self, name: str) -> Row:
        self._rows.append(row := Row(name))
        return row

    def rows(self) -> list[Row]:
        return [row for row in self._rows if row.calls]
