"""Silent copies of one of a script's IPOPT solvers: one with mayne_polak, one with IPOPT.

IPOPT is run again because the script's own call may spend its time on a log or in callbacks, and
may lie inside a larger function that shows neither its time nor its answer.
"""

from __future__ import annotations

import time
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

from casadi_mp.tools.comparison.building import build, stats_of
from casadi_mp.tools.comparison.casadi_errors import cause
from casadi_mp.tools.comparison.problem import NO_UNITS, Units
from casadi_mp.tools.comparison.run import Run
from casadi_mp.tools.comparison.shadow.kkt_checker import KktChecker
from casadi_mp.tools.comparison.shadow.streams import aside
from casadi_mp.tools.comparison.shadow.tally import SOLVERS, Row
from casadi_mp.tools.ipopt_compat.ipopt_options import translate
from casadi_mp.tools.ipopt_compat.nlpsol_options import OURS, Blocks

# Options of `nlpsol` with effects that a script would notice.
_NOTICEABLE = (
    "iteration_callback",
    "print_",
    "dump",
    "monitor",
    "verbose",
    "jit_temp",
    "jit_clean",
)
_SILENT = {"print_time": False, "show_eval_warnings": False, "error_on_fail": False}


class ShadowSolvers:
    """They are built at the first call. `nlp` is anything that `nlpsol` takes."""

    def __init__(self, row: Row, nlp: Any, options: Blocks, units: Units = NO_UNITS) -> None:
        self._row, self._nlp, self._units = row, nlp, units
        kept = {k: v for k, v in options.generic.items() if not k.startswith(_NOTICEABLE)}
        quiet = {"print_level": 0, "output_file": ""}
        self._options = Blocks(kept | _SILENT, options.ipopt | quiet, options.ours)
        self._maximize = bool(translate(options.ipopt).options.get("maximize"))
        self._solvers: dict[str, Any] = {}

    def repeat(self, arguments: Mapping[str, Any]) -> None:
        with aside():
            ours, ipopt = (self._run(name, arguments) for name in SOLVERS)
        self._row.add(ours, ipopt, self._maximize)

    def _run(self, name: str, arguments: Mapping[str, Any]) -> Run:
        try:
            solver = self._solver(name)
            started = time.perf_counter()
            solution = solver.call(arguments)
            seconds = time.perf_counter() - started
            self._row.size = solution["x"].shape[0], solution["lam_g"].shape[0]
            stats = stats_of(name, solver)
            run = self._checker.run(name, stats, solution, arguments, self._options.ipopt)
            return replace(run, solve_time=seconds)
        except Exception as error:
            return Run(name, "error", message=cause(error))

    def _solver(self, name: str) -> Any:
        if name not in self._solvers:
            if name == OURS:
                generic, own = self._options.for_us()
                self._row.note_ignored(own.ignored)
                options = {**generic, OURS: own.options}
            else:
                own_options = self._options.ipopt | {"sb": "yes", "option_file_name": ""}
                options = {**self._options.generic, "ipopt": own_options}
            self._solvers[name] = build(name, self._nlp, options)
        return self._solvers[name]

    @cached_property
    def _checker(self) -> KktChecker:
        nlp = self._nlp
        if not isinstance(nlp, Mapping):
            model = self._solver("ipopt").oracle()
            x, p = model.sx_in() if model.is_a("SXFunction") else model.mx_in()
            nlp = dict(zip("xpfg", [x, p, *model(x, p)], strict=True))
        return KktChecker(nlp, self._maximize, self._units)
