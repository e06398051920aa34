"""Runs mayne_polak and then IPOPT on one call of a Pyomo script. Only IPOPT's answer is loaded."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from pyomo.common.collections import ComponentMap
from pyomo.common.timing import HierarchicalTimer
from pyomo.contrib.solver.common.results import Results, SolutionStatus
from pyomo.contrib.solver.common.util import NoSolutionError
from pyomo.opt import check_optimal_termination

from casadi_mp.tools.comparison.casadi_errors import cause
from casadi_mp.tools.comparison.kkt import FEASIBILITY_TOLERANCE, leniency
from casadi_mp.tools.comparison.run import Run
from casadi_mp.tools.comparison.shadow.kkt_checker import KktChecker
from casadi_mp.tools.comparison.shadow.streams import aside
from casadi_mp.tools.comparison.shadow.tally import Row, Tally
from casadi_mp.tools.ipopt_compat.ipopt_options import in_effect
from casadi_mp.tools.ipopt_compat.nlpsol_options import OURS
from pyomo_plugin.session import Outcome, Request, Session
from pyomo_plugin.tools.ipopt_compat.bundled_ipopt import IpoptSession
from pyomo_plugin.tools.ipopt_compat.stand_ins import translate_for_pyomo

Answer = Callable[[Any, Request], Outcome]
Interface = Callable[[Answer], Any]  # makes a Pyomo solver that asks `Answer`


class Rows:
    """One for each model."""

    def __init__(self, tally: Tally) -> None:
        self._tally, self._rows = tally, WeakKeyDictionary[Any, Row]()

    def of(self, model: Any) -> Row:
        if model not in self._rows:
            self._rows[model] = self._tally.new_row(model.name or type(model).__name__)
        return self._rows[model]


class _Attempt(NamedTuple):
    run: Run
    outcome: Outcome | None = None
    options: Mapping[str, Any] = {}  # IPOPT's, in effect


def _enter(row: Row, ours: Run, ipopt: Run, posed: Outcome | None) -> None:
    """The solvers minimise, but the report has the model's own sign."""
    if posed is None:
        row.add(ours, ipopt, False)
        return
    sense = posed.translation.sense
    row.size = len(posed.translation.variables), len(posed.translation.rows)
    ours, ipopt = (
        run if run.objective is None else replace(run, objective=sense * run.objective + 0.0)
        for run in (ours, ipopt)
    )
    row.add(ours, ipopt, posed.maximize != (sense < 0))


class _Done(Exception):
    """Leaves the adapter's `solve` before it would touch the model."""


class ShadowComparison:
    """For one solver object. Its times cover translating the model, as IPOPT's cover its files."""

    def __init__(self) -> None:
        self._ours, self._ipopt = Session(), IpoptSession()
        self._checkers: dict[str, tuple[Outcome, dict[str, Any], KktChecker]] = {}

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return ShadowComparison, ()

    def with_bundled_ipopt(
        self, row: Row, interface: Interface, model: Any, settings: Mapping[str, Any]
    ) -> Any:
        def answer(model: Any, request: Request) -> Outcome:
            ours = self._our_attempt(row, model, request)
            started = time.perf_counter()
            try:
                outcome = self._ipopt.solve(model, request)
            except Exception as error:
                _enter(row, ours.run, Run("ipopt", "error", message=cause(error)), ours.outcome)
                raise
            run = self._judged("ipopt", outcome, time.perf_counter() - started, ours.options)
            _enter(row, ours.run, run, outcome)
            return outcome

        return interface(answer).solve(model, **settings)

    def with_executable(
        self,
        row: Row,
        solve: Callable[..., Any],
        interface: Interface,
        model: Any,
        settings: Mapping[str, Any],
    ) -> Any:
        def answer(model: Any, request: Request) -> Outcome:
            raise _Done(self._our_attempt(row, model, request))

        try:
            interface(answer).solve(model, **settings)
        except _Done as done:
            (ours,) = done.args
        except Exception as error:
            ours = _Attempt(Run(OURS, "error", message=cause(error)))
        started = time.perf_counter()
        try:
            results = solve(model, **settings)
        except Exception as error:
            _enter(row, ours.run, Run("ipopt", "error", message=cause(error)), ours.outcome)
            raise
        seconds = time.perf_counter() - started
        run = self._of_executable(results, ours.outcome, ours.options)
        _enter(row, ours.run, replace(run, solve_time=seconds), ours.outcome)
        return results

    def _our_attempt(self, row: Row, model: Any, request: Request) -> _Attempt:
        asked: dict[str, Any] = {}
        try:
            asked = in_effect(request.options, file_prevails=True)
            own = translate_for_pyomo(request.options)
            row.note_ignored(own.ignored)
            options = own.options | {"log_file": ""}
            unseen = replace(
                request, options=options, output=lambda _: None, timer=HierarchicalTimer()
            )
            with aside():
                started = time.perf_counter()
                outcome = self._ours.solve(model, unseen)
                seconds = time.perf_counter() - started
            return _Attempt(self._judged(OURS, outcome, seconds, asked), outcome, asked)
        except Exception as error:
            return _Attempt(Run(OURS, "error", message=cause(error)), None, asked)

    def _judged(
        self, solver: str, outcome: Outcome, seconds: float, options: Mapping[str, Any]
    ) -> Run:
        result, status = outcome.result, outcome.status
        if result is None or not outcome.translation.variables:
            verdict = "solved" if status.success else "failed"
            run = Run(solver, verdict, status.value, None if result is None else result.f)
            return replace(run, iterations=0, message=outcome.message, solve_time=seconds)
        solution = {name: getattr(result, name) for name in ("x", "f", "lam_x", "lam_g")}
        run = self._checked(solver, outcome, result.stats(), solution, options)
        return replace(run, solve_time=seconds)

    def _checked(
        self,
        solver: str,
        posed: Outcome,
        stats: Mapping[str, Any],
        solution: Mapping[str, Any],
        options: Mapping[str, Any],
    ) -> Run:
        with aside(), posed.translation.externals.evaluating():
            nlp, known = posed.translation.nlp(posed.values["p"]), self._checkers.get(solver)
            if known is None or known[1] is not nlp or known[0].maximize != posed.maximize:
                known = self._checkers[solver] = posed, nlp, KktChecker(nlp, posed.maximize)
            return known[2].run(solver, stats, solution, posed.values, options)

    def _of_executable(self, results: Any, ours: Outcome | None, options: Mapping[str, Any]) -> Run:
        """Its multipliers do not come back, so only its feasibility is checked."""
        iterations = None  # the classic interfaces do not read them
        if isinstance(results, Results):
            iterations = getattr(results.extra_info, "iteration_count", None)
            success = results.solution_status is SolutionStatus.optimal
            status = results.termination_condition.name
        else:
            success = check_optimal_termination(results)
            status = str(results.solver.termination_condition)
        run = Run("ipopt", "solved" if success else "failed", status, iterations=iterations)
        if ours is None or ours.result is None or not ours.translation.variables:
            return run
        unloaded = _unloaded_values(results)
        x = np.array([unloaded.get(v, v.value) for v in ours.translation.variables], float)
        solution = {"x": x, "f": np.nan, "lam_x": 0 * x, "lam_g": np.zeros_like(ours.result.lam_g)}
        stats = {"success": success, "return_status": status, "iter_count": iterations}
        with suppress(Exception):  # an external function may refuse the point
            run = self._checked("ipopt", ours, stats, solution, options)
        limit = FEASIBILITY_TOLERANCE * leniency(run.tol)
        feasible = run.feasibility is not None and run.feasibility <= limit
        return replace(run, verdict="solved") if success and feasible else run


def _unloaded_values(results: Any) -> Mapping[Any, float]:
    """Those that the results hold. The model has the others."""
    if isinstance(results, Results):
        with suppress(NoSolutionError, RuntimeError):
            return results.solution_loader.get_vars()
    elif len(results.solution) and getattr(results, "_smap", None):
        variables, entries = results._smap.bySymbol, results.solution(0).variable.items()
        return ComponentMap((variables[s], e["Value"]) for s, e in entries if s in variables)
    return ComponentMap()
