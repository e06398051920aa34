"""The share of QPs that each rung answers on the small problems, and what OSQP first costs."""

from __future__ import annotations

import argparse
import time
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from statistics import geometric_mean

from benchmarks.corpus import corpus_problems
from benchmarks.solvers import OURS, build, options
from casadi_mp.comparison.kkt import KktCheck
from casadi_mp.comparison.problem import Problem
from casadi_mp.comparison.tables import text_table

_RUNGS = ("working_set", "osqp", "interior_point")
_CHOICES = ("auto", "osqp", "osqp-first")


def _solve(problem: Problem, qp_solver: str, answered: Counter[str]) -> float | None:
    """The time of a second call, or None if the problem is not solved."""
    chosen = options(OURS)
    solver = build(OURS, problem.nlp, {**chosen, OURS: {**chosen[OURS], "qp_solver": qp_solver}})
    solver(**problem.arguments)
    started = time.perf_counter()
    solution = solver(**problem.arguments)
    seconds, stats = time.perf_counter() - started, solver.stats()
    answered.update({rung: stats[f"n_qp_{rung}"] for rung in _RUNGS})
    verdict = KktCheck(problem)(solution).errors.verdict(stats["success"])
    return seconds if verdict == "solved" else None


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.qp_rungs", description=__doc__)
    parser.add_argument("corpus", type=Path, help="a folder of .nl files")
    corpus = parser.parse_args(argv).corpus
    if not corpus.is_dir():
        parser.error(f"{corpus} is not a folder")
    answered: dict[str, Counter[str]] = {choice: Counter() for choice in _CHOICES}
    times = [
        {choice: _solve(problem, choice, answered[choice]) for choice in _CHOICES}
        for _, problem in corpus_problems(corpus, small=True)
    ]
    rows = [["qp_solver", "solved", "time / auto", *_RUNGS]]
    for choice, counts in answered.items():
        ratios = [own / usual for t in times if (own := t[choice]) and (usual := t["auto"])]
        solved = f"{sum(t[choice] is not None for t in times)}/{len(times)}"
        shares = [f"{counts[rung] / max(counts.total(), 1):.1%}" for rung in _RUNGS]
        rows.append([choice, solved, f"{geometric_mean(ratios):.2f}" if ratios else "-", *shares])
    print(text_table(rows))


if __name__ == "__main__":
    main()
