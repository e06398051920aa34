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

from casadi_mp.comparison.casadi_errors import cause
from casadi_mp.comparison.kkt import FEASIBILITY_TOLERANCE
from casadi_mp.comparison.run import Run
from casadi_mp.comparison.shadow.referee import Referee
from casadi_mp.comparison.shadow.streams import aside
from casadi_mp.comparison.shadow.tally import Row, Tally
from casadi_mp.trial.nlpsol_options import OURS
from pyomo_plugin.session import Outcome, Request, Session
from pyomo_plugin.trial.bundled_ipopt import IpoptSession
from pyomo_plugin.trial.stand_ins import translate_for_pyomo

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

    @property
    def maximize(self) -> bool:
        return self.outcome is not None and self.outcome.maximize


class _Done(Exception):
    """Leaves the adapter's `solve` before it would touch the model."""


class Contest:
    """For one solver object. Its times cover translating the model, as IPOPT's cover its files."""

    def __init__(self) -> None:
        self._ours, self._ipopt = Session(), IpoptSession()
        self._referees: dict[str, tuple[Outcome, dict[str, Any], Referee]] = {}

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Contest, ()

    def with_bundled_ipopt(
        self, row: Row, interface: Interface, model: Any, settings: Mapping[str, Any]
    ) -> Any:
        def answer(model: Any, request: Request) -> Outcome:
            ours = self._our_attempt(row, model, request)
            started = time.perf_counter()
            try:
                outcome = self._ipopt.solve(model, request)
            except Exception as error:
                row.add(ours.run, Run("ipopt", "error", message=cause(error)), ours.maximize)
                raise
            run = self._judged("ipopt", outcome, time.perf_counter() - started)
            row.add(ours.run, run, outcome.maximize)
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
            row.add(ours.run, Run("ipopt", "error", message=cause(error)), ours.maximize)
            raise
        seconds = time.perf_counter() - started
        run = self._of_executable(results, ours.outcome)
        row.add(ours.run, replace(run, solve_time=seconds), ours.maximize)
        return results

    def _our_attempt(self, row: Row, model: Any, request: Request) -> _Attempt:
        try:
            own = translate_for_pyomo(request.options)
            row.ignored.update(dict.fromkeys(own.ignored))
            options = own.options | {"log_file": ""}
            unseen = replace(
                request, options=options, output=lambda _: None, timer=HierarchicalTimer()
            )
            with aside():
                started = time.perf_counter()
                outcome = self._ours.solve(model, unseen)
                seconds = time.perf_counter() - started
            return _Attempt(self._judged(OURS, outcome, seconds), outcome)
        except Exception as error:
            return _Attempt(Run(OURS, "error", message=cause(error)))

    def _judged(self, solver: str, outcome: Outcome, seconds: float) -> Run:
        result, status = outcome.result, outcome.status
        if result is None or not outcome.translation.variables:
            verdict = "solved" if status.success else "failed"
            return Run(solver, verdict, status.value, message=outcome.message, solve_time=seconds)
        solution = {name: getattr(result, name) for name in ("x", "f", "lam_x", "lam_g")}
        run = self._checked(solver, outcome, result.stats(), solution)
        return replace(run, solve_time=seconds)

    def _checked(
        self, solver: str, posed: Outcome, stats: Mapping[str, Any], solution: Mapping[str, Any]
    ) -> Run:
        with aside(), posed.translation.externals.evaluating():
            nlp, known = posed.translation.nlp(posed.values["p"]), self._referees.get(solver)
            if known is None or known[1] is not nlp or known[0].maximize != posed.maximize:
                known = self._referees[solver] = posed, nlp, Referee(nlp, posed.maximize)
            return known[2].run(solver, stats, solution, posed.values)

    def _of_executable(self, results: Any, ours: Outcome | None) -> Run:
        """Its multipliers do not come back, so only its feasibility is checked."""
        if isinstance(results, Results):
            success = results.solution_status is SolutionStatus.optimal
            status = results.termination_condition.name
        else:
            success = check_optimal_termination(results)
            status = str(results.solver.termination_condition)
        run = Run("ipopt", "solved" if success else "failed", status)
        if ours is None or ours.result is None or not ours.translation.variables:
            return run
        unloaded = _unloaded_values(results)
        x = np.array([unloaded.get(v, v.value) for v in ours.translation.variables], float)
        solution = {"x": x, "f": np.nan, "lam_x": 0 * x, "lam_g": np.zeros_like(ours.result.lam_g)}
        with suppress(Exception):  # an external function may refuse the point
            run = self._checked(
                "ipopt", ours, {"success": success, "return_status": status}, solution
            )
        feasible = run.feasibility is not None and run.feasibility <= FEASIBILITY_TOLERANCE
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
