"""Checks a CasADi `nlp`, and builds the functions that evaluate it and its derivatives."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import casadi as ca
import numpy as np


def model_function(nlp: object) -> ca.Function:
    """(x, p) → (f, g), with dense column outputs."""
    if not isinstance(nlp, Mapping):
        raise ValueError(f"An nlp is a dictionary; got {type(nlp).__name__}.")
    if set(nlp) - {"x", "p", "f", "g"} or "x" not in nlp:
        keys = sorted(nlp, key=str)
        raise ValueError(f"An nlp has the key 'x' and may have 'p', 'f' and 'g'; got {keys}.")
    x: Any = getattr(nlp["x"], "cat", nlp["x"])
    kind = type(x)
    if kind not in (ca.SX, ca.MX) or not (
        x.is_valid_input() and x.is_dense() and x.numel() in x.shape
    ):
        raise ValueError("nlp['x'] must be a dense vector of CasADi symbols (SX or MX).")
    p, f, g = (_expression(nlp, key, kind) for key in "pfg")
    if not p.is_valid_input():
        raise ValueError("nlp['p'] must be made of CasADi symbols, not of expressions or numbers.")
    if f.numel() > 1:
        raise ValueError(f"nlp['f'] must be a scalar; it is {f.dim()}.")
    outputs = [ca.densify(f) if f.numel() else kind(0), ca.densify(ca.vec(g))]
    try:
        function = ca.Function("nlp", [x, p], outputs, ["x", "p"], ["f", "g"], {"allow_free": True})
    except RuntimeError as error:
        raise ValueError(
            f"Each symbol may appear only once in 'x' and 'p'. CasADi said: {error}"
        ) from error
    if function.has_free():
        raise ValueError(f"Symbols in neither 'x' nor 'p': {', '.join(function.get_free()[:5])}.")
    return function


def _expression(nlp: Mapping[str, Any], key: str, kind: Any) -> Any:
    given = nlp.get(key, kind(0, 1))
    try:
        return kind(getattr(given, "cat", given))
    except Exception as error:  # CasADi's type of error depends on the value and on its version
        raise ValueError(
            f"nlp['{key}'] must be one {kind.__name__} expression, as nlp['x'] is; "
            f"got {type(given).__name__}."
        ) from error


def first_derivatives(model: ca.Function) -> ca.Function:
    """(x, p) → (gradient, Jacobian)."""
    try:
        return _first_derivatives(model)
    except RuntimeError as error:
        raise ValueError(f"CasADi cannot differentiate this model. It said: {error}") from error


def _first_derivatives(model: ca.Function) -> ca.Function:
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


def lagrangian_hessian(model: ca.Function) -> ca.Function:
    """(x, p, lam_f, lam_g) → the upper triangle."""
    inputs = ["x", "p", "lam:f", "lam:g"]
    try:
        return model.factory("hessian", inputs, ["triu:hess:gamma:x:x"], {"gamma": ["f", "g"]})
    except RuntimeError as error:
        raise ValueError(
            "CasADi cannot build this model's exact Hessian. Set the option "
            f"hessian_approximation='limited-memory'. CasADi said: {error}"
        ) from error
