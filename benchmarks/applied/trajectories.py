"""Optimal control on a grid of n intervals: free final times, singular arcs, path constraints.

`rocket`, `robot`, `glider` and `chain` restate problems of COPS 3.0 (Dolan, Moré and Munson, 2004).
`particle` and `ducted_fan` follow the collection OptimalControlProblems.jl. The rest are textbook.
"""

from __future__ import annotations

from math import inf, pi

import casadi as ca
import numpy as np
from casadi import cos, exp, sin, sqrt, sumsqr

from benchmarks.applied.modelling import Builder, Posed, ends


def rocket(n: int) -> Posed:
    """Goddard's: the greatest height, with a singular arc."""
    m, t = Builder(), np.linspace(0, 1, n + 1)
    h, v = m.var(n + 1, low=1, start=1), m.var(n + 1, low=0, start=t * (1 - t))
    mass, thrust = m.var(n + 1, 0.6, 1, 1 - 0.4 * t), m.var(n + 1, 0, 3.5, 1.75)
    step = m.var(low=0, start=1 / n)
    drag = 310 * v**2 * exp(-500 * (h - 1))
    m.trapezoid(step, (h, v), (v, (thrust - drag) / mass - 1 / h**2), (mass, -2 * thrust))
    m.zero(h[0] - 1, v[0], ends(mass, 1, 0.6))
    return m.minimise(-h[-1])


def robot(n: int) -> Posed:
    """An arm moves in the least time, with bang-bang controls."""
    m, t = Builder(), np.linspace(0, 1, n + 1)
    reach, turn = m.var(n + 1, 0, 5, 4.5), m.var(n + 1, -pi, pi, 2 * pi / 3 * t**2)
    tilt, final = m.var(n + 1, 0, pi, pi / 4), m.var(low=0, start=1)
    inertia = ((5 - reach) ** 3 + reach**3) / 3
    for place, rate_guess, mass in (
        (reach, 0, 5),
        (turn, 4 * pi / 3 * t, inertia * sin(tilt) ** 2),
        (tilt, 0, inertia),
    ):
        rate = m.var(n + 1, start=rate_guess)
        m.trapezoid(final / n, (place, rate), (rate, m.var(n + 1, -1, 1) / mass))
        m.zero(ends(rate, 0, 0))
    m.zero(ends(reach, 4.5, 4.5), ends(turn, 0, 2 * pi / 3), ends(tilt, pi / 4, pi / 4))
    return m.minimise(final)


def car(n: int) -> Posed:
    """The least time over 100 m with drag. Everything starts at 0, the time too."""
    m = Builder()
    final, x, v, push = m.var(), m.var(n + 1), m.var(n + 1, low=0), m.var(n + 1, -3, 1)
    m.zero(ca.diff(x) - final / n * v[1:], ca.diff(v) - final / n * (push - 1e-3 * v**2)[1:])
    m.zero(ends(x, 0, 100), ends(v, 0, 0))
    return m.minimise(final)


def particle(n: int) -> Posed:
    """The violation has a local minimum at a final time of 0."""
    m = Builder()
    x, y, u = m.var(n + 1, start=1), m.var(n + 1, start=1), m.var(n + 1, -1, 1)
    final = m.var(low=0, start=1)
    m.trapezoid(final / n, (x, y * u - 0.75 * u**2), (y, u - y))
    m.zero(ends(x, 1, 2), y[0])
    return m.minimise(final)


def ducted_fan(n: int) -> Posed:
    m = Builder()
    x, vx, y, vy, spin = (m.var(n + 1) for _ in range(5))
    tilt, side, up = m.var(n + 1, -pi / 6, pi / 6), m.var(n + 1, -5, 5), m.var(n + 1, 0, 17)
    final = m.var(low=0, start=1)
    ax = (side * cos(tilt) - up * sin(tilt)) / 2.2
    ay = (side * sin(tilt) + up * cos(tilt) - 4) / 2.2
    m.trapezoid(final / n, (x, vx), (vx, ax), (y, vy), (vy, ay), (tilt, spin), (spin, 4 * side))
    m.zero(ends(x, 0, 1), *(ends(state, 0, 0) for state in (vx, y, vy, tilt, spin)))
    return m.minimise(final / n * (2 * sumsqr(side) + sumsqr(up)) + 1000 * final)


def brachistochrone(n: int) -> Posed:
    m = Builder()
    x, y, v = m.var(n + 1), m.var(n + 1), m.var(n + 1, low=0)
    angle, final = m.var(n + 1, 0, pi, 1), m.var(low=0, start=1)
    m.trapezoid(final / n, (x, v * sin(angle)), (y, v * cos(angle)), (v, 9.81 * cos(angle)))
    m.zero(ends(x, 0, 10), ends(y, 0, 5), v[0])
    return m.minimise(final)


def lander(n: int) -> Posed:
    """A soft landing on the moon with the least fuel, in kilograms, metres and newtons."""
    m = Builder()
    height, v = m.var(n + 1, low=0, start=1000), m.var(n + 1)
    mass, thrust = m.var(n + 1, 8000, 15000, 15000), m.var(n + 1, 0, 45000)
    final = m.var(low=0, start=10)
    m.trapezoid(final / n, (height, v), (v, thrust / mass - 1.62), (mass, -thrust / 3050))
    m.zero(ends(height, 2000, 0), ends(v, -40, 0), mass[0] - 15000)
    return m.minimise(-mass[-1])


def ferry(n: int) -> Posed:
    """Zermelo's crossing of a river, round an island, in the least time."""
    m = Builder()
    x, y, heading, final = m.var(n + 1), m.var(n + 1, 0, 1), m.var(n + 1), m.var(low=0, start=1)
    m.trapezoid(final / n, (x, cos(heading) + 3 * y * (1 - y)), (y, sin(heading)))
    m.between(0.04, (x - 0.6) ** 2 + (y - 0.45) ** 2, inf)
    m.zero(ends(x, 0, 1), ends(y, 0, 1))
    return m.minimise(final)


def orbit(n: int) -> Posed:
    """The largest circular orbit that a weak engine reaches in a given time."""
    m, t = Builder(), ca.DM(np.linspace(0, 3.32, n + 1))
    r, u, v = m.var(n + 1, low=0.1, start=1), m.var(n + 1), m.var(n + 1, start=1)
    outward, forward = m.var(n + 1, -1, 1), m.var(n + 1, -1, 1)
    push = 0.1405 / (1 - 0.0749 * t)
    rates = v**2 / r - 1 / r**2 + push * outward, push * forward - u * v / r
    m.trapezoid(3.32 / n, (r, u), (u, rates[0]), (v, rates[1]))
    m.between(-inf, outward**2 + forward**2, 1)
    m.zero(r[0] - 1, ends(u, 0, 0), v[0] - 1, v[-1] ** 2 * r[-1] - 1)
    return m.minimise(-r[-1])


def glider(n: int) -> Posed:
    """The longest flight through a thermal."""
    m, t = Builder(), np.linspace(0, 1, n + 1)
    x, y = m.var(n + 1, low=0, start=1250 * t), m.var(n + 1, start=1000 - 100 * t)
    vx, vy = m.var(n + 1, low=0, start=13.23), m.var(n + 1, start=-1.288)
    lift, final = m.var(n + 1, 0, 1.4, 0.7), m.var(low=0, start=100)
    away = (x / 100 - 2.5) ** 2
    climb = vy - 2.5 * (1 - away) * exp(-away)
    pressure, drag = 0.5 * 1.13 * 14 * sqrt(vx**2 + climb**2) / 100, 0.034 + 0.069662 * lift**2
    ax, ay = -pressure * (lift * climb + drag * vx), pressure * (lift * vx - drag * climb) - 9.81
    m.trapezoid(final / n, (x, vx), (y, vy), (vx, ax), (vy, ay))
    m.zero(x[0], ends(y, 1000, 900), ends(vx, 13.23, 13.23), ends(vy, -1.288, -1.288))
    return m.minimise(-x[-1])


def chain(n: int) -> Posed:
    m = Builder()
    height, slope = m.var(n + 1, start=np.linspace(1, 3, n + 1)), m.var(n + 1, start=2)
    energy, length = m.var(n + 1), m.var(n + 1)
    stretch = sqrt(1 + slope**2)
    m.trapezoid(1 / n, (height, slope), (energy, height * stretch), (length, stretch))
    m.zero(ends(height, 1, 3), energy[0], ends(length, 0, 4))
    return m.minimise(energy[-1])


def fed_batch(n: int) -> Posed:
    """The most biomass from a reactor whose substrate inhibits growth: a singular feed rate."""
    m = Builder()
    cells, sugar = m.var(n + 1, low=0, start=1), m.var(n + 1, low=0, start=1)
    volume, feed = m.var(n + 1, 1, 5, 1), m.var(n + 1, 0, 1)
    growth, dilution = 0.5 * sugar / (1.2 + sugar + sugar**2 / 22), feed / volume
    sugar_rate = dilution * (20 - sugar) - 2.5 * growth * cells
    m.trapezoid(8 / n, (cells, (growth - dilution) * cells), (sugar, sugar_rate), (volume, feed))
    m.zero(cells[0] - 1, sugar[0], volume[0] - 1)
    return m.minimise(-cells[-1] * volume[-1])


def slew(n: int) -> Posed:
    """A rest-to-rest turn. The midpoint rule keeps |q| = 1, so the rows for that are redundant."""
    m, inertia, step = Builder(), ca.DM([1, 2, 3]), 5 / n
    q = [m.var(4, start=[1, 0, 0, 0]) for _ in range(n + 1)]
    spin, torque = [m.var(3) for _ in range(n + 1)], [m.var(3, -2, 2) for _ in range(n)]
    for k in range(n):
        a, w = (q[k] + q[k + 1]) / 2, (spin[k] + spin[k + 1]) / 2
        rate = ca.vertcat(-ca.dot(a[1:], w), a[0] * w + ca.cross(a[1:], w)) / 2
        m.zero(q[k + 1] - q[k] - step * rate, sumsqr(q[k + 1]) - 1)
        m.zero(inertia * (spin[k + 1] - spin[k]) - step * (torque[k] - ca.cross(w, inertia * w)))
    m.zero(q[0] - [1, 0, 0, 0], q[-1][1:] - sin(1) * ca.DM([1, 2, 2]) / 3, spin[0], spin[-1])
    return m.minimise(step * sumsqr(ca.vertcat(*torque)))
