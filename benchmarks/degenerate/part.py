"""Cold solves of degenerate models. Multipliers may not exist, so the known optima judge them."""

from __future__ import annotations

from collections import Counter

from benchmarks.degenerate.models import MODELS, OPTIMA
from benchmarks.results import Findings, Target, titled
from benchmarks.runs import cold_runs
from benchmarks.settings import Settings, progress
from benchmarks.solvers import OURS
from casadi_mp.tools.comparison.problem import nlp_problem
from casadi_mp.tools.comparison.run import Run

AT_OPTIMUM, SUCCESS_ABOVE, MISSED = "optimum", "success above", "missed"
_SAME_OBJECTIVE = 1e-3  # relative; a squared cone that holds to 1e-8 lets a length be off by 1e-4
_FEASIBLE = 1e-6
_CLAIMS_SUCCESS = ("solved", "inaccurate", "false success")


def grade(run: Run, optimum: float) -> str:
    """Whatever its status, a feasible point with the optimal value has reached the optimum."""
    if run.objective is None or run.feasibility is None:
        return MISSED
    excess = (run.objective - optimum) / max(1.0, abs(optimum))
    if abs(excess) <= _SAME_OBJECTIVE and run.feasibility <= _FEASIBLE:
        return AT_OPTIMUM
    return SUCCESS_ABOVE if excess > _SAME_OBJECTIVE and run.verdict in _CLAIMS_SUCCESS else MISSED


def _cell(run: Run, optimum: float) -> str:
    if run.objective is None:
        return run.verdict
    return f"{grade(run, optimum)}: {run.objective:.6g}, {run.iterations} it"


def degenerate(settings: Settings) -> Findings:
    cases = [(name, size) for name in MODELS for size in settings.degenerate_sizes]
    findings, rows = Findings(), []
    grades: dict[str, Counter[str]] = {}
    for name, size in progress(cases, "degenerate"):
        runs, optimum = cold_runs(nlp_problem(*MODELS[name](size)), settings), OPTIMA[name, size]
        for solver, run in runs.items():
            grades.setdefault(solver, Counter())[grade(run, optimum)] += 1
        rows.append(
            [f"{name}, {size}", f"{optimum:.6g}", *(_cell(r, optimum) for r in runs.values())]
        )
        if grade(runs[OURS], optimum) != AT_OPTIMUM:
            ours = _cell(runs[OURS], optimum)
            findings.losses.append(f"{name}, {size}: {ours}; the optimum is {optimum:.6g}")
    findings.targets += [
        Target(
            "Degenerate models, at the optimum",
            "all",
            {solver: f"{count[AT_OPTIMUM]}/{len(cases)}" for solver, count in grades.items()},
            grades[OURS][AT_OPTIMUM] == len(cases),
        ),
        Target(
            "  successes above it",
            "none",
            {solver: str(count[SUCCESS_ABOVE]) for solver, count in grades.items()},
            grades[OURS][SUCCESS_ABOVE] == 0,
        ),
    ]
    findings.details.append(titled("Degenerate models", [["", "known", *grades], *rows]))
    return findings
