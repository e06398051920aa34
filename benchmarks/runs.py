"""Runs the solvers on a model that is not laid out in stages."""

from __future__ import annotations

from benchmarks.results import Runs
from benchmarks.settings import Settings
from benchmarks.solvers import options
from casadi_mp.tools.comparison.contenders import Contender
from casadi_mp.tools.comparison.isolation import measure_isolated
from casadi_mp.tools.comparison.problem import Problem


def cold_runs(problem: Problem, settings: Settings, with_fatrop: bool = False) -> Runs:
    """Without stages fatrop is a dense method, and runs out of memory on a large model."""
    return {
        solver: measure_isolated(
            problem, Contender(solver, solver, options(solver)), settings.seconds(solver)
        )
        for solver in settings.solvers
        if with_fatrop or solver != "fatrop"
    }
