"""Finds the parameters whose special values change the form of a model.

With p = 0, p·log(x) is 0 for every x and √(p·x) has slope 0; with p = 1, xᵖ has curvature 0 at
x = 0. A symbolic p gives NaN in each case, so at such values it is written in as a number.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import casadi as ca

from pyomo_plugin.expressions.tape import PARAMETRIC, SELECT, SINGULAR, SUM, VARYING, ExpressionTape


class Switch(NamedTuple):
    node: int
    special_value: float


def find_switches(tape: ExpressionTape) -> list[Switch]:
    traits = tape.traits

    def mixed(node: int) -> bool:
        return traits[node] & (VARYING | PARAMETRIC) == VARYING | PARAMETRIC

    def parametric(node: int) -> bool:
        return traits[node] & (VARYING | PARAMETRIC) == PARAMETRIC

    everything = VARYING | PARAMETRIC | SINGULAR
    singular = [node for node, trait in enumerate(traits) if trait & everything == everything]
    exposed = [operand for node in singular for operand in _exposed_operands(tape, node)]
    switches: set[Switch] = set()
    for node in {*singular, *tape.below(exposed, mixed)}:
        operation, operands = tape.operations[node], tape.operands[node]
        if operation == ca.OP_POW and parametric(operands[1]):
            switches.update(Switch(operands[1], value) for value in (0.0, 1.0))
        elif operation in (ca.OP_MUL, ca.OP_DIV):
            factors = operands if operation == ca.OP_MUL else operands[:1]
            switches.update(Switch(factor, 0.0) for factor in factors if parametric(factor))
    return sorted(switches)


def _exposed_operands(tape: ExpressionTape, node: int) -> Sequence[int]:
    """The operands in which a vanishing term may decide whether this node is defined."""
    operation, operands = tape.operations[node], tape.operands[node]
    if operation == ca.OP_MUL:
        return [a for a, b in (operands, operands[::-1]) if tape.traits[b] & SINGULAR]
    return () if operation in (SUM, SELECT, ca.OP_NEG) else operands
