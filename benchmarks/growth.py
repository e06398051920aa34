"""How the time per iteration and the memory grow with the number of stages."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import pairwise

from benchmarks.control.transcription import trajectory_problem
from benchmarks.footprint import Footprint, Setup, footprint
from benchmarks.results import Findings, Target, losses, ratio_target, titled
from benchmarks.settings import LONG_FACTOR, Settings, progress
from benchmarks.solvers import OURS, control_options
from casadi_mp.tools.comparison.run import Run

_MOST_GROWTH = 15

Series = Mapping[str, Sequence[Footprint]]  # by solver, then by number of stages


def _setup(model: str, method: str, stages: int, solver: str) -> Setup:
    control = trajectory_problem(model, method, stages)
    return control.nlp, control.arguments, control_options(solver, control.arguments)


def _series(solver: str, model: str, method: str, settings: Settings) -> list[Footprint]:
    series: list[Footprint] = []
    for stages in settings.stages:
        if series and series[-1].megabytes is None:
            series.append(Footprint(Run(solver, "not run")))
        else:
            seconds = LONG_FACTOR * settings.seconds(solver)
            series.append(footprint(solver, partial(_setup, model, method, stages), seconds))
    return series


def growth_per_decade(stages: Sequence[int], costs: Sequence[float | None]) -> float | None:
    """The largest factor for ten times the stages; None unless every size has a cost."""
    known = [cost for cost in costs if cost]
    if len(known) < len(stages):
        return None
    steps = pairwise(zip(stages, known, strict=True))
    return max(float((b / a) ** (1 / math.log10(n / m))) for (m, a), (n, b) in steps)


def _growth_target(
    work: str,
    results: Sequence[Series],
    settings: Settings,
    cost: Callable[[Footprint], float | None],
) -> Target:
    worst = {}
    for solver in settings.solvers:
        factors = [growth_per_decade(settings.stages, [*map(cost, r[solver])]) for r in results]
        worst[solver] = max(factor or math.inf for factor in factors)
    cells = {s: f"{factor:.1f}" if factor < math.inf else "unsolved" for s, factor in worst.items()}
    return Target(work, f"≤ {_MOST_GROWTH}", cells, worst[OURS] <= _MOST_GROWTH)


def growth(settings: Settings) -> Findings:
    """By default on the two small plants, which IPOPT solves at the longest horizon in time."""
    problems = settings.control_problems(("cart_pole", "vehicle"), ("shooting",))
    results = [
        {solver: _series(solver, model, method, settings) for solver in settings.solvers}
        for model, method in progress(problems, "growth")
    ]
    findings, rows, peaks = Findings(), [["", *settings.solvers]], []
    for (model, method), series in zip(problems, results, strict=True):
        for index, stages in enumerate(settings.stages):
            name = f"{model}, {method}, {stages:,}"
            points = {solver: series[solver][index] for solver in settings.solvers}
            rows.append([name, *map(str, points.values())])
            findings.losses += losses(f"Growth {name}", {s: p.run for s, p in points.items()})
        peaks.append({solver: points[-1].solved_megabytes for solver, points in series.items()})
    findings.targets += [
        _growth_target(
            "Time per iteration, per 10× stages", results, settings, lambda p: p.iteration_time
        ),
        _growth_target("Memory, per 10× stages", results, settings, lambda p: p.solved_megabytes),
        ratio_target(
            f"Peak memory, {settings.stages[-1]:,} stages", peaks, settings.solvers, "ipopt", 1.5
        ),
    ]
    findings.details.append(titled("Growth with the number of stages", rows))
    return findings
