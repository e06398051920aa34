"""Design, estimation and flowsheet models, whose size grows with n.

`camshape` and `electrons` restate problems of COPS 3.0 (Dolan, Moré and Munson, 2004).
"""

from __future__ import annotations

from math import inf, pi

import casadi as ca
import numpy as np
from casadi import cos, exp, log, sum1, sumsqr

from benchmarks.applied.modelling import Builder, Posed


def cantilever(n: int) -> Posed:
    """The stiffest beam of a given volume. The thickness at the tip tends to its bound."""
    m = Builder()
    thickness, moment = m.var(n + 1, low=1e-6, start=1), m.var(n + 1)
    slope, sag = m.var(n + 1), m.var(n + 1)
    m.trapezoid(1 / n, (slope, moment / (100 * thickness**3 / 12)), (sag, slope))
    m.zero(ca.diff(moment) + 1 / n, moment[-1], slope[0], sag[0])
    m.between(-inf, 0.1 * sum1(thickness) / (n + 1), 0.01)
    return m.minimise(sag[-1])


def camshape(n: int) -> Posed:
    m, angle = Builder(), 2 * pi / (5 * (n + 1))
    radius = m.var(n, 1, 2, 1.5)
    s = ca.vertcat(1, 1, radius, 2, radius[-1])
    m.between(-inf, 2 * s[:-2] * s[2:] * cos(angle) - s[1:-1] * (s[:-2] + s[2:]), 0)
    m.between(-1.5 * angle, s[2:-1] - s[1:-2], 1.5 * angle)
    return m.minimise(-pi / n * sum1(radius))


def electrons(n: int) -> Posed:
    """Charges on a sphere, from a seeded start."""
    m, count = Builder(), 6 + int(n**0.5)
    places = [m.var(count, start=row) for row in np.random.default_rng(0).normal(size=(3, count))]
    i, j = (index.tolist() for index in np.triu_indices(count, 1))
    m.zero(sum(axis**2 for axis in places) - 1)
    return m.minimise(sum1(sum((axis[i] - axis[j]) ** 2 for axis in places) ** -0.5))


def epidemic(n: int) -> Posed:
    """The rates of an SIR model, fitted to a bell of cases. They start at 0."""
    m, t = Builder(), np.linspace(0, 60, n + 1)
    healthy, ill = m.var(n + 1, 0, 1e4, 1e4), m.var(n + 1, 0, 1e4, 1)
    contact, recovery = m.var(low=0), m.var(low=0)
    caught = contact * healthy * ill / 1e4
    m.trapezoid(60 / n, (healthy, -caught), (ill, caught - recovery * ill))
    m.zero(healthy[0] + ill[0] - 1e4)
    return m.minimise(sumsqr(ill - 3000 * np.exp(-(((t - 25) / 10) ** 2))) / n)


def _column(m: Builder, trays: int, reflux: ca.SX | float) -> ca.SX:
    """A binary column with half of its feed as distillate. Returns the liquid's fractions."""
    x, y, feed = m.var(trays, 0, 1, 0.5), m.var(trays, 0, 1, 0.5), trays // 2
    down = ca.vertcat(*[reflux] * feed, *[reflux + 1] * (trays - feed - 1), 0.5)
    up, fed = reflux + 0.5, 0.5 * np.eye(trays)[feed]
    from_above, from_below = ca.vertcat(reflux * y[0], (down * x)[:-1]), ca.vertcat(y[1:], 0)
    m.zero(from_above + up * (from_below - y) - down * x + fed, y * (1 + 0.3 * x) - 1.3 * x)
    return x


def column(n: int) -> Posed:
    """A simulation: a square system."""
    m = Builder()
    _column(m, 10 + n // 10, 6.0)
    return m.minimise(0)


def column_design(n: int) -> Posed:
    """The least reflux that gives a pure product."""
    m = Builder()
    reflux = m.var(low=0, start=1)
    m.between(0.95, _column(m, 30 + n // 10, reflux)[0], inf)
    return m.minimise(reflux)


def reactors(n: int) -> Posed:
    """A square system in SI units: cooled tanks in series, with Arrhenius rates."""
    m, count = Builder(), n // 2
    share, kelvin = m.var(count, 0, 2000, 1000), m.var(count, 250, 600, 300)
    rate = m.var(count, low=0)
    m.zero(rate - 7.2e10 * exp(-8750 / kelvin) * share / 60)
    m.zero(ca.vertcat(1000, share[:-1]) - share - 600 / count * rate)
    heat = 600 / count * (5e4 * rate - 2e4 * (kelvin - 320))
    m.zero(2.39e5 * (ca.vertcat(330, kelvin[:-1]) - kelvin) + heat)
    return m.minimise(0)


def equilibrium(n: int) -> Posed:
    """The least Gibbs energy of a mixture of four elements, in which most species are traces."""
    m, count, random = Builder(), 6 + n // 10, np.random.default_rng(0)
    moles = m.var(count, low=1e-20, start=1)
    atoms = np.hstack([np.eye(4), random.integers(0, 4, (4, count - 4))])
    atoms[0, ~atoms.any(axis=0)] = 1
    m.zero(ca.DM(atoms) @ moles - [2, 1, 1, 3])
    return m.minimise(sum1(moles * (random.uniform(-20, 10, count) + log(moles / sum1(moles)))))
