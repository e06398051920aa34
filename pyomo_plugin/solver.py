"""`mayne_polak` behind Pyomo's current solver interface, `pyomo.contrib.solver`."""

from __future__ import annotations

import datetime
import math
import re
import time
from collections.abc import Callable
from functools import cache
from importlib import metadata
from typing import Any

import numpy as np
from pyomo.common.config import Bool, ConfigDict, ConfigValue
from pyomo.common.timing import HierarchicalTimer
from pyomo.contrib.solver.common.base import Availability, SolverBase
from pyomo.contrib.solver.common.config import SolverConfig
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.solution_loader import NoSolutionSolutionLoader
from pyomo.contrib.solver.common.util import NoOptimalSolutionError, NoSolutionError
from pyomo.core.staleflag import StaleFlagManager

from casadi_mp.driver.output.result import Conflict
from casadi_mp.status import Status
from pyomo_plugin.options import normalise_options
from pyomo_plugin.runtime import editing_model
from pyomo_plugin.session import Outcome, Request, Session
from pyomo_plugin.solution import Loader
from pyomo_plugin.termination import TERMINATIONS

_FEASIBLE = 1e-6


def _configuration() -> SolverConfig:
    config = SolverConfig()
    help = "Also start from the multipliers that an earlier solve left in the import suffixes."
    config.declare("warmstart", ConfigValue(default=False, domain=Bool, description=help))
    help = "Accepted so that calls made for IPOPT work. No file is written."
    config.declare("writer_config", ConfigDict(implicit=True, description=help))
    return config


class MaynePolak(SolverBase):
    """Mayne and Polak's exact-penalty SQP method, for continuous nonlinear models.

    Solving the same model again with one instance reuses its translation and derivatives.
    """

    CONFIG = _configuration()
    _as_ipopt = False

    def __init__(self, **config: Any) -> None:
        super().__init__(**config)
        self._session = Session()

    def __getstate__(self) -> dict[str, Any]:
        # Pyomo fills in a setting on first use, and cannot pickle it before that.
        self.config.value()
        return self.__dict__

    def __exit__(self, *_: object) -> None:
        self._session = Session()  # lets go of the model

    def available(self) -> Availability:
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        return _version()

    def solve(self, model: Any, **settings: Any) -> Results:
        """The keywords are those of `config`, and hold for this call only."""
        started = time.perf_counter()
        results = Results()
        results.timing_info.start_timestamp = datetime.datetime.now(datetime.UTC)
        results.solver_name, results.solver_version = self.name, self.version()
        options = normalise_options(self.config.solver_options.value())
        options |= normalise_options(settings.pop("solver_options", None))
        config = results.solver_config = self.config(value=settings, preserve_implicit=True)
        config.solver_options.set_value(options)
        options = self._requested_options(options)
        if config.time_limit is not None:
            options["max_wall_time"] = max(config.time_limit, math.ulp(0.0))
        timer = results.timing_info.timer = config.timer or HierarchicalTimer()

        log: list[str] = []
        output = _writer(log, config.tee)
        scale_model = config.writer_config.value().get("scale_model", True)
        request = Request(options, config.warmstart, scale_model, output, timer, self._as_ipopt)
        outcome = self._outcome(model, request)
        results.solver_log = "".join(log)
        with editing_model():
            self._describe(results, model, outcome)
            StaleFlagManager.mark_all_as_stale()
            if config.raise_exception_on_nonoptimal_result and not outcome.status.success:
                raise NoOptimalSolutionError(
                    f"{outcome.status.value}: {outcome.message} To get the results all the same, "
                    "pass raise_exception_on_nonoptimal_result=False."
                )
            if config.load_solutions:
                if results.solution_status is SolutionStatus.noSolution:
                    raise NoSolutionError(f"There is no solution to load. {outcome.message}")
                results.solution_loader.load_solution()
        results.timing_info.wall_time = time.perf_counter() - started
        return results

    def _requested_options(self, given: dict[str, Any]) -> dict[str, Any]:
        return given

    def _describe(self, results: Results, model: Any, outcome: Outcome) -> None:
        _describe(results, model, outcome)

    def _outcome(self, model: Any, request: Request) -> Outcome:
        return self._session.solve(model, request)


@cache
def _version() -> tuple[int, ...]:
    try:
        return tuple(map(int, re.findall(r"\d+", metadata.version("casadi-mp"))[:3]))
    except metadata.PackageNotFoundError:  # a checkout that was never installed
        return (0, 0, 0)


def _writer(log: list[str], streams: list[Any]) -> Callable[[str], None]:
    def write(text: str) -> None:
        log.append(text)
        for stream in streams:
            stream.write(text)
            stream.flush()

    return write


def _named_conflict(outcome: Outcome) -> dict[str, list[str]]:
    conflict = Conflict() if outcome.result is None else outcome.result.conflict
    names = outcome.translation.names
    return {
        "constraints": list(map(names.row, conflict.g)),
        "lower_bounds": list(map(names.variable, conflict.lbx)),
        "upper_bounds": list(map(names.variable, conflict.ubx)),
    }


def _describe(results: Results, model: Any, outcome: Outcome) -> None:
    status, result, translation = outcome.status, outcome.result, outcome.translation
    results.termination_condition = TERMINATIONS[status].condition
    info = results.extra_info
    info.return_status, info.message = status.value, outcome.message
    info.iteration_count = 0 if result is None else result.iter_count
    info.conflict = _named_conflict(outcome)
    info.number_of_variables = len(translation.variables)
    info.number_of_constraints = len(translation.rows) + len(translation.constant_rows)
    if translation.has_objective:
        sense = -translation.sense if outcome.maximize else translation.sense
        results.objective_bound = -sense * math.inf  # a local method proves none

    if result is None or status is Status.INVALID_NUMBER:
        if status is Status.INFEASIBLE:
            results.termination_condition = TerminationCondition.provenInfeasible
        results.solution_loader = NoSolutionSolutionLoader(model, outcome.message)
        return
    values = outcome.values
    results.solution_loader = Loader(model, translation, values, result, outcome.maximize)
    violation = np.maximum(values["lbg"] - result.g, result.g - values["ubg"]).max(initial=0.0)
    if status.success:
        results.solution_status = SolutionStatus.optimal
    elif status is Status.UNBOUNDED:  # so far out, rounding decides whether a row holds
        results.solution_status = SolutionStatus.unknown
        return
    elif violation <= _FEASIBLE and status is not Status.INFEASIBLE:
        results.solution_status = SolutionStatus.feasible
    else:
        results.solution_status = SolutionStatus.infeasible
        return
    if translation.has_objective:
        results.incumbent_objective = translation.sense * result.f + 0.0
