"""The result of a comparison."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any

from casadi_mp.tools.comparison.agreement import agreement
from casadi_mp.tools.comparison.plots import convergence_plot
from casadi_mp.tools.comparison.run import Run
from casadi_mp.tools.comparison.tables import duration, html_table, html_text, printable, text_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMATS: dict[str, Callable[[Any], str]] = {
    "verdict": str,
    "status": str,
    "objective": "{:.10g}".format,
    "feasibility": "{:.1e}".format,
    "stationarity": "{:.1e}".format,
    "complementarity": "{:.1e}".format,
    "iterations": str,
    "objective_evaluations": str,
    "gradient_evaluations": str,
    "hessian_evaluations": str,
    "setup_time": duration,
    "solve_time": duration,
    "repeats": str,
}


def shown(run: Run, name: str) -> str:
    """One field of a run, as a table shows it."""
    value = getattr(run, name)
    return "-" if value in (None, "") else _FORMATS[name](value)


class Comparison:
    """Prints as a table with one column for each solver.

    `same_point` says whether all that solved the problem reached one point; it is None if fewer
    than two did. `summary` says so in words.
    """

    def __init__(self, runs: Sequence[Run], maximize: bool = False) -> None:
        self._runs = tuple(runs)
        self.same_point, self.summary = agreement(runs, maximize)

    def records(self) -> list[dict[str, Any]]:
        """One dictionary of plain values for each solver, fit for JSON, CSV or pandas."""
        return [run.record() for run in self._runs]

    def points(self) -> dict[str, Any]:
        """The x that each solver returned, as a NumPy array; None if it returned nothing."""
        return {run.solver: None if run.x is None else run.x.copy() for run in self._runs}

    def plot(self, path: str | PathLike[str] | None = None) -> Figure:
        """Draw the convergence histories, and save them if `path` is given. Needs matplotlib."""
        return convergence_plot(self._runs, path)

    def _rows(self) -> list[list[str]]:
        body = [
            [name.replace("_", " "), *(shown(run, name) for run in self._runs)] for name in _FORMATS
        ]
        return [["", *(run.solver for run in self._runs)], *body]

    def _notes(self) -> list[str]:
        causes = [f"{r.solver}: {r.message}" for r in self._runs if r.message and not r.solved]
        return [self.summary, *causes]

    def __repr__(self) -> str:
        return "\n".join([text_table(self._rows()), "", *map(printable, self._notes())])

    def _repr_html_(self) -> str:
        notes = "".join(f"<p>{html_text(note)}</p>" for note in self._notes())
        return html_table(self._rows()) + notes
