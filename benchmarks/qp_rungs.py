"""The share of QPs that each QP solver answers on the small problems, and what OSQP first costs."""

from __future__ import annotations

import argparse
import time
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from statistics import geometric_mean
from typing import NamedTuple

from benchmarks.corpus import corpus_problems
from benchmarks.solvers import OURS, build, options
from casadi_mp.tools.comparison.kkt import KktCheck
from casadi_mp.tools.comparison.problem import Problem
from casadi_mp.tools.comparison.tables import text_table

_QP_SOLVERS = ("working_set", "osqp", "interior_point")
_CHOICES = ("auto", "osqp", "osqp-first")


class _Cost(NamedTuple):
    seconds: float
    iterations: float  # plus 1


def _solve(problem: Problem, qp_solver: str, answered: Counter[str]) -> _Cost | None:
    """That of a second call, or None if the problem is not solved."""
    chosen = options(OURS)
    solver = build(OURS, problem.nlp, {**chosen, OURS: {**chosen[OURS], "qp_solver": qp_solver}})
    solver(**problem.arguments)
    started = time.perf_counter()
    solution = solver(**problem.arguments)
    seconds, stats = time.perf_counter() - started, solver.stats()
    answered.update({solver_name: stats[f"n_qp_{solver_name}"] for solver_name in _QP_SOLVERS})
    verdict = KktCheck(problem)(solution).errors.verdict(stats["success"])
    return _Cost(seconds, stats["iter_count"] + 1) if verdict == "solved" else None


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.qp_rungs", description=__doc__)
    parser.add_argument("corpus", type=Path, help="a folder of .nl files")
    corpus = parser.parse_args(argv).corpus
    if not corpus.is_dir():
        parser.error(f"{corpus} is not a folder")
    answered: dict[str, Counter[str]] = {choice: Counter() for choice in _CHOICES}
    costs = [
        {choice: _solve(problem, choice, answered[choice]) for choice in _CHOICES}
        for _, problem in corpus_problems(corpus, small=True)
    ]
    rows = [["qp_solver", "solved", "time / auto", "iterations + 1 / auto", *_QP_SOLVERS]]
    for choice, counts in answered.items():
        ratios = [
            (own.seconds / usual.seconds, own.iterations / usual.iterations)
            for cost in costs
            if (own := cost[choice]) and (usual := cost["auto"])
        ]
        means = [f"{geometric_mean(column):.2f}" for column in zip(*ratios, strict=True)]
        solved = f"{sum(cost[choice] is not None for cost in costs)}/{len(costs)}"
        shares = [
            f"{counts[solver_name] / max(counts.total(), 1):.1%}" for solver_name in _QP_SOLVERS
        ]
        rows.append([choice, solved, *(means or ["-", "-"]), *shares])
    print(text_table(rows))


if __name__ == "__main__":
    main()
