"""Evaluates an expression without free variables in Pyomo's own arithmetic.

One rounding error changes floor(log10(1000)) by 1, and CasADi rewrites what it evaluates. So a
constant that decides a test, a `floor` or a `ceil` is worked out here, and enters p.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from pyomo.common.numeric_types import value
from pyomo.core.expr import Expr_ifExpression, ExternalFunctionExpression
from pyomo.core.expr.visitor import StreamBasedExpressionVisitor
from pyomo.core.pyomoobject import PyomoObject

from pyomo_plugin.external.site import CallSite


class DerivedParameter:
    """Stands among the model's parameters, after those from which it follows."""

    def __init__(self, expression: Any) -> None:
        self._expression = expression

    @property
    def value(self) -> float:
        """Infinite where the expression is undefined, since p may not hold NaN."""
        number = float(_Evaluator().walk_expression(self._expression))
        return math.inf if math.isnan(number) else number


class _Evaluator(StreamBasedExpressionVisitor):
    """Unlike Pyomo's `value`, visits a shared node once, and lets an unused branch be undefined."""

    def __init__(self) -> None:
        super().__init__()
        self._known: dict[int, Any] = {}

    def initializeWalker(self, root: Any) -> tuple[bool, Any]:
        return self.beforeChild(None, root, 0)

    def beforeChild(self, _parent: Any, child: Any, _place: int) -> tuple[bool, Any]:
        if not isinstance(child, PyomoObject):
            return False, child
        if not child.is_expression_type():
            return False, np.asarray(value(child)).item()
        if isinstance(child, ExternalFunctionExpression):
            return False, CallSite(child._fcn, child.args, ()).derivative(0, np.zeros(0)).item()
        return id(child) not in self._known, self._known.get(id(child))

    def exitNode(self, node: Any, operands: list[Any]) -> Any:
        self._known[id(node)] = result = _applied(node, operands)
        return result


def _applied(node: Any, operands: list[Any]) -> Any:
    """NaN stands for a value that Pyomo cannot compute."""
    needed = operands[:1] if isinstance(node, Expr_ifExpression) else operands
    try:
        if any(map(math.isnan, needed)):
            return math.nan
        result = node._apply_operation(operands)
    except (ValueError, ArithmeticError):
        return math.nan
    return math.nan if isinstance(result, complex) else result
