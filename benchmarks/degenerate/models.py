"""Degenerate models as users write them. Each takes a size, and `OPTIMA` has their least values."""

from __future__ import annotations

from collections.abc import Callable
from math import inf
from typing import Any

import casadi as ca
import numpy as np

from benchmarks.applied.modelling import Builder, Posed


def _vectors(m: Builder, dimension: int, count: int, **given: Any) -> ca.SX:
    """Variables, one vector to a column."""
    return ca.reshape(m.var(dimension * count, **given), dimension, count)


def pointing(n: int) -> Posed:
    """Turn a unit vector. The midpoint rule keeps its norm, and the norm is stated too."""
    m, first, last = Builder(), np.array([1.0, 0, 0]), np.array([1, 2, 2]) / 3
    q = _vectors(m, 3, n + 1, low=-1, high=1, start=np.tile(first, n + 1))
    rate = _vectors(m, 3, n)
    m.zero(q[:, 0] - first, q[:, -1] - last)
    for k in range(n):
        m.zero(q[:, k + 1] - q[:, k] - ca.cross(rate[:, k], q[:, k] + q[:, k + 1]) / 2 / n)
    m.zero(ca.sum1(q * q) - 1)
    return m.minimise(ca.sumsqr(rate) / n)


def top(n: int) -> Posed:
    """Steer a spinning body's angular momentum, whose stated norm the dynamics already keep."""
    m, first, inverse_inertia = Builder(), np.array([1.0, 0, 0]), ca.DM([1, 0.5, 0.3])
    spin, control = _vectors(m, 3, n + 1, start=np.tile(first, n + 1)), _vectors(m, 2, n)
    m.zero(spin[:, 0] - first)
    for k in range(n):
        middle = (spin[:, k] + spin[:, k + 1]) / 2
        rate = middle * inverse_inertia + ca.vertcat(0, control[:, k])
        m.zero(spin[:, k + 1] - spin[:, k] - ca.cross(middle, rate) / n)
    m.zero(ca.sum1(spin * spin) - 1)
    return m.minimise(ca.sumsqr(control) / n + 10 * ca.sumsqr(spin[:, -1] - ca.DM([0, 1, 0])))


def depots(n: int) -> Posed:
    """Place a chain of depots near customers. Distances are squared cones, and some end at 0."""
    m, random = Builder(), np.random.default_rng(n)
    place, customers = _vectors(m, 2, n), random.uniform(0, 1, (2, 3 * n))
    gaps = ca.horzcat(ca.repmat(place, 1, 3) - customers, place[:, 1:] - place[:, :-1])
    weights = ca.DM(random.uniform(0.2, 2, gaps.shape[1]))
    length = m.var(gaps.shape[1], low=0)
    m.between(-inf, ca.sum1(gaps**2).T - length**2, 0)
    return m.minimise(ca.dot(length, weights))


def one_way(n: int) -> Posed:
    """A lossy battery that may not charge and discharge at once, and never gains by doing so."""
    m, hours = Builder(), 24 / n
    charge, discharge, level = m.var(n, 0, 1), m.var(n, 0, 1), m.var(n + 1, 0, 4)
    m.zero(level[0] - 1, level[-1] - 1, ca.diff(level) - hours * (0.9 * charge - discharge / 0.9))
    m.zero(charge * discharge)
    price = ca.DM(2 + np.sin(np.arange(n) * hours / 2))
    wear = 0.1 * (charge**2 + discharge**2)
    return m.minimise(hours * ca.sum1(price * (charge - discharge) + wear))


def linkage(n: int) -> Posed:
    """A hanging ladder of rigid squares. Each has both diagonals, so one bar is redundant."""
    m, flat = Builder(), np.array([(i, j) for i in range(n + 1) for j in (0.0, 1.0)])
    joint = _vectors(m, 2, len(flat), start=flat.ravel())
    bars = [(2 * i, 2 * i + 1) for i in range(n + 1)]
    bars += [(2 * i + a, 2 * i + b) for i in range(n) for a, b in [(0, 2), (1, 3), (0, 3), (1, 2)]]
    m.zero(joint[:, 0])
    for a, b in bars:
        m.zero(ca.sumsqr(joint[:, a] - joint[:, b]) - np.sum((flat[a] - flat[b]) ** 2))
    return m.minimise(ca.sum2(joint[1, :]) / len(flat))


SIZES = (4, 12, 40, 200)
# At those sizes, from closed forms and from restatements with regular constraints.
_OPTIMA = {
    pointing: (1.539503, 1.517922, 1.515500, 1.515271),
    top: (2.259822, 2.215579, 2.210585, 2.210111),
    depots: (4.610594, 13.48899, 41.55170, 215.2305),
    one_way: (-0.470753, -5.884627, -5.779878, -5.718907),
    linkage: (-2.061553, -6.020797, -20.00625, -100.0012),
}
MODELS: dict[str, Callable[[int], Posed]] = {model.__name__: model for model in _OPTIMA}
OPTIMA: dict[tuple[str, int], float] = {
    (model.__name__, size): optimum
    for model, optima in _OPTIMA.items()
    for size, optimum in zip(SIZES, optima, strict=True)
}
