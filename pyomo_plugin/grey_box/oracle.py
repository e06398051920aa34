"""Adds the functions of a model's grey boxes to what the tape's oracle evaluates."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from casadi_mp.algorithm.problem import Structure
from casadi_mp.arrays import Pattern, Vector
from casadi_mp.casadi_adapter.solver import OracleMaker, ParametricOracle
from pyomo_plugin.grey_box.block import OBJECTIVE
from pyomo_plugin.grey_box.functions import Functions, Inputs, Undefined
from pyomo_plugin.translation import Translation


class _Term(NamedTuple):
    inputs: Inputs
    functions: Functions
    rows: slice  # in (f, g)


class GreyBoxOracles:
    """Serves one solve, since an external model may change unseen between two."""

    def __init__(self, translation: Translation, of_tape: OracleMaker, start: Vector) -> None:
        self._translation, self._of_tape, self._start = translation, of_tape, start
        columns = {id(variable): column for column, variable in enumerate(translation.variables)}
        latest: dict[int, bytes] = {}
        self._inputs = [Inputs(box, columns, latest) for box in translation.grey_boxes]
        self.failures: list[str] = []  # at most the last one

    def __call__(self, exact_hessian: bool) -> _GreyBoxOracle:
        boxes, terms = self._translation.grey_boxes, []
        row = 1 + len(self._translation.rows) - sum(len(box.rows) for box in boxes)
        for box, inputs in zip(boxes, self._inputs, strict=True):
            try:
                inputs.move_to(self._start)
                for part, size in box.sizes.items():
                    rows = slice(0, 1) if part is OBJECTIVE else slice(row, row := row + size)
                    terms.append(_Term(inputs, Functions(box, part, exact_hessian), rows))
            except Undefined as failure:
                raise ValueError(f"At the starting point, {failure}") from failure.__cause__
        return _GreyBoxOracle(self._of_tape(exact_hessian), terms, self.failures)

    def leave_at(self, x: Vector) -> None:
        """A model may hold inner states, which its user reads after the solve."""
        for inputs in self._inputs:
            with suppress(Undefined):
                inputs.move_to(x)


class _Sum:
    """Adds lists of entries into one sparse matrix. An entry with a negative index is dropped."""

    def __init__(self, first: Pattern, others: Sequence[tuple[Any, Any]]) -> None:
        rows, columns = np.hstack([(first.row_index, first.column_index()), *others])
        self._kept = (rows >= 0) & (columns >= 0)
        self.pattern, self._places = Pattern.from_entries(
            first.rows, first.columns, rows[self._kept], columns[self._kept]
        )
        self.first = np.empty(first.count)

    def __call__(self, others: Sequence[Vector]) -> Vector:
        numbers = np.concatenate([self.first, *others])[self._kept]
        return np.bincount(self._places, numbers, self.pattern.count).astype(float, copy=False)


class _GreyBoxOracle:
    def __init__(self, tape: ParametricOracle, terms: list[_Term], failures: list[str]) -> None:
        self._tape, self._terms, self._failures = tape, terms, failures
        self.parameters = tape.parameters
        of_jacobian, of_hessian, self._repeats = [], [], []
        for inputs, functions, rows in terms:
            first, second = functions.jacobian_entries, functions.hessian_entries
            of_jacobian.append((first.rows + rows.start - 1, inputs.columns[first.columns]))
            left, right = inputs.columns[second.rows], inputs.columns[second.columns]
            of_hessian.append((np.minimum(left, right), np.maximum(left, right)))
            # Where one variable feeds two inputs, both triangles fall on the diagonal.
            self._repeats.append(1 + ((left == right) & (second.rows != second.columns)))
        self._jacobian = _Sum(tape.structure.jacobian, of_jacobian)
        pattern = tape.structure.hessian
        self._hessian = hessian = None if pattern is None else _Sum(pattern, of_hessian)
        self.structure = Structure(self._jacobian.pattern, hessian.pattern if hessian else None)

    def values(self, x: Vector, g: Vector) -> float:
        stacked = np.append(self._tape.values(x, g), g)
        for term in self._terms:
            stacked[term.rows] += self._at(x, term, term.functions.size, term.functions.values)
        g[:] = stacked[1:]
        return stacked.item(0)

    def derivatives(self, x: Vector, gradient: Vector, jacobian: Vector) -> None:
        self._tape.derivatives(x, gradient, self._jacobian.first)
        blocks = []
        for term in self._terms:
            count = len(term.functions.jacobian_entries.rows)
            blocks.append(self._at(x, term, count, term.functions.jacobian))
            if term.rows.start == 0:
                columns = term.inputs.columns
                np.add.at(gradient, columns[columns >= 0], blocks[-1][columns >= 0])
        jacobian[:] = self._jacobian(blocks)

    def hessian(self, x: Vector, row_multipliers: Vector, hessian: Vector) -> None:
        assert self._hessian is not None
        self._tape.hessian(x, row_multipliers, self._hessian.first)
        weights = np.append(1.0, row_multipliers)
        blocks = [
            repeats * self._at(x, term, len(repeats), term.functions.hessian, weights[term.rows])
            for term, repeats in zip(self._terms, self._repeats, strict=True)
        ]
        hessian[:] = self._hessian(blocks)

    def _at(self, x: Vector, term: _Term, count: int, evaluate: Any, *arguments: Any) -> Vector:
        try:
            term.inputs.move_to(x)
            return evaluate(*arguments)
        except Undefined as failure:
            self._failures[:] = [str(failure)]
            return np.full(count, np.nan)
