"""One real-time step for each sample, against a converged solve, in the loops of the MPC part."""

from __future__ import annotations

from statistics import geometric_mean

import casadi as ca

from benchmarks.control.closed_loop import Sample, closed_loop
from benchmarks.control.transcription import ControlProblem, mpc_problem
from benchmarks.results import ITERATIONS, Findings, Target, titled
from benchmarks.settings import Settings, progress
from benchmarks.solvers import OURS, build, control_options

_MOST_TIME, _MOST_EXTRA_COST = 0.5, 0.005  # beside the converged loop's


def closed_loop_cost(problem: ControlProblem, samples: list[Sample]) -> float:
    """The running cost of the states that the plant met and the controls that it got."""
    model = problem.model
    stage = ca.Function(
        "cost", [ca.vertcat(model.state, model.control)], [model.state_cost + model.control_cost]
    )
    return sum(float(stage(sample.solution["x"][: stage.numel_in()])) for sample in samples)


def _ratios(problem: ControlProblem, samples: int) -> tuple[float, float, float]:
    """Of time, iterations and closed-loop cost. The loops take turns, so noise meets both."""
    ipopt = build("ipopt", problem.nlp, control_options("ipopt", problem.arguments))
    loops = []
    for steps in (1, 0):
        chosen = control_options(OURS, problem.arguments)
        chosen[OURS] = {**chosen[OURS], "real_time_steps": steps}
        solver = build(OURS, problem.nlp, chosen)
        loops.append(closed_loop(problem, solver, ipopt, "shifted", samples))
    single, converged = map(list, zip(*zip(*loops, strict=True), strict=True))
    times = [geometric_mean(sample.seconds for sample in loop) for loop in (single, converged)]
    steps = [
        geometric_mean(s.stats["iter_count"] + 1 for s in loop) for loop in (single, converged)
    ]
    costs = [closed_loop_cost(problem, loop) for loop in (single, converged)]
    return times[0] / times[1], steps[0] / steps[1], costs[0] / costs[1]


def real_time(settings: Settings) -> Findings:
    results = {
        f"{model}, {method}": _ratios(mpc_problem(model, method), settings.samples)
        for model, method in progress(settings.control_problems(), "real-time")
    }
    time = geometric_mean(time for time, _, _ in results.values())
    steps = geometric_mean(steps for _, steps, _ in results.values())
    extra = max(abs(cost - 1) for _, _, cost in results.values())
    rows = [
        [name, f"{time:.2f}", f"{steps:.2f}", f"{cost - 1:+.3%}"]
        for name, (time, steps, cost) in results.items()
    ]
    work = "One real-time step / converged"
    return Findings(
        [
            Target(work, f"≤ {_MOST_TIME}×", {OURS: f"{time:.2f}×"}, time <= _MOST_TIME),
            Target(ITERATIONS, "", {OURS: f"{steps:.2f}×"}, None),
            Target(
                "  closed-loop cost, worst",
                f"within {_MOST_EXTRA_COST:.1%}",
                {OURS: f"{extra:.2%}"},
                extra <= _MOST_EXTRA_COST,
            ),
        ],
        [titled(work, [["", "time", "iterations + 1", "closed-loop cost"], *rows])],
    )
