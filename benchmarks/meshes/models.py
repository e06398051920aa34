"""The models. The elliptic ones follow Maurer and Mittelmann's control problems."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial, reduce

import casadi as ca
import numpy as np
import scipy.sparse as sparse

from benchmarks.applied.modelling import Builder, Posed
from casadi_mp.arrays import Vector


def _laplacian(side: int, dimensions: int) -> ca.DM:
    line = sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (side, side))
    return ca.DM(sparse.csc_matrix(reduce(sparse.kronsum, [line] * dimensions)))


def _bump(side: int, dimensions: int) -> Vector:
    """1 in the middle of the unit cube, and 0 on its faces."""
    t = np.arange(1, side + 1) / (side + 1)
    return reduce(np.multiply.outer, [4 * t * (1 - t)] * dimensions).ravel()


def elliptic(side: int, dimensions: int) -> Posed:
    """Distributed control of a semilinear equation, with bounds on state and control."""
    m, h, points = Builder(), 1 / (side + 1), side**dimensions
    y, u = m.var(points, high=0.185), m.var(points, 1.5, 4.5)
    m.zero(_laplacian(side, dimensions) @ y + h * h * (y**3 - y - u))
    misfit = ca.sumsqr(y - 0.3 * _bump(side, dimensions)) / 2
    return m.minimise(h**dimensions * (misfit + 5e-4 * ca.sumsqr(u)))


def heating(side: int, steps: int = 50) -> Posed:
    """A radiating plate, heated along one edge."""
    m, h = Builder(), 1 / (side + 1)
    y = m.var(side**2 * (steps + 1), high=0.6).reshape((side**2, steps + 1))
    u = m.var(side * steps, 0, 1).reshape((side, steps))
    source, later = ca.vertcat(u, ca.SX(side**2 - side, steps)), y[:, 1:]
    storage = h * h * (steps * (later - y[:, :-1]) + later**4)
    m.zero(y[:, 0], storage + _laplacian(side, 2) @ later - source)
    return m.minimise(h * h * ca.sumsqr(y[:, -1] - 0.4) + 1e-3 * h * ca.sumsqr(u) / steps)


def membrane(side: int) -> Posed:
    """An obstacle problem."""
    m, h = Builder(), 1 / (side + 1)
    y = m.var(side**2, low=0.2 * _bump(side, 2) ** 4 - 0.02, start=0.2)
    return m.minimise(ca.dot(y, _laplacian(side, 2) @ y) / 2 + h * h * ca.sum1(ca.exp(y)))


def network(width: int, depth: int = 6) -> Posed:
    """The input of a tanh network that comes nearest to an output. Each unit has variables."""
    m, random = Builder(), np.random.default_rng(0)
    first = layer = m.var(width, -1, 1)
    for _ in range(depth):
        before, layer, inflow = layer, m.var(width), m.var(width)
        weights = ca.DM(random.normal(size=(width, width)) / width**0.5)
        m.zero(inflow - weights @ before, layer - ca.tanh(inflow))
    return m.minimise(ca.sumsqr(layer - random.uniform(-0.4, 0.4, width)) + 0.1 * ca.sumsqr(first))


_CASES: list[tuple[str, Callable[[int], Posed], int]] = [
    ("plate", partial(elliptic, dimensions=2), 200),
    ("cube", partial(elliptic, dimensions=3), 16),
    ("cube", partial(elliptic, dimensions=3), 24),
    ("heating", heating, 20),
    ("membrane", membrane, 300),
    ("network", network, 200),
]


def cases(longest_side: int) -> dict[str, Callable[[], Posed]]:
    """By name and side, which is the points along a mesh's edge or the units in a layer."""
    cut = [(name, model, min(side, longest_side)) for name, model, side in _CASES]
    return {f"{name}, {side}": partial(model, side) for name, model, side in cut}
