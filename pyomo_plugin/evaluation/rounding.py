"""Rounds as Pyomo does wherever the last bit decides a test, a `floor` or a `ceil`.

NumPy adds in another order than Python, and has its own elementary functions.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import pairwise

import casadi as ca
import numpy as np

from casadi_mp.arrays import Vector
from pyomo_plugin.evaluation.formulas import Formula
from pyomo_plugin.expressions.tape import EXPONENTIAL, LOG10, SELECT, ExpressionTape

_JUMPS = {ca.OP_FLOOR, ca.OP_CEIL, ca.OP_LT, ca.OP_LE, ca.OP_EQ, ca.OP_NE, SELECT}
_NAMES = "exp log sin cos tan sinh cosh tanh asin acos atan asinh acosh atanh"
_PYTHON_FUNCTIONS: dict[int, Callable[..., float]] = {
    **{getattr(ca, f"OP_{name.upper()}"): getattr(math, name) for name in _NAMES.split()},
    LOG10: math.log10,
    ca.OP_POW: math.pow,
    EXPONENTIAL: math.pow,
}


def deciding_nodes(tape: ExpressionTape) -> list[int]:
    """Those from which the place of a jump follows."""
    if _JUMPS.isdisjoint(tape.operations):
        return []
    return tape.below(
        operand
        for operation, operands in zip(tape.operations, tape.operands, strict=True)
        if operation in _JUMPS
        for operand in (operands[:1] if operation == SELECT else operands)
    )


def python_sums(weights: Vector, cuts: list[int]) -> Formula:
    def sums(terms: Vector) -> list[float]:
        weighted = (weights * terms).tolist()
        return [sum(weighted[start:stop]) for start, stop in pairwise([*cuts, len(weighted)])]

    return sums


def python_formula(kind: int, formula: Formula) -> Formula:
    if kind not in _PYTHON_FUNCTIONS:
        return formula

    def values(*operands: Vector) -> Vector:
        result = formula(*operands)
        defined = np.isfinite(result)  # elsewhere Python raises
        columns = (column[defined].tolist() for column in operands)
        result[defined] = list(map(_PYTHON_FUNCTIONS[kind], *columns))
        return result

    return values
