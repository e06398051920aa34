"""The Python half of one `nlpsol` solver: its options, and engines to run its calls."""

from __future__ import annotations

import traceback
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Protocol

import numpy as np

from casadi_mp.algorithm.problem import Names, Oracle, Structure
from casadi_mp.arrays import Pattern, Vector
from casadi_mp.casadi_adapter.failures import EvaluationError, Failures
from casadi_mp.casadi_adapter.pool import borrow
from casadi_mp.driver.engine import Engine
from casadi_mp.driver.inputs import require_numbers
from casadi_mp.driver.output.result import Iteration, Result
from casadi_mp.options import resolve_options
from casadi_mp.options.declaration import SPECS, Options
from casadi_mp.options.ipopt_habits import IPOPT_ONLY
from casadi_mp.status import Status


class Call(Oracle, Protocol):
    """One call of the solver. `native/call.cpp` implements it."""

    @property
    def has_callback(self) -> bool: ...

    def begin(self, inputs: Vector, workspace: PluginWorkspace, /) -> None:
        """Write x0, the stacked lower bounds, upper bounds and multipliers, and p, end to end."""

    def observe(self, iteration: int, f: float, values: Vector, multipliers: Vector, /) -> bool:
        """Call `iteration_callback`."""


class PluginWorkspace:
    """An engine with its input arrays. It runs one call at a time."""

    def __init__(self, engine: Engine, sizes: Sequence[int], failures: Failures) -> None:
        self.engine = engine
        self.failures = failures
        self._inputs = np.empty(sum(sizes))
        *self._arguments, self._parameters = np.split(self._inputs, np.cumsum(sizes[:-1]))

    def solve(self, call: Call, silent: bool) -> Result:
        call.begin(self._inputs, self)
        if self._parameters.size:
            require_numbers("p", self._parameters)
        observer = call.observe if call.has_callback else None
        x0, lower, upper, multipliers = self._arguments
        solve = partial(self.engine.solve, call, x0, lower, upper, multipliers, observer)
        return self.failures.watch(solve, silent)


class Backend:
    """Lends each call a workspace. There are only as many as calls have ever overlapped."""

    def __init__(self, options: Mapping[str, Any], also_ignored: Sequence[str] = ()) -> None:
        self._options = resolve_options(_nested(options), also_ignored)
        self.needs_hessian = self._options.hessian_approximation == "exact"
        self.silent = self._options.print_level == 0

    @classmethod
    def restored(cls, options: Mapping[str, Any]) -> Backend:
        """For a loaded solver. Its author has already had the warning about IPOPT's options."""
        return cls({k: v for k, v in _nested(options).items() if k in SPECS or k not in IPOPT_ONLY})

    def prepare(
        self,
        jacobian: Pattern,
        hessian: Pattern | None,
        parameter_count: int,
        row_is_bound: Sequence[bool],
        failures_fatal: bool,
        failures_shown: bool,
    ) -> None:
        """Take the model's structure. `row_is_bound` is empty without `detect_simple_bounds`."""
        self._structure = Structure(jacobian, hessian)
        stacked = jacobian.columns + jacobian.rows
        self._input_sizes = (jacobian.columns, stacked, stacked, stacked, parameter_count)
        self._failure_rules = failures_fatal, failures_shown
        self._names = Names()
        self._kept_rows = kept = [row for row, is_bound in enumerate(row_is_bound) if not is_bound]
        if any(row_is_bound):
            self._names = Names(row=lambda row: f"g[{kept[row]}]")
            self._options = _keep_row_scales(self._options, kept, len(row_is_bound))
        self._idle = [self._new_workspace()]

    def solve(self, call: Call) -> Result:
        workspace = borrow(self._idle, self._new_workspace)
        try:
            result = workspace.solve(call, self.silent)
        finally:
            self._idle.append(workspace)
        if self._kept_rows and result.conflict.g:
            rows = tuple(self._kept_rows[row] for row in result.conflict.g)
            result.conflict = result.conflict._replace(g=rows)
        return result

    def _new_workspace(self) -> PluginWorkspace:
        engine = Engine(self._structure, self._options, self._names)
        return PluginWorkspace(engine, self._input_sizes, Failures(*self._failure_rules))


def stats(outcome: Result | PluginWorkspace | type[KeyboardInterrupt] | None) -> dict[str, Any]:
    """The solver's part of `stats()`, also for a call that is running or ended with no result."""
    if isinstance(outcome, Result):
        return outcome.stats()
    if isinstance(outcome, PluginWorkspace):
        history = list(outcome.engine.history)  # another thread may be adding to it
        columns = {name: [getattr(row, name) for row in history] for name in Iteration._fields}
        done = max(len(history) - 1, 0)
        return {"return_status": "Unset", "iter_count": done, "iterations": columns}
    status = Status.USER_STOP.value if outcome is KeyboardInterrupt else "Unset"
    return {"return_status": status, "iter_count": 0}


def describe(error: BaseException) -> str:
    """The text under which a Python exception travels through CasADi."""
    if isinstance(error, ValueError | EvaluationError | Warning):
        return str(error)
    return "".join(traceback.format_exception(error))


def _nested(options: Mapping[str, Any]) -> dict[str, Any]:
    """CasADi 3.6 leaves a name such as IPOPT's "resto.tol" whole. Later ones make a block of it."""
    parts = [(*name.partition("."), value) for name, value in options.items()]
    return {block: {rest: value} if dot else value for block, dot, rest, value in parts}


def _keep_row_scales(options: Options, kept: Sequence[int], row_count: int) -> Options:
    scales = options.g_scaling
    if not scales:
        return options
    if len(scales) != row_count:
        raise ValueError(f"g_scaling has {len(scales)} entries, but g has {row_count} rows.")
    return replace(options, g_scaling=tuple(scales[row] for row in kept))
