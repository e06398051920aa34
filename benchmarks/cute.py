"""Cold solves of a corpus, in two classes of size."""

from __future__ import annotations

from collections import Counter
from pathlib import Path

from benchmarks.corpus import LARGEST_SMALL, corpus_problems
from benchmarks.results import (
    ITERATIONS,
    Findings,
    Runs,
    iteration_costs,
    losses,
    ratio_target,
    setup_times,
    solve_times,
    titled,
    worst_ratio,
)
from benchmarks.runs import cold_runs
from benchmarks.settings import Settings


def solve_corpus(folder: Path, settings: Settings, small: bool) -> dict[str, Runs]:
    problems = corpus_problems(folder, small)
    return {name: cold_runs(problem, settings, with_fatrop=small) for name, problem in problems}


def verdict_table(title: str, results: dict[str, Runs]) -> str:
    counts: dict[str, Counter[str]] = {}
    for runs in results.values():
        for solver, run in runs.items():
            counts.setdefault(solver, Counter())[run.verdict] += 1
    verdicts = ("solved", "inaccurate", "false success", "failed", "time limit", "error", "crash")
    rows = [[solver, *(str(count[v]) for v in verdicts)] for solver, count in counts.items()]
    return titled(title, [["", *verdicts], *rows])


def corpus_findings(results: dict[str, Runs], settings: Settings, small: bool) -> Findings:
    if not results:
        return Findings()
    work = f"Corpus, size {'≤' if small else '>'} {LARGEST_SMALL}"
    times = [solve_times(runs) for runs in results.values()]
    iterations = [iteration_costs(runs) for runs in results.values()]
    return Findings(
        [
            ratio_target(work, times, settings.solvers, "ipopt", 0.25 if small else 0.8),
            worst_ratio(times, settings.solvers),
            ratio_target(ITERATIONS, iterations, settings.solvers, "ipopt", 0.7),
        ],
        [verdict_table(work, results)],
        [line for name, runs in results.items() for line in losses(name, runs)],
        [setup_times(runs) for runs in results.values()],
    )
