"""A few lines of modelling on top of CasADi's SX."""

from __future__ import annotations

from math import inf
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from casadi_mp.arrays import Vector

Posed = tuple[dict[str, Any], dict[str, Vector]]  # CasADi's `nlp`, and the arguments of the call


class Builder:
    def __init__(self) -> None:
        self._variables: list[ca.SX] = []
        self._rows: list[ca.SX] = [ca.SX(0, 1)]
        self._arguments: dict[str, list[Vector]] = {
            name: [np.zeros(0)] for name in ("x0", "lbx", "ubx", "lbg", "ubg")
        }

    def _note(self, size: int, **values: ArrayLike) -> None:
        for name, value in values.items():
            self._arguments[name].append(np.broadcast_to(np.asarray(value, float), size))

    def var(
        self, size: int = 1, low: ArrayLike = -inf, high: ArrayLike = inf, start: ArrayLike = 0.0
    ) -> ca.SX:
        self._variables.append(ca.SX.sym(f"x{len(self._variables)}", size))
        self._note(size, x0=start, lbx=low, ubx=high)
        return self._variables[-1]

    def between(self, low: ArrayLike, rows: ca.SX, high: ArrayLike) -> None:
        self._rows.append(ca.vec(rows))
        self._note(rows.numel(), lbg=low, ubg=high)

    def zero(self, *rows: ca.SX) -> None:
        for each in rows:
            self.between(0, each, 0)

    def trapezoid(self, step: Any, *pairs: tuple[ca.SX, Any]) -> None:
        """Each pair is a state's values on the grid, and its rate there."""
        self.zero(*(ca.diff(x) - step / 2 * (rate[1:] + rate[:-1]) for x, rate in pairs))

    def minimise(self, f: Any) -> Posed:
        x, g = ca.vertcat(*self._variables), ca.densify(ca.vertcat(*self._rows))
        arguments = {name: np.concatenate(parts) for name, parts in self._arguments.items()}
        return {"x": x, "f": ca.densify(ca.SX(f)), "g": g}, arguments


def ends(x: ca.SX, first: float, last: float) -> ca.SX:
    return ca.vertcat(x[0] - first, x[-1] - last)
