"""Calls a grey box's external model, and checks what it returns."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from casadi_mp.arrays import Vector
from pyomo_plugin.grey_box.block import OBJECTIVE, GreyBox, Part

# Up to this size a matrix counts as dense, so it may leave out the entries that happen to be 0.
_MOST_DENSE_ENTRIES = 400


class Undefined(Exception):
    """The external model says that the point is outside its domain."""


class Inputs:
    """Sets a model's inputs only when they change, since that may start a simulation."""

    def __init__(self, box: GreyBox, columns: dict[int, int], latest: dict[int, bytes]) -> None:
        """`columns` places the free variables in x. Blocks that share a model share `latest`."""
        self._box, self._latest = box, latest
        self.columns = np.array([columns.get(id(v), -1) for v in box.inputs])  # -1 if fixed
        self._free = self.columns >= 0
        self._values = np.array([v.value for v in box.inputs], float)

    def move_to(self, x: Vector) -> None:
        self._values[self._free] = x[self.columns[self._free]]
        key, point = id(self._box.model), self._values.tobytes()
        if self._latest.get(key) != point:
            self._latest.pop(key, None)
            _call(self._box, "set_input_values", self._values.copy())
            self._latest[key] = point


class Functions:
    """One part of a grey box. The derivatives' patterns are those at the present inputs."""

    def __init__(self, box: GreyBox, part: Part, with_hessian: bool) -> None:
        self._box, self._part, self.size = box, part, box.sizes[part]
        width = len(box.inputs)
        self.jacobian_entries = _Entries(box, part.jacobian, (self.size, width))
        self.jacobian_entries.choose(self._jacobian, dense=part is OBJECTIVE)
        self.hessian_entries = _Entries(box, part.hessian, (width, width), lower=True)
        if with_hessian:
            # Unequal weights, so that no terms cancel.
            weights = np.random.default_rng(0).uniform(1, 2, self.size)
            self.hessian_entries.choose(lambda: self._hessian(weights))

    def values(self) -> Vector:
        answer = _call(self._box, self._part.values)
        if answer is None or np.size(answer) != self.size:
            raise TypeError(
                f"{_subject(self._box, self._part.values)} must return {self.size} number(s), "
                f"but returned {answer!r}."
            )
        return np.asarray(answer, float).ravel()

    def jacobian(self) -> Vector:
        return self.jacobian_entries.nonzeros(self._jacobian())

    def hessian(self, multipliers: Vector) -> Vector:
        return self.hessian_entries.nonzeros(self._hessian(multipliers))

    def _jacobian(self) -> Any:
        answer = _call(self._box, self._part.jacobian)
        # PyNumero's gradient goes on with zeros for the outputs.
        return (
            np.ravel(answer)[None, : len(self._box.inputs)] if self._part is OBJECTIVE else answer
        )

    def _hessian(self, multipliers: Vector) -> Any:
        if self._part is not OBJECTIVE:
            _call(self._box, self._part.set_multipliers, multipliers.copy())
        return _call(self._box, self._part.hessian)


class _Entries:
    """The pattern of one of the model's matrices, which must not grow during a solve."""

    def __init__(
        self, box: GreyBox, method: str, shape: tuple[int, int], lower: bool = False
    ) -> None:
        self._subject, self._shape, self._lower = _subject(box, method), shape, lower
        self.rows = self.columns = self._keys = np.zeros(0, int)

    def choose(self, evaluate: Any, dense: bool = False) -> None:
        height, width = self._shape
        if dense or height * width <= _MOST_DENSE_ENTRIES:
            pattern = np.tri(height) if self._lower else np.ones(self._shape)
            self._keys = np.flatnonzero(pattern)
        else:
            self._keys = np.unique(self._read(evaluate())[0])
        self.rows, self.columns = np.divmod(self._keys, width)

    def nonzeros(self, matrix: Any) -> Vector:
        keys, numbers = self._read(matrix)
        keys, numbers = keys[numbers != 0], numbers[numbers != 0]
        places = np.searchsorted(self._keys, keys)
        for key in keys[np.append(self._keys, -1)[places] != keys].tolist():
            entry = divmod(key, self._shape[1])
            raise ValueError(
                f"{self._subject} has the entry {entry}, which it lacked at the start. "
                "Store every entry that can be nonzero, also while it is 0."
            )
        return np.bincount(places, numbers, len(self._keys)).astype(float, copy=False)

    def _read(self, matrix: Any) -> tuple[Any, Vector]:
        """The flat index and the value of each stored entry."""
        if np.shape(matrix) != self._shape:
            raise TypeError(
                f"{self._subject} must return a matrix of shape {self._shape}, "
                f"but returned one of shape {np.shape(matrix)}."
            )
        if sparse.issparse(matrix):
            stored = matrix.tocoo()
            rows, columns, numbers = stored.row, stored.col, stored.data
        else:
            rows, columns = np.indices(self._shape).reshape(2, -1)
            numbers = np.ravel(matrix)
        kept = (rows >= columns) | (not self._lower)
        if numbers[~kept].any():
            raise ValueError(f"{self._subject} must return only the lower triangle.")
        return (rows.astype(int) * self._shape[1] + columns)[kept], numbers[kept].astype(float)


def _call(box: GreyBox, method: str, *arguments: Any) -> Any:
    try:
        return getattr(box.model, method)(*arguments)
    except (ValueError, ArithmeticError) as error:  # PyNumeroEvaluationError is one of the latter
        raise Undefined(f"{_subject(box, method)} raised {error!r}.") from error
    except Exception as error:
        error.add_note(f"Raised by the grey box '{box.name}'.")
        raise


def _subject(box: GreyBox, method: str) -> str:
    return f"{method}() of the grey box '{box.name}'"
