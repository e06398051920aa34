"""Expressions, which the format writes in prefix notation, one token to a line."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial, reduce

import casadi as ca

from casadi_mp.tools.nl.lines import Lines

Operation = Callable[..., ca.SX]


def _unary(code: int) -> tuple[int, Operation]:
    return 1, partial(ca.SX.unary, code)


def _binary(code: int) -> tuple[int, Operation]:
    return 2, partial(ca.SX.binary, code)


def _folded(code: int) -> tuple[None, Operation]:
    return None, lambda *terms: reduce(partial(ca.SX.binary, code), terms)


# Opcode → (number of operands, or None if the next line gives it; the operation)
_OPERATORS: dict[int, tuple[int | None, Operation]] = {
    0: _binary(ca.OP_ADD),
    1: _binary(ca.OP_SUB),
    2: _binary(ca.OP_MUL),
    3: _binary(ca.OP_DIV),
    4: _binary(ca.OP_FMOD),
    5: _binary(ca.OP_POW),
    6: (2, lambda a, b: ca.fmax(a - b, 0)),
    11: _folded(ca.OP_FMIN),
    12: _folded(ca.OP_FMAX),
    13: _unary(ca.OP_FLOOR),
    14: _unary(ca.OP_CEIL),
    15: _unary(ca.OP_FABS),
    16: _unary(ca.OP_NEG),
    20: _binary(ca.OP_OR),
    21: _binary(ca.OP_AND),
    22: _binary(ca.OP_LT),
    23: _binary(ca.OP_LE),
    24: _binary(ca.OP_EQ),
    28: (2, lambda a, b: a >= b),
    29: (2, lambda a, b: a > b),
    30: _binary(ca.OP_NE),
    34: _unary(ca.OP_NOT),
    35: (3, ca.if_else),
    37: _unary(ca.OP_TANH),
    38: _unary(ca.OP_TAN),
    39: _unary(ca.OP_SQRT),
    40: _unary(ca.OP_SINH),
    41: _unary(ca.OP_SIN),
    42: (1, ca.log10),
    43: _unary(ca.OP_LOG),
    44: _unary(ca.OP_EXP),
    45: _unary(ca.OP_COSH),
    46: _unary(ca.OP_COS),
    47: _unary(ca.OP_ATANH),
    48: _binary(ca.OP_ATAN2),
    49: _unary(ca.OP_ATAN),
    50: _unary(ca.OP_ASINH),
    51: _unary(ca.OP_ASIN),
    52: _unary(ca.OP_ACOSH),
    53: _unary(ca.OP_ACOS),
    54: _folded(ca.OP_ADD),
}
_UNSUPPORTED = {
    55: "div",
    56: "precision",
    57: "round",
    58: "trunc",
    59: "count",
    60: "numberof",
    64: "piecewise-linear term",
    70: "forall",
    71: "exists",
    74: "alldiff",
}


class Expressions:
    """The variables come first in the numbering, and then those that the file defines."""

    def __init__(self, lines: Lines, variables: int, defined: int) -> None:
        self._lines, self._variables, self.count = lines, variables, variables + defined
        self.symbols: dict[int, ca.SX] = {}
        self._leaves: dict[str, ca.SX] = {}

    def variable(self, index: int) -> ca.SX:
        if index not in self.symbols:
            if index >= self._variables:
                raise self._lines.error(f"variable {index} is used before it is defined")
            self.symbols[index] = ca.SX.sym(f"x_{index}")
        return self.symbols[index]

    def symbol(self, text: str) -> ca.SX:
        return self.variable(self._lines.index(text, self.count, "variable"))

    def read(self) -> ca.SX:
        """Keeps its own stack, so that no depth of nesting overflows Python's."""
        waiting: list[tuple[int, Operation, list[ca.SX]]] = []
        while True:
            token = self._lines.next()
            if token[0] == "o":
                waiting.append((*self._operator(token), []))
                continue
            value = self._leaf(token)
            while waiting:
                count, operation, operands = waiting[-1]
                operands.append(value)
                if len(operands) < count:
                    break
                waiting.pop()
                value = operation(*operands)
            else:
                return value

    def _operator(self, token: str) -> tuple[int, Operation]:
        code = self._lines.count(token[1:])
        if code not in _OPERATORS:
            name = f" ({_UNSUPPORTED[code]})" if code in _UNSUPPORTED else ""
            raise self._lines.error(f"unsupported operator o{code}{name}")
        count, operation = _OPERATORS[code]
        count = count or self._lines.count(self._lines.next())
        if not count:
            raise self._lines.error(f"operator o{code} has no operands")
        return count, operation

    def _leaf(self, token: str) -> ca.SX:
        if token not in self._leaves:
            if token[0] == "v":
                self._leaves[token] = self.symbol(token[1:])
            elif token[0] in "nsl":
                self._leaves[token] = ca.SX(self._lines.number(token[1:]))
            else:
                raise self._lines.error(f"expected an expression, found {token[:40]!r}")
        return self._leaves[token]
