"""The text that sums up a comparison over a folder."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from statistics import geometric_mean

from casadi_mp.tools.comparison.report import Comparison, shown
from casadi_mp.tools.comparison.run import Run
from casadi_mp.tools.comparison.tables import text_table

_COLUMNS = ("verdict", "objective", "iterations", "solve_time")
_SAME_POINT = {True: "yes", False: "no", None: "-"}


def folder_report(results: Mapping[str, Sequence[Run]]) -> str:
    rows = [["problem", "solver", *(name.replace("_", " ") for name in _COLUMNS), "same point"]]
    for name, runs in results.items():
        same_point = _SAME_POINT[Comparison(runs).same_point]
        rows += [[name, r.solver, *(shown(r, c) for c in _COLUMNS), same_point] for r in runs]
    by_solver = list(zip(*results.values(), strict=True))
    totals = [_total(runs, by_solver[0]) for runs in by_solver]
    errors = {
        f"{r.solver}: {r.message}": None for runs in by_solver for r in runs if r.verdict == "error"
    }
    return "\n".join([text_table(rows), "", *totals, *errors])


def _total(runs: Sequence[Run], first: Sequence[Run]) -> str:
    line = f"{runs[0].solver} solved {sum(run.solved for run in runs)} of {len(runs)}."
    ratios = [
        a.solve_time / b.solve_time
        for a, b in zip(first, runs, strict=True)
        if a.solved and b.solved and a.solve_time and b.solve_time
    ]
    if runs is first or not ratios:
        return line
    return (
        f"{line} On the {len(ratios)} that both solved, {first[0].solver} took "
        f"{geometric_mean(ratios):.2f} times as long (geometric mean)."
    )
