"""Evaluates a CasADi `nlp` and its derivatives from Python, straight into NumPy arrays."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import casadi as ca
import numpy as np

from casadi_mp.algorithm.problem import Structure
from casadi_mp.arrays import Pattern, Vector


def _pattern(sparsity: ca.Sparsity) -> Pattern:
    return Pattern.compressed(sparsity.size1(), sparsity.size2(), sparsity.colind(), sparsity.row())


def model_function(nlp: Mapping[str, Any]) -> ca.Function:
    """(x, p) → (f, g), with dense column outputs."""
    unknown = sorted(set(nlp) - {"x", "p", "f", "g"})
    if unknown or "x" not in nlp:
        raise ValueError(
            f"An nlp has the key 'x' and may have 'p', 'f' and 'g'; got {sorted(nlp)}."
        )
    x = nlp["x"]
    x = x.cat if hasattr(x, "cat") else x
    kind = type(x)
    if kind not in (ca.SX, ca.MX) or not (
        x.is_valid_input() and x.is_dense() and x.numel() in x.shape
    ):
        raise ValueError("nlp['x'] must be a dense vector of CasADi symbols (SX or MX).")
    f, g = kind(nlp.get("f", 0)), kind(nlp.get("g", kind(0, 1)))
    if f.numel() > 1:
        raise ValueError(f"nlp['f'] must be a scalar; it is {f.dim()}.")
    outputs = [ca.densify(f) if f.numel() else kind(0), ca.densify(ca.vec(g))]
    function = ca.Function(
        "nlp",
        [x, kind(nlp.get("p", kind(0, 1)))],
        outputs,
        ["x", "p"],
        ["f", "g"],
        {"allow_free": True},
    )
    if function.has_free():
        raise ValueError(f"Symbols in neither 'x' nor 'p': {', '.join(function.get_free()[:5])}.")
    return function


def _first_derivatives(model: ca.Function) -> ca.Function:
    """(x, p) → (gradient, Jacobian)."""
    n, m = model.nnz_in(0), model.nnz_out(1)
    dense = np.zeros(m, bool)
    if min(n, m) > 500:
        dense = np.diff(model.jac_sparsity(1, 0).T.colind()) > 4 * math.sqrt(n)
    if dense.all() or not dense.any():
        return model.factory("derivatives", ["x", "p"], ["densify:grad:f:x", "jac:g:x"])
    # With a dense row and a dense column, CasADi would need a sweep for each variable.
    x: Any
    p: Any
    x, p = model.sx_in() if model.is_a("SXFunction") else model.mx_in()
    f, g = model.call([x, p], True, False)
    groups = [np.flatnonzero(~dense), np.flatnonzero(dense)]
    jacobian = ca.vertcat(*(ca.jacobian(g[rows.tolist()], x) for rows in groups))
    order = np.argsort(np.concatenate(groups)).tolist()
    return ca.Function("derivatives", [x, p], [ca.densify(ca.gradient(f, x)), jacobian[order, :]])


class _Buffered:
    """A function bound once to its input and output arrays."""

    def __init__(self, function: ca.Function, *inputs: Vector) -> None:
        self._alive = function, inputs  # the buffer holds bare pointers
        self.outputs = [np.zeros(function.nnz_out(i)) for i in range(function.n_out())]
        self._buffer: Any  # CasADi's stub asks for a size that its wrapper supplies
        self._buffer, self._evaluate = function.buffer()
        for i, array in enumerate(inputs):
            self._buffer.set_arg(i, array.data)
        for i, array in enumerate(self.outputs):
            self._buffer.set_res(i, array.data)

    def __call__(self) -> list[Vector]:
        self._evaluate()
        if self._buffer.ret():
            for output in self.outputs:
                output.fill(math.nan)
        return self.outputs


class CasadiOracle:
    def __init__(self, model: ca.Function, exact_hessian: bool) -> None:
        self.parameters = np.zeros(model.nnz_in(1))
        self._x, self._multipliers = np.zeros(model.nnz_in(0)), np.zeros(model.nnz_out(1))
        self._values = _Buffered(model, self._x, self.parameters)
        first = _first_derivatives(model)
        self._derivatives = _Buffered(first, self._x, self.parameters)
        hessian = None
        if exact_hessian:
            try:
                second = model.factory(
                    "hessian",
                    ["x", "p", "lam:f", "lam:g"],
                    ["triu:hess:gamma:x:x"],
                    {"gamma": ["f", "g"]},
                )
            except RuntimeError as error:
                raise ValueError(
                    "CasADi cannot build this model's exact Hessian. Set the option "
                    f"hessian_approximation='limited-memory'. CasADi said: {error}"
                ) from error
            self._hessian = _Buffered(
                second, self._x, self.parameters, np.ones(1), self._multipliers
            )
            hessian = _pattern(second.sparsity_out(0))
        self.structure = Structure(_pattern(first.sparsity_out(1)), hessian)

    def values(self, x: Vector, g: Vector) -> float:
        self._x[:] = x
        f, g[:] = self._values()
        return float(f[0])

    def derivatives(self, x: Vector, gradient: Vector, jacobian: Vector) -> None:
        self._x[:] = x
        gradient[:], jacobian[:] = self._derivatives()

    def hessian(self, x: Vector, row_multipliers: Vector, hessian: Vector) -> None:
        self._x[:], self._multipliers[:] = x, row_multipliers
        hessian[:] = self._hessian()[0]
