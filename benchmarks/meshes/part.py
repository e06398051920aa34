"""Cold solves of the meshes and dense blocks, with their peak memory."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from benchmarks.applied.modelling import Posed
from benchmarks.footprint import Setup, footprint
from benchmarks.meshes.models import cases
from benchmarks.results import Findings, losses, ratio_target, setup_times, speed_targets, titled
from benchmarks.settings import LONG_FACTOR, Settings, progress
from benchmarks.solvers import OURS, options


def _setup(model: Callable[[], Posed], solver: str) -> Setup:
    return *model(), options(solver)


def meshes(settings: Settings) -> Findings:
    # The other peers' linear algebra is not made for these models.
    solvers = [solver for solver in settings.solvers if solver in (OURS, "ipopt")]
    seconds = LONG_FACTOR * settings.time_limit
    points = {
        name: {solver: footprint(solver, partial(_setup, model), seconds) for solver in solvers}
        for name, model in progress(list(cases(settings.longest_side).items()), "meshes")
    }
    results = {name: {s: point.run for s, point in row.items()} for name, row in points.items()}
    work = "Meshes and dense blocks"
    peaks = [{s: point.solved_megabytes for s, point in row.items()} for row in points.values()]
    rows = [[name, *map(str, row.values())] for name, row in points.items()]
    return Findings(
        [
            *speed_targets(work, results.values(), solvers, 0.35),
            ratio_target("  peak memory", peaks, solvers, "ipopt", 1.2),
        ],
        [titled(work, [["", *solvers], *rows])],
        [line for name, runs in results.items() for line in losses(name, runs)],
        [setup_times(runs) for runs in results.values()],
    )
