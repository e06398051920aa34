"""A tape as arrays, sorted so that like nodes of a level lie side by side."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from casadi_mp.arrays import Vector
from pyomo_plugin.evaluation.formulas import FORMULAS, Formula, Formulas, call_formulas
from pyomo_plugin.evaluation.rounding import deciding_nodes, python_formula, python_sums
from pyomo_plugin.expressions.tape import (
    CALL,
    CONSTANT,
    PARAMETER,
    SUM,
    VARIABLE,
    VARYING,
    ExpressionTape,
)
from pyomo_plugin.external.callbacks import ExternalCalls

Places = NDArray[np.intp]


def ranges(starts: Places, counts: Places) -> Places:
    """The ranges with these starts and lengths, end to end."""
    places = np.repeat(starts + counts - counts.cumsum(), counts)
    return places + np.arange(len(places))


def _sums(weights: Vector, cuts: Places) -> Formula:
    return lambda terms: np.add.reduceat(weights * terms, cuts)


class _Batch(NamedTuple):
    nodes: slice
    formula: Formula
    operands: Sequence[Places]


class ArrayGraph:
    """An edge joins a node to one operand. Edges are numbered by node, and then by place."""

    def __init__(
        self, tape: ExpressionTape, roots: Sequence[int], externals: ExternalCalls
    ) -> None:
        size = len(tape.operations)
        kinds, levels = np.array(tape.operations, int), np.array(tape.levels, int)
        arities = np.fromiter(map(len, tape.operands), int, size)
        calls = kinds == CALL
        kinds[calls] -= arities[calls]  # a kind for each arity, below all other codes
        deciding = np.zeros(size, bool)
        deciding[deciding_nodes(tape)] = True
        order = np.lexsort((deciding, kinds, levels))
        renumbered = np.empty(size, int)
        renumbered[order] = np.arange(size)
        operands = np.fromiter(chain.from_iterable(tape.operands), int, arities.sum())
        edges = ranges((arities.cumsum() - arities)[order], arities[order])

        self.kinds, self.levels, self.arities = kinds[order], levels[order], arities[order]
        self.roots = renumbered[np.array(roots, int)]
        self.first_edge = np.append(0, self.arities.cumsum())
        self.owner = np.repeat(np.arange(size), self.arities)
        self.operand = renumbered[operands[edges]]
        self.formulas: dict[int, Formulas] = {
            kind: FORMULAS[kind] if kind in FORMULAS else call_formulas(externals, CALL - kind)
            for kind in set(kinds[arities > 0].tolist()) - {SUM}
        }
        #: Whether an edge carries a derivative from a free variable to a root.
        self.carries = self._carrying_edges((np.array(tape.traits, int)[order] & VARYING) != 0)

        def data(kind: int) -> list:
            return list(map(tape.data.__getitem__, order[self.kinds == kind].tolist()))

        #: Of the edges of sums; 0 elsewhere.
        self.weights = np.zeros(len(edges))
        self.weights[self.kinds[self.owner] == SUM] = list(chain.from_iterable(data(SUM)))
        self.values = np.zeros(size)
        self.values[self.kinds == CONSTANT] = data(CONSTANT)
        #: The nodes, and their positions in x.
        self.variables = np.flatnonzero(self.kinds == VARIABLE), np.array(data(VARIABLE), int)
        self._parameters = np.flatnonzero(self.kinds == PARAMETER), np.array(data(PARAMETER), int)
        deciding = deciding[order]
        changes = np.flatnonzero(np.diff(self.kinds) | np.diff(self.levels) | np.diff(deciding)) + 1
        self._batches = [
            self._batch(start, stop, deciding[start])
            for start, stop in pairwise([*changes.tolist(), size])
            if self.arities[start]
        ]

    def _carrying_edges(self, varying: NDArray[np.bool_]) -> NDArray[np.bool_]:
        carries = self.kinds[self.owner] == SUM
        for kind, formulas in self.formulas.items():
            first_edges = self.first_edge[:-1][self.kinds == kind]
            for place in formulas.slopes:
                carries[first_edges + place] = True
        carries &= varying[self.operand]
        reached = np.zeros(len(self.kinds), bool)
        reached[self.roots] = True
        cuts = np.flatnonzero(np.diff(self.levels[self.owner], prepend=0)).tolist()
        for stop, start in pairwise([len(carries), *reversed(cuts)]):
            carries[start:stop] &= reached[self.owner[start:stop]]
            reached[self.operand[start:stop][carries[start:stop]]] = True
        return carries

    def _batch(self, start: int, stop: int, deciding: bool) -> _Batch:
        edges, kind = slice(self.first_edge[start], self.first_edge[stop]), self.kinds[start]
        if kind != SUM:
            columns = self.operand[edges].reshape(stop - start, -1).T.copy()
            formula = self.formulas[kind].value
            formula = python_formula(kind, formula) if deciding else formula
            return _Batch(slice(start, stop), formula, list(columns))
        weights, cuts = self.weights[edges], self.first_edge[start:stop] - edges.start
        formula = python_sums(weights, cuts.tolist()) if deciding else _sums(weights, cuts)
        return _Batch(slice(start, stop), formula, [self.operand[edges]])

    def evaluate(self, x: Vector, p: Vector) -> Vector:
        """The roots. `values` then holds every node's value."""
        values = self.values
        for (nodes, positions), numbers in (self.variables, x), (self._parameters, p):
            values[nodes] = numbers[positions]
        for batch in self._batches:
            values[batch.nodes] = batch.formula(*map(values.take, batch.operands))
        return values[self.roots]
