"""Cold solves of applied models from crude starts."""

from __future__ import annotations

from benchmarks.applied.models import MODELS
from benchmarks.results import (
    Findings,
    losses,
    outcome,
    ratio_target,
    setup_times,
    solve_times,
    titled,
    worst_ratio,
)
from benchmarks.settings import Settings, progress
from benchmarks.solvers import options
from casadi_mp.comparison.contenders import Contender
from casadi_mp.comparison.isolation import measure_isolated
from casadi_mp.comparison.problem import nlp_problem


def applied(settings: Settings) -> Findings:
    # These models are not laid out in stages, so fatrop would be a dense method.
    solvers = [solver for solver in settings.solvers if solver != "fatrop"]
    results = {}
    for name, size in progress([(n, s) for n in MODELS for s in settings.sizes], "applied"):
        problem = nlp_problem(*MODELS[name](size))
        results[f"{name}, {size}"] = {
            solver: measure_isolated(
                problem, Contender(solver, solver, options(solver)), settings.seconds(solver)
            )
            for solver in solvers
        }
    work, times = "Applied models", [solve_times(runs) for runs in results.values()]
    rows = [[name, *map(outcome, runs.values())] for name, runs in results.items()]
    return Findings(
        [ratio_target(work, times, solvers, "ipopt", 0.35), worst_ratio(times, solvers)],
        [titled(work, [["", *solvers], *rows])],
        [line for name, runs in results.items() for line in losses(name, runs)],
        [setup_times(runs) for runs in results.values()],
    )
