"""Cold trajectory optimisation."""

from __future__ import annotations

from benchmarks.control.transcription import trajectory_problem
from benchmarks.results import (
    Findings,
    losses,
    outcome,
    setup_times,
    speed_targets,
    titled,
)
from benchmarks.settings import LONG_FACTOR, Settings, progress
from benchmarks.solvers import control_options
from casadi_mp.tools.comparison.contenders import Contender
from casadi_mp.tools.comparison.isolation import measure_isolated
from casadi_mp.tools.comparison.problem import nlp_problem


def trajectories(settings: Settings) -> Findings:
    """At the middle one of the settings' numbers of stages."""
    stages, results = settings.stages[len(settings.stages) // 2], {}
    for model, method in progress(settings.control_problems(), "cold"):
        control = trajectory_problem(model, method, stages)
        problem = nlp_problem(control.nlp, control.arguments)
        results[f"{model}, {method}"] = {
            solver: measure_isolated(
                problem,
                Contender(solver, solver, control_options(solver, control.arguments)),
                min(settings.time_limit, LONG_FACTOR * settings.seconds(solver, "fatrop")),
            )
            for solver in settings.solvers
        }
    work = f"Cold trajectories, {stages:,} stages"
    rows = [[name, *map(outcome, runs.values())] for name, runs in results.items()]
    return Findings(
        speed_targets(work, results.values(), settings.solvers, 0.4),
        [titled(work, [["", *settings.solvers], *rows])],
        [line for name, runs in results.items() for line in losses(f"Cold {name}", runs)],
        [setup_times(runs) for runs in results.values()],
    )
