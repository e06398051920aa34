"""Solves a CasADi `nlp` without the plugin library."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from casadi_mp.algorithm.problem import Names
from casadi_mp.arrays import Vector
from casadi_mp.direct.oracle import CasadiOracle, model_function
from casadi_mp.engine.engine import Engine
from casadi_mp.engine.inputs import require_numbers
from casadi_mp.options import Options, resolve_options
from casadi_mp.output.result import Result

Output = Callable[[str], object]


def _vector(name: str, given: ArrayLike | None, size: int, default: float) -> Vector:
    try:
        values = np.array(default if given is None else given, float).ravel("F")
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold numbers: {error}") from error
    if len(values) <= 1:
        return np.full(size, values[0] if len(values) else default)
    if len(values) != size:
        raise ValueError(f"{name} has {len(values)} entries; the model needs {size}.")
    return values


class Solver:
    """Builds the derivatives of `nlp` once, for any number of solves.

    `output` takes the log's text in place of `sys.stdout`; `names` words the messages.
    """

    def __init__(
        self,
        nlp: Mapping[str, Any],
        options: Mapping[str, Any] | None = None,
        *,
        names: Names | None = None,
        output: Output | None = None,
    ) -> None:
        self._given, self._names, self._output = dict(options or {}), names or Names(), output
        self._options = resolve_options(self._given)
        self._model = model_function(nlp)
        self._n, self._m = self._model.nnz_in(0), self._model.nnz_out(1)
        self._built: dict[tuple[str, int], tuple[CasadiOracle, Engine]] = {}
        self._lock = threading.Lock()
        self._workspace(self._options)

    def _workspace(self, options: Options) -> tuple[CasadiOracle, Engine]:
        key = options.hessian_approximation, options.limited_memory_max_history
        if key not in self._built:
            oracle = CasadiOracle(self._model, options.hessian_approximation == "exact")
            self._built[key] = oracle, Engine(oracle.structure, options, self._names)
        return self._built[key]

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
        n, m = self._n, self._m
        chosen = resolve_options({**self._given, **options}) if options else self._options
        start = _vector("x0", x0, n, 0.0)
        parameters = _vector("p", p, self._model.nnz_in(1), 0.0)
        require_numbers("p", parameters)
        lower = np.concatenate(
            [_vector("lbx", lbx, n, -math.inf), _vector("lbg", lbg, m, -math.inf)]
        )
        upper = np.concatenate([_vector("ubx", ubx, n, math.inf), _vector("ubg", ubg, m, math.inf)])
        multipliers = np.concatenate(
            [_vector("lam_x0", lam_x0, n, 0.0), _vector("lam_g0", lam_g0, m, 0.0)]
        )
        with self._lock:
            oracle, engine = self._workspace(chosen)
            oracle.parameters[:] = parameters
            engine.use(chosen)
            return engine.solve(
                oracle, start, lower, upper, multipliers, None, output or self._output
            )


def solve(
    nlp: Mapping[str, Any], options: Mapping[str, Any] | None = None, **arguments: Any
) -> Result:
    """Solve `nlp` once. `arguments` are `nlpsol`'s: x0, p, lbx, ubx, lbg, ubg, lam_x0, lam_g0."""
    return Solver(nlp, options).solve(**arguments)
