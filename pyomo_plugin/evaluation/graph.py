"""A tape as arrays, sorted so that like nodes of a level lie side by side."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from casadi_mp.arrays import Vector
from pyomo_plugin.evaluation.formulas import FORMULAS, Formula, Formulas, call_formulas
from pyomo_plugin.expressions.tape import CALL, CONSTANT, PARAMETER, SUM, VARIABLE, VARYING, Tape
from pyomo_plugin.external.callbacks import ExternalCalls

Places = NDArray[np.intp]


def ranges(starts: Places, counts: Places) -> Places:
    """The ranges with these starts and lengths, end to end."""
    places = np.repeat(starts + counts - counts.cumsum(), counts)
    return places + np.arange(len(places))


class _Batch(NamedTuple):
    nodes: slice
    formula: Formula
    operands: Sequence[Places]


class ArrayGraph:
    """An edge joins a node to one operand. Edges are numbered by node, and then by place."""

    def __init__(self, tape: Tape, roots: Sequence[int], externals: ExternalCalls) -> None:
        size = len(tape.operations)
        kinds, levels = np.array(tape.operations, int), np.array(tape.levels, int)
        arities = np.fromiter(map(len, tape.operands), int, size)
        calls = kinds == CALL
        kinds[calls] -= arities[calls]  # a kind for each arity, below all other codes
        order = np.lexsort((kinds, levels))
        renumbered = np.empty(size, int)
        renumbered[order] = np.arange(size)
        operands = np.fromiter(chain.from_iterable(tape.operands), int, arities.sum())
        edges = ranges((arities.cumsum() - arities)[order], arities[order])

        self.kinds, self.levels, self.arities = kinds[order], levels[order], arities[order]
        self.varying = (np.array(tape.traits, int)[order] & VARYING) != 0
        self.roots = renumbered[np.array(roots, int)]
        self.first_edge = np.append(0, self.arities.cumsum())
        self.owner = np.repeat(np.arange(size), self.arities)
        self.operand = renumbered[operands[edges]]
        self.formulas: dict[int, Formulas] = {
            kind: FORMULAS[kind] if kind in FORMULAS else call_formulas(externals, CALL - kind)
            for kind in set(kinds[arities > 0].tolist()) - {SUM}
        }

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
        changes = np.flatnonzero(np.diff(self.kinds) | np.diff(self.levels)) + 1
        self._batches = [
            self._batch(start, stop)
            for start, stop in pairwise([*changes.tolist(), size])
            if self.arities[start]
        ]

    def _batch(self, start: int, stop: int) -> _Batch:
        edges = slice(self.first_edge[start], self.first_edge[stop])
        if self.kinds[start] != SUM:
            columns = self.operand[edges].reshape(stop - start, -1).T.copy()
            return _Batch(slice(start, stop), self.formulas[self.kinds[start]].value, list(columns))
        weights, cuts = self.weights[edges], self.first_edge[start:stop] - edges.start
        return _Batch(
            slice(start, stop),
            lambda terms: np.add.reduceat(weights * terms, cuts),
            [self.operand[edges]],
        )

    def evaluate(self, x: Vector, p: Vector) -> Vector:
        """The roots. `values` then holds every node's value."""
        values = self.values
        for (nodes, positions), numbers in (self.variables, x), (self._parameters, p):
            values[nodes] = numbers[positions]
        for batch in self._batches:
            values[batch.nodes] = batch.formula(*map(values.take, batch.operands))
        return values[self.roots]
