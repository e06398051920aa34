"""What each kind of Pyomo operator writes on the tape."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import casadi as ca
from pyomo.contrib.solver.common.util import IncompatibleModelError
from pyomo.core.expr import logical_expr, numeric_expr, relational_expr

from pyomo_plugin.expressions.derived import DerivedParameter
from pyomo_plugin.expressions.tape import (
    CONSTANT,
    EXPONENTIAL,
    FALLIBLE,
    IF_FINITE,
    LOG10,
    SELECT,
    SINGULAR,
    VARYING,
    ExpressionTape,
)

# Takes the tape, the Pyomo node and its recorded operands; returns the new node.
Rule = Callable[[ExpressionTape, Any, list[int]], int]

_TOTAL_FUNCTIONS = {
    "abs": ca.OP_FABS,
    "sin": ca.OP_SIN,
    "cos": ca.OP_COS,
    "tan": ca.OP_TAN,
    "tanh": ca.OP_TANH,
    "atan": ca.OP_ATAN,
    "asinh": ca.OP_ASINH,
}
_OVERFLOWING_FUNCTIONS = {"exp": ca.OP_EXP, "sinh": ca.OP_SINH, "cosh": ca.OP_COSH}
_STEP_FUNCTIONS = {"ceil": ca.OP_CEIL, "floor": ca.OP_FLOOR}
_PARTIAL_FUNCTIONS = {
    "log": ca.OP_LOG,
    "log10": LOG10,
    "sqrt": ca.OP_SQRT,
    "asin": ca.OP_ASIN,
    "acos": ca.OP_ACOS,
    "acosh": ca.OP_ACOSH,
    "atanh": ca.OP_ATANH,
}


def _fallible_in(tape: ExpressionTape, operand: int) -> int:
    """The traits of an operation that is undefined for some values of this operand."""
    return FALLIBLE | (SINGULAR if tape.traits[operand] & VARYING else 0)


def _exact(tape: ExpressionTape, expressions: Sequence[Any], operands: Sequence[int]) -> list[int]:
    """The operands of a jump, with Pyomo's own value for each that has no free variable."""
    return [
        tape.parameter(DerivedParameter(expression), tape.traits[operand] & FALLIBLE)
        if tape.operands[operand] and not tape.traits[operand] & VARYING
        else operand
        for expression, operand in zip(expressions, operands, strict=True)
    ]


def _where_defined(tape: ExpressionTape, result: int, operands: Sequence[int]) -> int:
    """A test, a maximum or a minimum would hide that one of its operands is undefined."""
    for operand in operands:
        if tape.traits[operand] & FALLIBLE:
            result = tape.add(IF_FINITE, (result, operand))
    return result


def _chain(tape: ExpressionTape, operation: int, operands: Sequence[int]) -> int:
    return reduce(lambda a, b: tape.add(operation, (a, b)), operands)


def _function(tape: ExpressionTape, node: Any, operands: list[int]) -> int:
    name = node.getname()
    if name in _TOTAL_FUNCTIONS:
        return tape.add(_TOTAL_FUNCTIONS[name], operands)
    if name in _OVERFLOWING_FUNCTIONS:
        return tape.add(_OVERFLOWING_FUNCTIONS[name], operands, traits=FALLIBLE)
    if name in _PARTIAL_FUNCTIONS:
        return tape.add(_PARTIAL_FUNCTIONS[name], operands, traits=_fallible_in(tape, operands[0]))
    if name in _STEP_FUNCTIONS:
        operands = _exact(tape, node.args, operands)
        return _where_defined(tape, tape.add(_STEP_FUNCTIONS[name], operands), operands)
    raise IncompatibleModelError(f"the function '{name}' is not supported")


def _product(tape: ExpressionTape, _: Any, operands: list[int]) -> int:
    one = tape.constants.get(1)  # common, since every unit of measure is a 1
    if one in operands:
        return operands[operands[0] == one]
    if tape.constants.get(0) in operands:
        return tape.constant(0)
    return tape.add(ca.OP_MUL, operands)


def _division(tape: ExpressionTape, _: Any, operands: list[int]) -> int:
    numerator, denominator = operands
    if tape.operations[denominator] == CONSTANT and tape.data[denominator] != 0:
        return numerator if tape.data[denominator] == 1 else tape.add(ca.OP_DIV, operands)
    if numerator == tape.constants.get(0) and tape.traits[denominator] & VARYING:
        return numerator
    return tape.add(ca.OP_DIV, operands, None, _fallible_in(tape, denominator))


def _power(tape: ExpressionTape, _: Any, operands: list[int]) -> int:
    base, exponent = operands
    if tape.constants.get(1) in operands:
        return base
    if exponent == tape.constants.get(0):
        return tape.constant(1)
    number = tape.data[exponent]
    if tape.operations[exponent] == CONSTANT and number >= 0 and number.is_integer():
        return tape.add(ca.OP_POW, operands)
    operation = EXPONENTIAL if tape.traits[exponent] & VARYING else ca.OP_POW
    return tape.add(operation, operands, None, _fallible_in(tape, base))


def _extreme(operation: int) -> Rule:
    return lambda tape, _, operands: _where_defined(
        tape, _chain(tape, operation, operands), operands
    )


def _selection(tape: ExpressionTape, node: Any, operands: list[int]) -> int:
    (test,), (then, otherwise) = _exact(tape, node.args[:1], operands[:1]), operands[1:]
    if tape.operations[test] == CONSTANT:
        return then if tape.data[test] else otherwise
    return _where_defined(tape, tape.add(SELECT, (test, then, otherwise)), [test])


def _test(rule: Rule) -> Rule:
    def exact_and_strict(tape: ExpressionTape, node: Any, operands: list[int]) -> int:
        operands = _exact(tape, node.args, operands)
        return _where_defined(tape, rule(tape, node, operands), operands)

    return exact_and_strict


def _plain(operation: int) -> Rule:
    return lambda tape, _, operands: tape.add(operation, operands)


def _chained(operation: int) -> Rule:
    return lambda tape, _, operands: _chain(tape, operation, operands)


def _less(tape: ExpressionTape, strict: bool, operands: list[int]) -> int:
    return tape.add(ca.OP_LT if strict else ca.OP_LE, operands)


def _inequality(tape: ExpressionTape, node: Any, operands: list[int]) -> int:
    return _less(tape, node.strict, operands)


def _between(tape: ExpressionTape, node: Any, operands: list[int]) -> int:
    lower, upper = node.strict
    sides = _less(tape, lower, operands[:2]), _less(tape, upper, operands[1:])
    return tape.add(ca.OP_AND, sides)


_RULES: dict[type, Rule] = {
    numeric_expr.NegationExpression: _plain(ca.OP_NEG),
    numeric_expr.ProductExpression: _product,
    numeric_expr.DivisionExpression: _division,
    numeric_expr.PowExpression: _power,
    numeric_expr.UnaryFunctionExpression: _function,
    numeric_expr.MaxExpression: _extreme(ca.OP_FMAX),
    numeric_expr.MinExpression: _extreme(ca.OP_FMIN),
    numeric_expr.Expr_ifExpression: _selection,
    relational_expr.InequalityExpression: _test(_inequality),
    relational_expr.RangedExpression: _test(_between),
    relational_expr.EqualityExpression: _test(_plain(ca.OP_EQ)),
    relational_expr.NotEqualExpression: _test(_plain(ca.OP_NE)),
    logical_expr.AndExpression: _test(_chained(ca.OP_AND)),
    logical_expr.OrExpression: _test(_chained(ca.OP_OR)),
    logical_expr.NotExpression: _test(_plain(ca.OP_NOT)),
}


def rule_for(kind: type) -> Rule:
    for base in kind.__mro__:
        if base in _RULES:
            return _RULES[base]
    raise IncompatibleModelError(f"the operator {kind.__name__} is not supported")
