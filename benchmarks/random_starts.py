"""Solve each small problem of a corpus from seeded random starts, beside IPOPT."""

from __future__ import annotations

import argparse
import zlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.corpus import corpus_problems
from benchmarks.cute import verdict_table
from benchmarks.results import Runs
from benchmarks.solvers import OURS, options
from casadi_mp.arrays import Vector
from casadi_mp.tools.cli.arguments import count, seconds
from casadi_mp.tools.comparison.contenders import Contender
from casadi_mp.tools.comparison.isolation import measure_isolated
from casadi_mp.tools.comparison.problem import Problem

_SOLVERS = (OURS, "ipopt")


def random_start(name: str, problem: Problem, number: int) -> Vector:
    """Uniform inside the bounds, within twice max(1, |x0|) of the model's own start."""
    lower, upper = problem.arguments["lbx"], problem.arguments["ubx"]
    centre = problem.arguments["x0"].clip(lower, upper)
    reach = 2 * np.maximum(1.0, np.abs(centre))
    random = np.random.default_rng([zlib.crc32(name.encode()), number])
    return random.uniform(np.maximum(lower, centre - reach), np.minimum(upper, centre + reach))


def solve_from_random_starts(folder: Path, starts: int, time_limit: float) -> dict[str, Runs]:
    results: dict[str, Runs] = {}
    for name, problem in corpus_problems(folder, small=True):
        for number in range(starts):
            arguments = {**problem.arguments, "x0": random_start(name, problem, number)}
            moved = replace(problem, arguments=arguments)
            results[f"{name}, start {number}"] = {
                solver: measure_isolated(
                    moved, Contender(solver, solver, options(solver)), time_limit, 1
                )
                for solver in _SOLVERS
            }
    return results


def main(argv: Sequence[str] | None = None) -> int:
    """Exits with 0 if we solve as many runs as IPOPT, and every success that we claim holds."""
    parser = argparse.ArgumentParser("python -m benchmarks.random_starts", description=__doc__)
    parser.add_argument("corpus", type=Path, help="a folder of .nl files")
    parser.add_argument("--starts", type=count, default=5)
    parser.add_argument("--time-limit", type=seconds, default=10.0)
    given = parser.parse_args(argv)
    if not given.corpus.is_dir():
        parser.error(f"{given.corpus} is not a folder")
    results = solve_from_random_starts(given.corpus, given.starts, given.time_limit)
    if not results:
        parser.error(f"{given.corpus} holds no small problem")
    for name, runs in results.items():
        if not (ours := runs[OURS]).solved:
            cause = ours.status or ours.message
            print(f"{name}: {ours.verdict} ({cause}); ipopt: {runs['ipopt'].verdict}")
    print(verdict_table(f"\n{len(results)} runs from random starts", results))
    solved = {solver: sum(runs[solver].solved for runs in results.values()) for solver in _SOLVERS}
    untrue = sum(runs[OURS].verdict in ("inaccurate", "false success") for runs in results.values())
    met = solved[OURS] >= solved["ipopt"] and not untrue
    print(f"\nAs many solved as by ipopt, and no false success: {'met' if met else 'MISSED'}")
    return 0 if met else 1


if __name__ == "__main__":
    raise SystemExit(main())
