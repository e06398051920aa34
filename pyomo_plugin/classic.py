"""`mayne_polak` behind the classic `SolverFactory`, with the contract of the classic IPOPT.

Pyomo's `LegacySolverWrapper` is not used: it refuses `logfile`, `suffixes` and `warmstart`, keeps
a call's options for later calls, and reports an infeasible model as an error.
"""

from __future__ import annotations

import logging
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from os import PathLike
from typing import Any

from pyomo.core.base.PyomoModel import ModelSolutions
from pyomo.opt import OptSolver, SolverResults, SolverStatus
from pyomo.repn.plugins.nl_writer import NLWriter

from pyomo_plugin.classic_results import attach_solution, keep_solution, summarise
from pyomo_plugin.options import normalise_options
from pyomo_plugin.runtime import editing_model
from pyomo_plugin.solver import MaynePolak

logger = logging.getLogger("pyomo.solvers")

GivenOptions = Mapping[str, Any] | str | None

# These steer an executable and its files. There are none, so they have no effect.
_FILE_KEYWORDS = {
    *("executable", "validate", "solver_io", "keepfiles", "solnfile", "io_options"),
    *("writer_config", "output_fixed_variable_bounds", "include_all_variable_bounds"),
    *NLWriter.CONFIG,
}
_CAPABILITIES = ("linear", "quadratic_objective", "quadratic_constraint")


class ClassicMaynePolak(OptSolver):
    """Mayne and Polak's exact-penalty SQP method, for continuous nonlinear models."""

    name = type = "mayne_polak"
    _interface = MaynePolak

    def __init__(
        self, options: GivenOptions = None, solver_options: GivenOptions = None, **others: Any
    ) -> None:
        _refuse_unknown(others)
        super().__init__(type=self.type)
        self._capabilities.update(dict.fromkeys(_CAPABILITIES, True))
        self._capabilities.update(dict.fromkeys(("integer", "sos1", "sos2"), False))
        self._solver = self._interface(writer_config={"scale_model": False})  # as for IPOPT
        self.config = self._solver.config  # scripts written for "ipopt_v2" expect it
        self.set_options(options)
        self.set_options(solver_options)

    def __setstate__(self, state: dict[str, Any]) -> None:
        ClassicMaynePolak.__init__(self)  # an older pickle lacks the base class's attributes
        self.__dict__.update(state)

    def __exit__(self, *exception: object) -> None:
        self._solver.__exit__(*exception)

    def available(self, exception_flag: bool = True) -> bool:
        return bool(self._solver.available())

    def version(self) -> tuple[int, ...]:
        return self._solver.version()

    def warm_start_capable(self) -> bool:
        return True

    def set_options(self, options: GivenOptions) -> None:
        self.options.update(normalise_options(options))

    def _merged_options(self, sources: Iterable[GivenOptions]) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        for source in sources:
            merged |= normalise_options(source)
        return merged

    def solve(
        self,
        model: Any,
        *,
        tee: Any = False,
        logfile: str | PathLike[str] | None = None,
        load_solutions: bool = True,
        timelimit: float | None = None,
        options: GivenOptions = None,
        options_string: str | None = None,
        solver_options: GivenOptions = None,
        warmstart: bool = False,
        suffixes: Sequence[str] | None = None,
        symbolic_solver_labels: bool = False,
        report_timing: bool = False,
        raise_exception_on_nonoptimal_result: bool = False,
        **others: Any,
    ) -> SolverResults:
        """Options given here override `self.options`, for this call only."""
        _refuse_unknown(others)
        merged = self._merged_options([self.options, options, solver_options, options_string])
        # `pyomo solve` keeps its time limit among the options. As for IPOPT, 0 means none.
        limit_option = merged.pop("timelimit", None)
        streams = list(tee) if isinstance(tee, list | tuple) else [tee]
        streams = [bool(s) if s is None or isinstance(s, int) else s for s in streams]
        with ExitStack() as stack:
            if logfile is not None:
                streams.append(stack.enter_context(open(logfile, "w", encoding="utf-8")))
            results = self._solver.solve(
                model,
                tee=streams,
                time_limit=float(timelimit or limit_option or 0) or self.config.time_limit,
                solver_options=merged,
                warmstart=warmstart,
                writer_config=self.config.writer_config.value()
                | dict(others.get("writer_config") or {}),
                load_solutions=False,
                raise_exception_on_nonoptimal_result=raise_exception_on_nonoptimal_result,
            )
        with editing_model():
            summary = summarise(model, results)
            solved = results.solution_loader.get_number_of_solutions() > 0
            if solved and load_solutions:
                results.solution_loader.load_solution()
                keep_solution(model, results, suffixes or ())
            elif solved:
                attach_solution(summary, model, results, suffixes or (), symbolic_solver_labels)
        if load_solutions and summary.solver.status == SolverStatus.error:
            logger.warning("Nothing was loaded into '%s'. %s", model.name, summary.solver.message)
        elif load_solutions:
            # Loads nothing, but gives Pyomo's usual warning, which GDPopt knows how to silence.
            ModelSolutions(model).load_from(summary)
        if report_timing:
            print(results.timing_info.timer)
        return summary


def _refuse_unknown(keywords: Mapping[str, Any]) -> None:
    for keyword in sorted(keywords.keys() - _FILE_KEYWORDS):
        raise TypeError(
            f"mayne_polak has no keyword '{keyword}'. Solver options go in options={{...}}."
        )
