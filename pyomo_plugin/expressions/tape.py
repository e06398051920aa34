"""A flat list of operations, in which every node comes after its operands."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

# Operations are CasADi's `OP_*` codes and these. The remark gives the node's datum.
CONSTANT = -1  # the number
VARIABLE = -2  # the position in x
PARAMETER = -3  # the position in p
SUM = -4  # the weights of the operands
SELECT = -5  # none; the operands are condition, then, else
LOG10 = -6  # none
EXPONENTIAL = -7  # none; a power whose exponent varies
IF_FINITE = -8  # none; the first operand where the second is finite, and NaN elsewhere
CALL = -9  # none; the operands are the site's number, whether the result is used, the arguments

# Traits pass from a node to all that is built on it.
VARYING = 1  # depends on a free variable
PARAMETRIC = 2  # depends on a number that may change between solves
SINGULAR = 4  # the value or a derivative is undefined for some x
FALLIBLE = 8  # Pyomo cannot compute the value for some x or p


@dataclass
class ExpressionTape:
    """A node is a position in these lists. Its level exceeds those of its operands."""

    operations: list[int] = field(default_factory=list)
    operands: list[Sequence[int]] = field(default_factory=list)
    data: list[Any] = field(default_factory=list)
    levels: list[int] = field(default_factory=list)
    traits: list[int] = field(default_factory=list)
    constants: dict[float, int] = field(default_factory=dict)  # the node of each number
    parameters: list[Any] = field(default_factory=list)  # what gives each entry of p its value

    def add(
        self, operation: int, operands: Sequence[int] = (), datum: Any = None, traits: int = 0
    ) -> int:
        levels, all_traits = self.levels, self.traits
        level = -1
        for operand in operands:
            traits |= all_traits[operand]
            if levels[operand] > level:
                level = levels[operand]
        self.operations.append(operation)
        self.operands.append(tuple(operands))  # half the memory of a list
        self.data.append(datum)
        levels.append(level + 1)
        all_traits.append(traits)
        return len(levels) - 1

    def constant(self, number: float) -> int:
        node = self.constants.get(number)
        if node is None:
            node = self.constants[number] = self.add(CONSTANT, (), float(number))
        return node

    def parameter(self, source: Any, traits: int = 0) -> int:
        self.parameters.append(source)
        return self.add(PARAMETER, (), len(self.parameters) - 1, PARAMETRIC | traits)

    def with_constants(self, numbers: dict[int, float]) -> ExpressionTape:
        """A copy in which the given nodes are numbers."""
        copy = ExpressionTape(
            self.operations.copy(),
            self.operands.copy(),
            self.data.copy(),
            self.levels.copy(),
            self.traits.copy(),
        )
        for node, number in numbers.items():
            copy.operations[node], copy.operands[node], copy.data[node] = CONSTANT, (), number
        return copy

    def below(self, roots: Iterable[int], keep: Callable[[int], Any] = lambda _: True) -> list[int]:
        """In order, the roots and what they are built from, on paths that `keep` accepts."""
        found: set[int] = set()
        pending = list(roots)
        while pending:
            node = pending.pop()
            if node not in found and keep(node):
                found.add(node)
                pending.extend(self.operands[node])
        return sorted(found)

    def extract(self, roots: Sequence[int]) -> tuple[ExpressionTape, list[int]]:
        """A tape of only what the roots need, and the roots' places on it."""
        part = ExpressionTape()
        moved: dict[int, int] = {}
        for node in self.below(roots):
            operands = [moved[operand] for operand in self.operands[node]]
            moved[node] = part.add(
                self.operations[node], operands, self.data[node], self.traits[node]
            )
        return part, [moved[root] for root in roots]
