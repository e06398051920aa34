"""Cold solves of applied models from crude starts."""

from __future__ import annotations

from benchmarks.applied.models import MODELS
from benchmarks.results import (
    Findings,
    losses,
    outcome,
    setup_times,
    speed_targets,
    titled,
)
from benchmarks.runs import cold_runs
from benchmarks.settings import Settings, progress
from casadi_mp.tools.comparison.problem import nlp_problem


def applied(settings: Settings) -> Findings:
    results = {
        f"{name}, {size}": cold_runs(nlp_problem(*MODELS[name](size)), settings)
        for name, size in progress([(n, s) for n in MODELS for s in settings.sizes], "applied")
    }
    work, solvers = "Applied models", list(next(iter(results.values())))
    rows = [[name, *map(outcome, runs.values())] for name, runs in results.items()]
    return Findings(
        speed_targets(work, results.values(), solvers, 0.35),
        [titled(work, [["", *solvers], *rows])],
        [line for name, runs in results.items() for line in losses(name, runs)],
        [setup_times(runs) for runs in results.values()],
    )
