"""The chain rule on an `ArrayGraph`, as lists of products that are worked out once.

Each node's sparse gradient is a sum of its operands' gradients. The Hessian is the sum of
w·φᵢⱼ·∇aᵢ∇aⱼᵀ over the nodes φ(a₀, a₁, …), where w is the slope of the Lagrangian against the node.
"""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from casadi_mp.arrays import Pattern, Vector
from pyomo_plugin.evaluation.formulas import Formula
from pyomo_plugin.evaluation.graph import ArrayGraph, Places, ranges

# Beyond this the gradients are so dense that CasADi's sweeps need less memory.
_MOST_PRODUCTS_PER_EDGE = 32
_FEW_PRODUCTS = 1_000_000


class TooDense(Exception):
    """The lists of products would be far longer than the model."""


class _Partial(NamedTuple):
    """One partial derivative of all the nodes of one kind."""

    formula: Formula
    arguments: Places  # a row for the nodes, and one for each of their operands

    def at(self, values: Vector) -> Vector:
        return self.formula(*values.take(self.arguments))


class _Level(NamedTuple):
    edges: Places  # those that carry a derivative
    factors: Places  # for each product: the edge,
    sources: Places  # the entry of the operand's gradient,
    targets: Places  # and the entry that it adds to, counted within `entries`
    entries: slice


def _partial(graph: ArrayGraph, kind: int, places: tuple[int, ...], formula: Formula) -> _Partial:
    """Leaves out the nodes at which one of these operands carries no derivative."""
    nodes = np.flatnonzero(graph.kinds == kind)
    edges = graph.first_edge[nodes] + np.arange(graph.arities[nodes[0]])[:, None]
    needed = graph.carries[edges[list(places)]].all(axis=0)
    return _Partial(formula, np.vstack([nodes, graph.operand[edges]]).compress(needed, axis=1))


def _most_products(graph: ArrayGraph) -> int:
    return _FEW_PRODUCTS + _MOST_PRODUCTS_PER_EDGE * len(graph.operand)


class Gradients:
    """Of every node. That of node k is `count[k]` entries from `first[k]` on."""

    def __init__(self, graph: ArrayGraph, n: int) -> None:
        self._graph = graph
        self._partials: list[tuple[Places, _Partial]] = []
        for kind, formulas in graph.formulas.items():
            for place, formula in formulas.slopes.items():
                partial = _partial(graph, kind, (place,), formula)
                self._partials.append((graph.first_edge[partial.arguments[0]] + place, partial))
        self.slopes = graph.weights.copy()  # by edge

        nodes, self.variable = graph.variables  # of each entry
        self.first, self.count = np.zeros((2, len(graph.kinds)), int)
        self.first[nodes], self.count[nodes] = np.arange(len(nodes)), 1
        self.levels: list[_Level] = []
        edges = np.flatnonzero(graph.carries)
        cuts = np.flatnonzero(np.diff(graph.levels[graph.owner[edges]], prepend=0)).tolist()
        self._size, self._allowance = len(nodes), _most_products(graph)
        for start, stop in pairwise([*cuts, len(edges)]):
            self._add_level(edges[start:stop], n)
        self.entries = np.ones(self._size)

    def _add_level(self, edges: Places, n: int) -> None:
        owners, operands = self._graph.owner[edges], self._graph.operand[edges]
        counts = self.count[operands]
        self._allowance -= counts.sum()
        if self._allowance < 0:
            raise TooDense
        sources = self.places(operands)
        low, high = owners[0], owners[-1] + 1
        pattern, targets = Pattern.from_entries(
            n, high - low, self.variable[sources], np.repeat(owners - low, counts)
        )
        entries = slice(self._size, self._size + pattern.count)
        self.first[low:high] = entries.start + pattern.column_start[:-1]
        self.count[low:high] = np.diff(pattern.column_start)
        if entries.stop > len(self.variable):
            self.variable = np.resize(self.variable, 2 * entries.stop)
        self.variable[entries], self._size = pattern.row_index, entries.stop
        self.levels.append(_Level(edges, np.repeat(edges, counts), sources, targets, entries))

    def places(self, nodes: Places) -> Places:
        """Where the gradients of these nodes lie in `entries`."""
        return ranges(self.first[nodes], self.count[nodes])

    def update(self) -> None:
        """To the graph's present values."""
        slopes, entries = self.slopes, self.entries
        for edges, partial in self._partials:
            slopes[edges] = partial.at(self._graph.values)
        for level in self.levels:
            products = slopes.take(level.factors) * entries.take(level.sources)
            entries[level.entries] = np.bincount(level.targets, products)


class Hessian:
    """The upper triangle, for a weighted sum of the roots."""

    def __init__(self, graph: ArrayGraph, gradients: Gradients, n: int) -> None:
        self._graph, self._gradients = graph, gradients
        self._partials: list[tuple[slice, _Partial]] = []
        sides, size = [np.zeros((3, 0), int)], 0  # rows: a curvature's number, aᵢ and aⱼ
        for kind, formulas in graph.formulas.items():
            for (i, j), formula in formulas.curvatures.items():
                partial = _partial(graph, kind, (i, j), formula)
                nodes, *operands = partial.arguments
                numbers = np.arange(size, size + len(nodes))
                sides += [
                    np.array([numbers, operands[a], operands[b]]) for a, b in {(i, j), (j, i)}
                ]
                self._partials.append((slice(size, size + len(nodes)), partial))
                size += len(nodes)
        self._curvatures = np.empty(size)

        numbers, left, right = np.hstack(sides)
        count, variable = gradients.count, gradients.variable
        products = count[left] * count[right]
        # The largest term does not count, since the Hessian itself has that many entries.
        if products.sum() - 2 * products.max(initial=0) > _most_products(graph):
            raise TooDense
        numbers, right = np.repeat(numbers, count[left]), np.repeat(right, count[left])
        numbers, left = np.repeat([numbers, gradients.places(left)], count[right], axis=1)
        right = gradients.places(right)
        upper = variable[left] <= variable[right]
        self._numbers, self._left, self._right = numbers[upper], left[upper], right[upper]
        self.pattern, self._targets = Pattern.from_entries(
            n, n, variable[self._left], variable[self._right]
        )
        # A leaf has no curvature, so its weight is not needed.
        inner = (
            level.edges[graph.arities[graph.operand[level.edges]] > 0] for level in gradients.levels
        )
        self._sweep = [(edges, graph.owner[edges], graph.operand[edges]) for edges in inner][::-1]

    def evaluate(self, root_weights: Vector) -> Vector:
        """At the point to which the gradients were last updated."""
        graph, slopes, entries = self._graph, self._gradients.slopes, self._gradients.entries
        weights = np.bincount(graph.roots, root_weights, len(graph.kinds))
        for edges, owners, operands in self._sweep:
            np.add.at(weights, operands, weights.take(owners) * slopes.take(edges))
        for numbers, partial in self._partials:
            self._curvatures[numbers] = weights.take(partial.arguments[0]) * partial.at(
                graph.values
            )
        products = self._curvatures.take(self._numbers)
        products *= entries.take(self._left) * entries.take(self._right)
        return np.bincount(self._targets, products).astype(float, copy=False)
