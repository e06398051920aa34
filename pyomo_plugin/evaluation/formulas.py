"""The value and the partial derivatives of each operation, on arrays."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import partial
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from casadi_mp.arrays import Vector
from pyomo_plugin.expressions.tape import EXPONENTIAL, IF_FINITE, LOG10, SELECT
from pyomo_plugin.external.callbacks import HEADER, ExternalCalls

Formula = Callable[..., Any]


class Formulas(NamedTuple):
    """A derivative takes the value y and then the operands. One that is always 0 is left out."""

    value: Formula
    slopes: Mapping[int, Formula] = {}  # by the operand's place
    curvatures: Mapping[tuple[int, int], Formula] = {}  # by two places, in order


def _curve(value: Formula, slope: Formula, curvature: Formula) -> Formulas:
    return Formulas(value, {0: slope}, {(0, 0): curvature})


def _extreme(value: Formula) -> Formulas:
    """At a tie the operands share the slope, as in CasADi."""
    slopes = {
        0: lambda y, a, b: (y == a) / (1 + (a == b)),
        1: lambda y, a, b: (y == b) / (1 + (a == b)),
    }
    return Formulas(value, slopes)


def _times_log(factor: Vector, a: Vector) -> Vector:
    """A power of `a` that vanishes does so faster than the logarithm grows."""
    return np.where(factor == 0, 0.0, factor * np.log(a))


_POWER = _curve(
    np.power, lambda y, a, b: b * a ** (b - 1), lambda y, a, b: b * (b - 1) * a ** (b - 2)
)
_LOG_OF_TEN = math.log(10)

FORMULAS: dict[int, Formulas] = {
    ca.OP_NEG: Formulas(np.negative, {0: lambda y, a: -1.0}),
    ca.OP_MUL: Formulas(
        np.multiply, {0: lambda y, a, b: b, 1: lambda y, a, b: a}, {(0, 1): lambda y, a, b: 1.0}
    ),
    ca.OP_DIV: Formulas(
        np.divide,
        {0: lambda y, a, b: 1 / b, 1: lambda y, a, b: -y / b},
        {(0, 1): lambda y, a, b: -1 / b / b, (1, 1): lambda y, a, b: 2 * y / b / b},
    ),
    ca.OP_POW: _POWER,
    EXPONENTIAL: Formulas(
        np.power,
        {**_POWER.slopes, 1: lambda y, a, b: _times_log(y, a)},
        {
            **_POWER.curvatures,
            (0, 1): lambda y, a, b: a ** (b - 1) + b * _times_log(a ** (b - 1), a),
            (1, 1): lambda y, a, b: _times_log(_times_log(y, a), a),
        },
    ),
    ca.OP_EXP: _curve(np.exp, lambda y, a: y, lambda y, a: y),
    ca.OP_LOG: _curve(np.log, lambda y, a: 1 / a, lambda y, a: -1 / a / a),
    LOG10: _curve(
        np.log10, lambda y, a: 1 / _LOG_OF_TEN / a, lambda y, a: -1 / _LOG_OF_TEN / a / a
    ),
    ca.OP_SQRT: _curve(np.sqrt, lambda y, a: 0.5 / y, lambda y, a: -0.25 / y / a),
    ca.OP_SIN: _curve(np.sin, lambda y, a: np.cos(a), lambda y, a: -y),
    ca.OP_COS: _curve(np.cos, lambda y, a: -np.sin(a), lambda y, a: -y),
    ca.OP_TAN: _curve(np.tan, lambda y, a: 1 + y * y, lambda y, a: 2 * y * (1 + y * y)),
    ca.OP_SINH: _curve(np.sinh, lambda y, a: np.cosh(a), lambda y, a: y),
    ca.OP_COSH: _curve(np.cosh, lambda y, a: np.sinh(a), lambda y, a: y),
    ca.OP_TANH: _curve(np.tanh, lambda y, a: 1 - y * y, lambda y, a: -2 * y * (1 - y * y)),
    ca.OP_ASIN: _curve(
        np.arcsin, lambda y, a: (1 - a * a) ** -0.5, lambda y, a: a * (1 - a * a) ** -1.5
    ),
    ca.OP_ACOS: _curve(
        np.arccos, lambda y, a: -((1 - a * a) ** -0.5), lambda y, a: -a * (1 - a * a) ** -1.5
    ),
    ca.OP_ATAN: _curve(
        np.arctan, lambda y, a: 1 / (1 + a * a), lambda y, a: -2 * a / (1 + a * a) ** 2
    ),
    ca.OP_ASINH: _curve(
        np.arcsinh, lambda y, a: (a * a + 1) ** -0.5, lambda y, a: -a * (a * a + 1) ** -1.5
    ),
    ca.OP_ACOSH: _curve(
        np.arccosh, lambda y, a: (a * a - 1) ** -0.5, lambda y, a: -a * (a * a - 1) ** -1.5
    ),
    ca.OP_ATANH: _curve(
        np.arctanh, lambda y, a: 1 / (1 - a * a), lambda y, a: 2 * a / (1 - a * a) ** 2
    ),
    ca.OP_FABS: Formulas(np.abs, {0: lambda y, a: np.sign(a)}),
    ca.OP_FMAX: _extreme(np.fmax),
    ca.OP_FMIN: _extreme(np.fmin),
    SELECT: Formulas(
        np.where, {1: lambda y, test, a, b: test != 0, 2: lambda y, test, a, b: test == 0}
    ),
    IF_FINITE: Formulas(lambda a, b: np.where(np.isfinite(b), a, np.nan), {0: lambda y, a, b: 1.0}),
    ca.OP_CEIL: Formulas(np.ceil),
    ca.OP_FLOOR: Formulas(np.floor),
    ca.OP_LT: Formulas(np.less),
    ca.OP_LE: Formulas(np.less_equal),
    ca.OP_EQ: Formulas(np.equal),
    ca.OP_NE: Formulas(np.not_equal),
    ca.OP_AND: Formulas(np.logical_and),
    ca.OP_OR: Formulas(np.logical_or),
    ca.OP_NOT: Formulas(np.logical_not),
}


def call_formulas(externals: ExternalCalls, arity: int) -> Formulas:
    """For the external calls with this many operands."""
    size = arity - HEADER

    def entry(order: int, place: int, _value: Vector | None, *operands: Vector) -> list[float]:
        return [externals.evaluate(order, request)[place] for request in np.transpose(operands)]

    return Formulas(
        partial(entry, 0, 0, None),
        {HEADER + i: partial(entry, 1, i) for i in range(size)},
        {
            (HEADER + i, HEADER + j): partial(entry, 2, i * size + j)
            for i, j in combinations_with_replacement(range(size), 2)
        },
    )
