"""Replays a tape as CasADi SX, with one vector operation for all like nodes of a level."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial, reduce
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from pyomo_plugin.expressions.branches import guard_branches
from pyomo_plugin.expressions.tape import (
    CALL,
    CONSTANT,
    EXPONENTIAL,
    IF_FINITE,
    LOG10,
    PARAMETER,
    SELECT,
    SUM,
    VARIABLE,
    ExpressionTape,
)
from pyomo_plugin.external.callbacks import ExternalCalls

_FEW_TERMS = 4  # up to which one sum is quicker without a matrix


class Graph(NamedTuple):
    """SX, or MX if there are external calls."""

    x: Any
    p: Any
    column: Any  # dense


class _Calls(NamedTuple):
    """A batch of external calls, for whose results symbols stand in."""

    operands: list[ca.SX]
    results: ca.SX


def emit(
    tape: ExpressionTape, roots: Sequence[int], sizes: tuple[int, int], externals: ExternalCalls
) -> Graph:
    """`sizes` are those of x and p."""
    x, p = ca.SX.sym("x", sizes[0]), ca.SX.sym("p", sizes[1])
    calls: list[_Calls] = []
    tape, roots = guard_branches(tape, roots)
    batches, places = _schedule(tape)
    pool = ca.SX.zeros(len(places))
    scalars: dict[int, ca.SX] = {}  # a deep tree has batches of one, for which indexing is slow

    def gather(nodes: Sequence[int]) -> ca.SX:
        if len(nodes) == 1 and nodes[0] in scalars:
            return scalars[nodes[0]]
        # Indices go in as a list, which CasADi converts ten times faster than an array.
        values = pool.get_nz(False, [places[node] for node in nodes])
        if len(nodes) == 1:
            scalars[nodes[0]] = values
        return values

    for batch in batches:
        operation = tape.operations[batch[0]]
        data = [tape.data[node] for node in batch]
        operands = [tape.operands[node] for node in batch]
        if operation == CONSTANT:
            values = ca.SX(ca.DM(data))
        elif operation in (VARIABLE, PARAMETER):
            values = (x if operation == VARIABLE else p).get_nz(False, data)
        elif operation == SUM and len(batch) == 1 and len(operands[0]) <= _FEW_TERMS:
            values = _scalar_sum(data[0], [gather([term]) for term in operands[0]])
        elif operation == SUM:
            terms = gather([term for row in operands for term in row])
            values = ca.mtimes(_summing_matrix(data), terms)
        elif operation == CALL:
            values = ca.SX.sym("call", len(batch))
            calls.append(_Calls(list(map(gather, operands)), values))
        else:
            columns = [gather(column) for column in zip(*operands, strict=True)]
            values = _elementwise(operation, columns)
        if len(batch) == 1:
            scalars[batch[0]] = values
        first = places[batch[0]]
        pool.set_nz(values, False, slice(first, first + len(batch)))
    graph = Graph(x, p, gather(roots))
    return _with_calls(graph, calls, externals) if calls else graph


def _with_calls(graph: Graph, calls: list[_Calls], externals: ExternalCalls) -> Graph:
    """Joins SX pieces and callbacks in MX, since the SX of CasADi 3.6 cannot hold a callback."""
    x, p = ca.MX.sym("x", graph.x.numel()), ca.MX.sym("p", graph.p.numel())
    symbols, known = ca.vertcat(graph.x, graph.p), ca.vertcat(x, p)
    for batch in calls:
        operands = ca.Function("operands", [symbols], [ca.vcat(batch.operands)])(known)
        cuts = [0, *accumulate(column.numel() for column in batch.operands)]
        results = map(externals.symbolic, ca.vertsplit(operands, cuts))
        symbols, known = ca.vertcat(symbols, batch.results), ca.vertcat(known, *results)
    return Graph(x, p, ca.Function("roots", [symbols], [graph.column])(known))


def _schedule(tape: ExpressionTape) -> tuple[list[list[int]], list[int]]:
    """The nodes in batches of one level and operation, and each node's place in that order."""
    operations, levels = np.array(tape.operations), np.array(tape.levels)
    order = np.lexsort((operations, levels))
    changes = (np.diff(operations[order]) != 0) | (np.diff(levels[order]) != 0)
    cuts = [0, *(np.flatnonzero(changes) + 1).tolist(), len(order)]
    nodes = order.tolist()
    return [nodes[start:stop] for start, stop in pairwise(cuts)], np.argsort(order).tolist()


def _scalar_sum(weights: list[float], terms: list[ca.SX]) -> ca.SX:
    weighted = (
        term if weight == 1 else ca.SX.binary(ca.OP_MUL, ca.SX(weight), term)
        for weight, term in zip(weights, terms, strict=True)
    )
    return reduce(partial(ca.SX.binary, ca.OP_ADD), weighted)


def _summing_matrix(weights: list[list[float]]) -> ca.DM:
    """Has a row for each sum and a column for each term."""
    rows = [row for row, entries in enumerate(weights) for _ in entries]
    pattern = ca.Sparsity(len(weights), len(rows), list(range(len(rows) + 1)), rows)
    return ca.DM(pattern, ca.DM([entry for entries in weights for entry in entries]))


def _log10(a: ca.SX) -> ca.SX:
    """Exact at each power of ten, which log(a) / log(10) is not."""
    decade = ca.floor(ca.log(a) / math.log(10) + 0.5)
    return decade + ca.log(a / 10**decade) / math.log(10)


def _exponential(base: ca.SX, exponent: ca.SX) -> ca.SX:
    """At a base of 0, CasADi's slope in the exponent is 0·log(0), though 0ᵇ is constant.

    There the power and its derivatives in the base are the same for all exponents between two
    integers, so one that has no slope stands in.
    """
    at_zero, steps = base == 0, (ca.floor(exponent) + ca.ceil(exponent)) / 2
    return ca.if_else(
        at_zero, ca.if_else(at_zero, base, 1) ** steps, ca.if_else(at_zero, 1, base) ** exponent
    )


def _if_finite(result: ca.SX, operand: ca.SX) -> ca.SX:
    return result + ca.if_else(ca.fabs(operand) < math.inf, 0, math.nan)


_COMPOSITES: dict[int, Callable[..., ca.SX]] = {
    SELECT: ca.if_else,
    LOG10: _log10,
    EXPONENTIAL: _exponential,
    IF_FINITE: _if_finite,
}


def _elementwise(operation: int, columns: list[ca.SX]) -> ca.SX:
    if operation in _COMPOSITES:
        return _COMPOSITES[operation](*columns)
    return (ca.SX.unary if len(columns) == 1 else ca.SX.binary)(operation, *columns)
