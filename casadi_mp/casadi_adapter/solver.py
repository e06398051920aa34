"""Solves a CasADi `nlp` without the plugin library."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple, Protocol

import casadi as ca
from numpy.typing import ArrayLike

from casadi_mp.algorithm.problem import Names, Oracle, Structure
from casadi_mp.arrays import Vector
from casadi_mp.casadi_adapter.arguments import Converter, stacked
from casadi_mp.casadi_adapter.model import model_function
from casadi_mp.casadi_adapter.oracle import CasadiOracle
from casadi_mp.casadi_adapter.pool import borrow
from casadi_mp.driver.engine import Engine
from casadi_mp.driver.inputs import require_numbers
from casadi_mp.driver.output.result import Result
from casadi_mp.options import Options, resolve_options

Output = Callable[[str], object]


class ParametricOracle(Oracle, Protocol):
    structure: Structure
    parameters: Vector  # written in place before each solve


# What another adapter may pass for an `nlp`. The argument says whether the Hessian is needed.
OracleMaker = Callable[[bool], ParametricOracle]


class _CasadiOracles:
    """Differentiates a model at most once for each kind of Hessian."""

    def __init__(self, model: ca.Function) -> None:
        self.model = model
        self._first: dict[bool, CasadiOracle] = {}

    def __call__(self, exact_hessian: bool) -> CasadiOracle:
        if exact_hessian in self._first:
            return self._first[exact_hessian].sibling()
        oracle = self._first[exact_hessian] = CasadiOracle(self.model, exact_hessian)
        return oracle

    def __reduce__(self) -> tuple[type, tuple[ca.Function]]:
        return _CasadiOracles, (self.model,)


class _SolverWorkspace(NamedTuple):
    oracle: ParametricOracle
    engine: Engine


class Solver:
    """Builds the derivatives of `nlp` once, for any number of solves, which may overlap.

    `output` takes the log's text in place of `sys.stdout`; `names` words the messages.
    """

    def __init__(
        self,
        nlp: Mapping[str, Any] | OracleMaker,
        options: Mapping[str, Any] | None = None,
        *,
        names: Names | None = None,
        output: Output | None = None,
    ) -> None:
        self._given, self._names, self._output = dict(options or {}), names or Names(), output
        self._options = resolve_options(self._given)
        self._make_oracle: OracleMaker
        parameters = None
        if callable(nlp) and not isinstance(nlp, ca.Function):
            self._make_oracle = nlp
        else:
            model = model_function(nlp)
            self._make_oracle, parameters = _CasadiOracles(model), model.sparsity_in(1)
        first = self._new_workspace(self._options)
        self._idle = {_kind(self._options): [first]}
        if parameters is None:
            parameters = ca.Sparsity.dense(len(first.oracle.parameters))
        jacobian = first.oracle.structure.jacobian
        self._convert = Converter(jacobian.columns, parameters, jacobian.rows)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_idle": {}}

    def __deepcopy__(self, memo: dict[int, Any]) -> Solver:
        """Only the workspaces ever change, and a copy makes its own."""
        return copy.copy(self)

    def _new_workspace(self, options: Options) -> _SolverWorkspace:
        oracle = self._make_oracle(options.hessian_approximation == "exact")
        return _SolverWorkspace(oracle, Engine(oracle.structure, options, self._names))

    def solve(
        self,
        *,
        x0: ArrayLike | None = None,
        p: ArrayLike | None = None,
        lbx: ArrayLike | None = None,
        ubx: ArrayLike | None = None,
        lbg: ArrayLike | None = None,
        ubg: ArrayLike | None = None,
        lam_x0: ArrayLike | None = None,
        lam_g0: ArrayLike | None = None,
        options: Mapping[str, Any] | None = None,
        output: Output | None = None,
    ) -> Result:
        """Takes `nlpsol`'s arguments. `options` override the constructor's for this call."""
        chosen = resolve_options({**self._given, **options}) if options else self._options
        given = self._convert(
            dict(x0=x0, p=p, lbx=lbx, ubx=ubx, lbg=lbg, ubg=ubg, lam_x0=lam_x0, lam_g0=lam_g0)
        )
        require_numbers("p", given["p"])
        idle = self._idle.setdefault(_kind(chosen), [])
        oracle, engine = workspace = borrow(idle, lambda: self._new_workspace(chosen))
        try:
            oracle.parameters[:] = given["p"]
            engine.use(chosen)
            log = output or self._output
            run = partial(engine.solve, oracle, given["x0"], *stacked(given), None, log)
            if isinstance(oracle, CasadiOracle):
                return oracle.watch(run, silent=chosen.print_level == 0)
            return run()
        finally:
            idle.append(workspace)


def _kind(options: Options) -> tuple[str, int]:
    """Options that agree in this can share a workspace."""
    return options.hessian_approximation, options.limited_memory_max_history


def solve(
    nlp: Mapping[str, Any], options: Mapping[str, Any] | None = None, **arguments: Any
) -> Result:
    """Solve `nlp` once. `arguments` are `nlpsol`'s: x0, p, lbx, ubx, lbg, ubg, lam_x0, lam_g0."""
    return Solver(nlp, options).solve(**arguments)
