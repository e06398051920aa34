"""Evaluates a CasADi `nlp` and its derivatives from Python, straight into NumPy arrays."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Sequence
from typing import Any

import casadi as ca
import numpy as np

from casadi_mp.algorithm.problem import Structure
from casadi_mp.arrays import Pattern, Vector
from casadi_mp.casadi_adapter.failures import Failures
from casadi_mp.casadi_adapter.interrupts import watching_ctrl_c
from casadi_mp.casadi_adapter.model import first_derivatives, lagrangian_hessian
from casadi_mp.driver.output.result import Result
from casadi_mp.plugin.registration import loaded_library


class CasadiOracle:
    """Serves one solve at a time. The caller writes `parameters` in place."""

    def __init__(self, model: ca.Function, exact_hessian: bool) -> None:
        first = first_derivatives(model)
        second = [lagrangian_hessian(model)] if exact_hessian else []
        self._functions = [model, first, *second]
        hessian = _pattern(second[0].sparsity_out(0)) if second else None
        self.structure = Structure(_pattern(first.sparsity_out(1)), hessian)
        self._tape = _record_tape(self._functions)
        self._allocate()

    def sibling(self) -> CasadiOracle:
        """Another for the same model, without the symbolic work."""
        other = copy.copy(self)
        other._allocate()
        return other

    def _allocate(self) -> None:
        model = self._functions[0]
        self.parameters, self._f = np.zeros(model.nnz_in(1)), np.zeros(1)
        self._x, self._multipliers = np.zeros(model.nnz_in(0)), np.zeros(model.nnz_out(1))
        inputs = [self._x, self.parameters, np.ones(1), self._multipliers]
        taped = self._tape is not None
        self._evaluate = self._tape.bind(inputs) if taped else _Buffers(self._functions, inputs)

    def watch(self, solve: Callable[[], Result], silent: bool) -> Result:
        """Run a solve that uses this oracle. A tape cannot fail, and lets Ctrl-C through."""
        if isinstance(self._evaluate, _Buffers):
            return self._evaluate.watch(solve, silent)
        return solve()

    def values(self, x: Vector, g: Vector) -> float:
        self._x[:] = x
        self._evaluate(0, self._f, g)
        return self._f.item()

    def derivatives(self, x: Vector, gradient: Vector, jacobian: Vector) -> None:
        self._x[:] = x
        self._evaluate(1, gradient, jacobian)

    def hessian(self, x: Vector, row_multipliers: Vector, hessian: Vector) -> None:
        self._x[:], self._multipliers[:] = x, row_multipliers
        self._evaluate(2, hessian)


def _pattern(sparsity: ca.Sparsity) -> Pattern:
    return Pattern.compressed(sparsity.size1(), sparsity.size2(), sparsity.colind(), sparsity.row())


def _record_tape(functions: Sequence[ca.Function]) -> Any:
    """The plugin library's faster evaluator, if it is there and takes these. The bits are equal."""
    library = loaded_library()
    addresses = [int(function.this) for function in functions]  # type: ignore[attr-defined]
    return library.record_tape(addresses) if library else None


def _bind(function: ca.Function, inputs: Sequence[Vector]) -> tuple[Any, Any, list[Vector]]:
    """Its buffer, the call that evaluates it, and the arrays that it writes."""
    buffer: Any  # CasADi's stub asks for a size that its wrapper supplies
    buffer, evaluate = function.buffer()
    results = [np.zeros(function.nnz_out(i)) for i in range(function.n_out())]
    for i in range(function.n_in()):
        buffer.set_arg(i, inputs[i].data)
    for i, result in enumerate(results):
        buffer.set_res(i, result.data)
    return buffer, evaluate, results


class _Buffers:
    """CasADi's own evaluator, bound once to its arrays."""

    def __init__(self, functions: Sequence[ca.Function], inputs: Sequence[Vector]) -> None:
        self._functions, self._inputs = functions, inputs  # the buffers hold bare pointers
        self._failures = Failures()
        self._pressed: list[int] = []
        called = functions[0].find_functions(-1)
        self._may_hide_ctrl_c = not all(function.is_a("SXFunction") for function in called)
        self._bound = [_bind(function, inputs) for function in functions]

    def watch(self, solve: Callable[[], Result], silent: bool) -> Result:
        if not self._may_hide_ctrl_c:  # setting a handler costs a tenth of a small solve
            return self._failures.watch(solve, silent)
        with watching_ctrl_c() as self._pressed:
            result = self._failures.watch(solve, silent)
            if result.interrupted:
                self._pressed.clear()
        return result

    def __call__(self, function: int, *outputs: Vector) -> None:
        buffer, evaluate, results = self._bound[function]
        try:
            evaluate()
            failure = "" if buffer.ret() else None
        except RuntimeError as error:
            failure = str(error)
        if self._pressed:  # an integrator reports Ctrl-C as a failure of its own
            raise KeyboardInterrupt
        for i, output in enumerate(outputs):
            output[:] = results[i] if failure is None else math.nan
        if failure is not None:
            self._failures.report(self._functions[function].name(), failure)
