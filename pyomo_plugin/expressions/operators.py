"""What each kind of Pyomo operator writes on the tape."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import reduce
from typing import Any

import casadi as ca
from pyomo.contrib.solver.common.util import IncompatibleModelError
from pyomo.core.expr import logical_expr, numeric_expr, relational_expr

from pyomo_plugin.expressions.tape import CONSTANT, SELECT, SINGULAR, VARYING, Tape

# Takes the tape, the Pyomo node and its recorded operands; returns the new node.
Rule = Callable[[Tape, Any, list[int]], int]

_TOTAL_FUNCTIONS = {
    "abs": ca.OP_FABS,
    "ceil": ca.OP_CEIL,
    "floor": ca.OP_FLOOR,
    "exp": ca.OP_EXP,
    "sin": ca.OP_SIN,
    "cos": ca.OP_COS,
    "tan": ca.OP_TAN,
    "sinh": ca.OP_SINH,
    "cosh": ca.OP_COSH,
    "tanh": ca.OP_TANH,
    "atan": ca.OP_ATAN,
    "asinh": ca.OP_ASINH,
}
_PARTIAL_FUNCTIONS = {
    "log": ca.OP_LOG,
    "log10": ca.OP_LOG,
    "sqrt": ca.OP_SQRT,
    "asin": ca.OP_ASIN,
    "acos": ca.OP_ACOS,
    "acosh": ca.OP_ACOSH,
    "atanh": ca.OP_ATANH,
}


def _singular_if_varying(tape: Tape, node: int) -> int:
    return SINGULAR if tape.traits[node] & VARYING else 0


def _plain(operation: int) -> Rule:
    return lambda tape, _, operands: tape.add(operation, operands)


def _chained(operation: int) -> Rule:
    return lambda tape, _, operands: reduce(lambda a, b: tape.add(operation, (a, b)), operands)


def _function(tape: Tape, node: Any, operands: list[int]) -> int:
    name = node.getname()
    if name in _TOTAL_FUNCTIONS:
        return tape.add(_TOTAL_FUNCTIONS[name], operands)
    if name not in _PARTIAL_FUNCTIONS:
        raise IncompatibleModelError(f"the function '{name}' is not supported")
    traits = _singular_if_varying(tape, operands[0])
    result = tape.add(_PARTIAL_FUNCTIONS[name], operands, traits=traits)
    if name == "log10":
        return tape.add(ca.OP_MUL, (tape.constant(1 / math.log(10)), result))
    return result


def _product(tape: Tape, _: Any, operands: list[int]) -> int:
    one = tape.constants.get(1)  # common, since every unit of measure is a 1
    if one in operands:
        return operands[operands[0] == one]
    return tape.add(ca.OP_MUL, operands)


def _division(tape: Tape, _: Any, operands: list[int]) -> int:
    if operands[1] == tape.constants.get(1):
        return operands[0]
    return tape.add(ca.OP_DIV, operands, None, _singular_if_varying(tape, operands[1]))


def _power(tape: Tape, _: Any, operands: list[int]) -> int:
    base, exponent = operands
    if tape.constants.get(1) in operands:
        return base
    number = tape.data[exponent]
    if tape.operations[exponent] == CONSTANT and number >= 0 and number.is_integer():
        return tape.add(ca.OP_POW, operands)
    return tape.add(ca.OP_POW, operands, None, _singular_if_varying(tape, base))


def _less(tape: Tape, strict: bool, operands: list[int]) -> int:
    return tape.add(ca.OP_LT if strict else ca.OP_LE, operands)


def _between(tape: Tape, node: Any, operands: list[int]) -> int:
    lower, upper = node.strict
    sides = _less(tape, lower, operands[:2]), _less(tape, upper, operands[1:])
    return tape.add(ca.OP_AND, sides)


_RULES: dict[type, Rule] = {
    numeric_expr.NegationExpression: _plain(ca.OP_NEG),
    numeric_expr.ProductExpression: _product,
    numeric_expr.DivisionExpression: _division,
    numeric_expr.PowExpression: _power,
    numeric_expr.UnaryFunctionExpression: _function,
    numeric_expr.MaxExpression: _chained(ca.OP_FMAX),
    numeric_expr.MinExpression: _chained(ca.OP_FMIN),
    numeric_expr.Expr_ifExpression: _plain(SELECT),
    relational_expr.InequalityExpression: lambda tape, node, ends: _less(tape, node.strict, ends),
    relational_expr.RangedExpression: _between,
    relational_expr.EqualityExpression: _plain(ca.OP_EQ),
    relational_expr.NotEqualExpression: _plain(ca.OP_NE),
    logical_expr.AndExpression: _chained(ca.OP_AND),
    logical_expr.OrExpression: _chained(ca.OP_OR),
    logical_expr.NotExpression: _plain(ca.OP_NOT),
}


def rule_for(kind: type) -> Rule:
    for base in kind.__mro__:
        if base in _RULES:
            return _RULES[base]
    raise IncompatibleModelError(f"the operator {kind.__name__} is not supported")
