"""Keeps the unused branch of an `Expr_if` from spoiling derivatives.

Selection hides the value of that branch, but the chain rule multiplies its undefined slopes by
zero, which gives NaN. So an operation that can fail gets a harmless operand while no selected
branch uses it. Branches may nest and share nodes, and the tape stays linear in size.
"""

from __future__ import annotations

from collections.abc import Sequence

import casadi as ca

from pyomo_plugin.expressions.tape import (
    CALL,
    CONSTANT,
    EXPONENTIAL,
    IF_FINITE,
    LOG10,
    SELECT,
    ExpressionTape,
)

_ALWAYS = -1

# For each operation that can fail or overflow, a safe number for each operand that matters.
_SAFE_OPERANDS: dict[int, dict[int, float]] = {
    **{op: {0: 0.5} for op in (ca.OP_LOG, LOG10, ca.OP_SQRT, ca.OP_ASIN, ca.OP_ACOS, ca.OP_ATANH)},
    **{op: {0: 0.0} for op in (ca.OP_EXP, ca.OP_SINH, ca.OP_COSH)},
    ca.OP_ACOSH: {0: 2.0},
    ca.OP_DIV: {1: 1.0},
    **{op: {0: 1.0, 1: 1.0} for op in (ca.OP_POW, EXPONENTIAL)},
    IF_FINITE: {1: 0.0},
}


def guard_branches(
    tape: ExpressionTape, roots: Sequence[int]
) -> tuple[ExpressionTape, Sequence[int]]:
    """A tape with guards on the nodes that need them, and the roots' places on it."""
    if SELECT not in tape.operations:
        return tape, roots
    tape = tape.with_constants({})
    copies: dict[int, int] = {}
    for node, in_use in sorted(_conditions_of_use(tape, roots).items()):
        operation, original = tape.operations[node], list(tape.operands[node])
        operands = [copies.get(operand, operand) for operand in original]
        if operation == SELECT:
            operands[0] = original[0]  # has no derivative, so it needs no guard
        elif in_use != _ALWAYS and operation == CALL:
            operands[1] = in_use
        elif in_use != _ALWAYS:
            for place, safe in _SAFE_OPERANDS.get(operation, {}).items():
                if tape.operations[operands[place]] != CONSTANT:
                    choice = in_use, operands[place], tape.constant(safe)
                    operands[place] = tape.add(SELECT, choice)
        if operands != original:
            copies[node] = tape.add(operation, operands, tape.data[node])
    return tape.extract([copies.get(root, root) for root in roots])


def _conditions_of_use(tape: ExpressionTape, roots: Sequence[int]) -> dict[int, int]:
    """For each node, a new node that is nonzero exactly when some root uses its value."""
    in_use = dict.fromkeys(roots, _ALWAYS)

    def use(node: int, condition: int) -> None:
        if not tape.operands[node]:
            return
        known = in_use.setdefault(node, condition)
        if _ALWAYS in (known, condition):
            in_use[node] = _ALWAYS
        elif known != condition:
            in_use[node] = tape.add(ca.OP_OR, (known, condition))

    for node in range(max(roots, default=-1), -1, -1):
        if node not in in_use:
            continue
        outer = in_use[node]
        if tape.operations[node] != SELECT:
            for operand in tape.operands[node]:
                use(operand, outer)
            continue
        test, then, otherwise = tape.operands[node]
        for branch, taken in (then, test), (otherwise, tape.add(ca.OP_NOT, (test,))):
            use(branch, taken if outer == _ALWAYS else tape.add(ca.OP_AND, (outer, taken)))
    return in_use
