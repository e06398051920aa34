"""Turns the arguments of a call into flat vectors, by the rules of `nlpsol`.

One more form is taken: a matrix may be given as a flat vector, column by column.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import casadi as ca
import numpy as np

from casadi_mp.arrays import Vector

_DEFAULTS = {
    "x0": 0.0,
    "p": 0.0,
    "lbx": -math.inf,
    "ubx": math.inf,
    "lbg": -math.inf,
    "ubg": math.inf,
    "lam_x0": 0.0,
    "lam_g0": 0.0,
}


class Converter:
    """For a model of these sizes. `parameters` is the sparsity of its `p`."""

    def __init__(self, variables: int, parameters: ca.Sparsity, rows: int) -> None:
        x, g = _Input(ca.Sparsity.dense(variables)), _Input(ca.Sparsity.dense(rows))
        self._inputs = {name: x if "x" in name else g for name in _DEFAULTS}
        self._inputs["p"] = _Input(parameters)

    def __call__(self, given: Mapping[str, Any]) -> dict[str, Vector]:
        """The nonzeros of every argument, in new arrays. None or empty means the default."""
        if unknown := [name for name in given if name not in _DEFAULTS]:
            names = ", ".join(_DEFAULTS)
            raise TypeError(f"{unknown[0]!r} is none of nlpsol's arguments: {names}.")
        return {name: it.nonzeros(name, given.get(name)) for name, it in self._inputs.items()}


def stacked(arguments: Mapping[str, Vector]) -> tuple[Vector, Vector, Vector]:
    """The lower bounds, upper bounds and multipliers, each over the variables and then the rows."""
    pairs = (("lbx", "lbg"), ("ubx", "ubg"), ("lam_x0", "lam_g0"))
    lower, upper, multipliers = (np.concatenate([arguments[x], arguments[g]]) for x, g in pairs)
    return lower, upper, multipliers


class _Input:
    def __init__(self, sparsity: ca.Sparsity) -> None:
        self._sparsity, self._count, self._size = sparsity, sparsity.nnz(), sparsity.numel()
        self._shape: tuple[int, int] = sparsity.shape

    def nonzeros(self, name: str, given: Any) -> Vector:
        if given is None:
            return np.full(self._count, _DEFAULTS[name])
        values = _numbers(name, given)
        if values.size <= 1:
            return np.full(self._count, values.item() if values.size else _DEFAULTS[name])
        is_flat = values.size in values.shape
        if is_flat and values.size == self._count == self._size:
            return values.ravel()
        rows, columns = self._shape
        matrix = values.reshape(-1, 1) if values.ndim == 1 else values
        # CasADi repeats the columns of a matrix that has too few.
        fits = matrix.ndim == 2 and len(matrix) == rows and columns % matrix.shape[1] == 0
        if (fits and columns) or (is_flat and values.size == self._size):
            return np.resize(matrix.ravel("F"), self._size)[self._sparsity.find()]
        if is_flat and values.size == self._count:
            return values.ravel()
        if is_flat:
            raise ValueError(f"{name} has {values.size} entries; the model needs {self._size}.")
        shape = "×".join(map(str, matrix.shape))
        raise ValueError(f"{name} is {shape}; the model needs {rows}×{columns}.")


def _numbers(name: str, given: Any) -> Vector:
    plain = getattr(given, "cat", given)  # a struct of casadi.tools
    refusal = f"{name} must hold numbers; got {type(given).__name__}."
    if isinstance(plain, ca.SX | ca.MX):
        raise ValueError(refusal)
    try:
        values = np.array(plain.toarray() if hasattr(plain, "toarray") else plain)
        if values.dtype.kind != "c":
            return values.astype(float, copy=False)
    except Exception as error:  # CasADi raises a bare Exception for a list of symbols
        raise ValueError(refusal) from error
    raise ValueError(f"{name} must be real.")
