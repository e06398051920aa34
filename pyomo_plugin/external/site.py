"""One use of an external function, as a smooth function of its varying arguments."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from pyomo.common.numeric_types import native_types, value
from pyomo.core.base.external import AMPLExternalFunction, PythonCallbackFunction

from casadi_mp.arrays import Vector
from pyomo_plugin.external.ampl_library import call_compiled
from pyomo_plugin.external.differences import differentiate


class CallSite:
    """Arguments without a free variable keep their Python type, and are read once a solve."""

    def __init__(self, function: Any, arguments: Sequence[Any], varying: tuple[int, ...]) -> None:
        self.function = function
        self._arguments = arguments
        self._varying = varying
        self._fixed = [place not in varying for place in range(len(arguments))]
        # Where the varying entries lie in Pyomo's packed upper triangle.
        low, high = np.minimum.outer(varying, varying), np.maximum.outer(varying, varying)
        self._packed = (low + high * (high + 1) // 2).astype(int)
        self.reset()

    def reset(self) -> None:
        self._values: list[Any] | None = None
        self._latest: dict[int, tuple[bytes, Vector]] = {}

    def derivative(self, order: int, point: Vector) -> Vector:
        """The value, gradient or Hessian; NaN outside the function's domain."""
        # CasADi asks for the same derivative once for each direction of a sweep.
        key = point.tobytes()
        if order not in self._latest or self._latest[order][0] != key:
            self._latest[order] = key, self._compute(order, point)
        return self._latest[order][1]

    def _compute(self, order: int, point: Vector) -> Vector:
        undefined = np.full((len(point),) * order, np.nan)
        if not np.isfinite(point).all():
            return undefined
        if order > self._highest_order():
            estimate = differentiate(lambda near: self._compute(order - 1, near), point)
            return (estimate + estimate.T) / 2
        try:
            answer = np.asarray(self._call(order, point))
        except (ValueError, ArithmeticError):  # how Python reports a point outside a domain
            return undefined
        if np.iscomplexobj(answer):
            return undefined
        if order == 0:
            return np.array(float(answer.item()))
        return answer[self._packed if order == 2 else list(self._varying)].astype(float)

    def _highest_order(self) -> int:
        function = self.function
        if not isinstance(function, PythonCallbackFunction) or function._fgh is not None:
            return 2
        return 0 if function._grad is None else 1 if function._hess is None else 2

    def _call(self, order: int, point: Vector) -> Any:
        if self._values is None:
            self._values = [
                value(argument) if fixed and argument.__class__ not in native_types else argument
                for argument, fixed in zip(self._arguments, self._fixed, strict=True)
            ]
        arguments = self._values.copy()
        for place, number in zip(self._varying, point.tolist(), strict=True):
            arguments[place] = number
        if isinstance(self.function, AMPLExternalFunction):
            return call_compiled(self.function, arguments, self._fixed, order)
        if isinstance(self.function, PythonCallbackFunction):
            # The last argument is Pyomo's own handle on the function.
            return _call_python(self.function, arguments[:-1], self._fixed[:-1], order)
        return self.function.evaluate_fgh(arguments, self._fixed, order)[order]


def _call_python(function: Any, arguments: list[Any], fixed: list[bool], order: int) -> Any:
    """Unlike Pyomo's `evaluate_fgh`, takes arrays and tuples and leaves returned lists alone."""
    if function._fgh is not None:
        answer = function._fgh(arguments, order, fixed)[order]
    elif order == 0:
        answer = function._fcn(*arguments)
    else:
        answer = (function._grad if order == 1 else function._hess)(arguments, fixed)
    count = len(arguments)
    expected = (1, count, count * (count + 1) // 2)[order]
    if answer is None or np.size(answer) != expected:
        what = ("value", "gradient", "packed Hessian")[order]
        raise TypeError(f"expected a {what} of {expected} number(s), but got {answer!r}")
    return np.ravel(answer)
