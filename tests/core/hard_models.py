"""Small models, each of a kind that has broken this solver. Each gives an NLP and its call."""

import itertools

import casadi as ca
import numpy as np

INF = np.inf


def turning_vector(steps=2, row_unit=1.0):
    """The midpoint rule keeps a vector's norm, and the model states the norm too."""
    q, w = ca.SX.sym("q", 3, steps + 1), ca.SX.sym("w", 3, steps)
    moves = [
        q[:, k + 1] - q[:, k] - ca.cross(w[:, k], q[:, k] + q[:, k + 1]) / (2 * steps)
        for k in range(steps)
    ]
    ends = q[:, 0] - ca.DM([1, 0, 0]), q[:, -1] - ca.DM([0.6, 0.8, 0])
    rows = ca.vertcat(*ends, *moves, row_unit * (ca.sum1(q * q).T - 1))
    nlp = {"x": ca.vertcat(ca.vec(q), ca.vec(w)), "f": ca.sumsqr(w) / steps, "g": rows}
    start = np.append(np.tile([1, 0, 0], steps + 1), np.zeros(3 * steps))
    return nlp, {"x0": start, "lbg": 0, "ubg": 0}


def least_turning_effort(steps):
    """Each step turns by the same angle."""
    return (2 * steps * np.tan(np.arctan2(0.8, 0.6) / (2 * steps))) ** 2


def spread_points(count, side=1.0):
    """The points in a square that lie furthest apart. All start in one corner."""
    p, d = ca.SX.sym("p", 2, count), ca.SX.sym("d")
    rows = [ca.sumsqr(p[:, i] - p[:, j]) - d for i, j in itertools.combinations(range(count), 2)]
    nlp = {"x": ca.vertcat(d, ca.vec(p)), "f": -d, "g": ca.vertcat(*rows)}
    return nlp, {"lbx": [-INF] + [0] * 2 * count, "ubx": [INF] + [side] * 2 * count, "lbg": 0}


def rest_to_rest(duration, steps=10):
    """One metre with drag and |u| ≤ 1, which takes just over 2 s."""
    s, v, u = ca.SX.sym("s", steps + 1), ca.SX.sym("v", steps + 1), ca.SX.sym("u", steps)
    h = duration / steps
    rows = ca.vertcat(
        ca.diff(s) - h * v[:-1],
        ca.diff(v) - h * (u - 0.1 * v[:-1] ** 2),
        *(s[0], v[0], s[-1] - 1, v[-1]),
    )
    limits = np.append(np.full(2 * steps + 2, INF), np.ones(steps))
    nlp = {"x": ca.vertcat(s, v, u), "f": h * ca.sumsqr(u), "g": rows}
    return nlp, {"lbx": -limits, "ubx": limits, "lbg": 0, "ubg": 0}


def unstable_plant(steps, growth=2.0):
    """The input is too weak to hold the state, which grows geometrically."""
    x, u = ca.SX.sym("x", steps), ca.SX.sym("u", steps)
    rows = x - growth * ca.vertcat(5, x[:-1]) - u
    limits = np.repeat([INF, 1], steps)
    nlp = {"x": ca.vertcat(x, u), "f": ca.sumsqr(x) + ca.sumsqr(u), "g": rows}
    return nlp, {"lbx": -limits, "ubx": limits, "lbg": 0, "ubg": 0}


def relu_fit(seed, units=3):
    """The input that brings a layer of ReLUs nearest to a target, with relaxed complementarity."""
    random = np.random.default_rng(seed)
    weights, bias = random.normal(size=(units, 3)), random.normal(size=units)
    x, y, z = ca.SX.sym("x", 3), ca.SX.sym("y", units), ca.SX.sym("z", units)
    nlp = {
        "x": ca.vertcat(x, y, z),
        "f": ca.sumsqr(y - random.normal(size=units)),
        "g": ca.vertcat(y - z - ca.DM(weights) @ x - bias, y * z),
    }
    return nlp, {
        "lbx": np.repeat([-1, 0], [3, 2 * units]),
        "ubx": np.repeat([1, INF], [3, 2 * units]),
        "lbg": np.repeat([0, -INF], units),
        "ubg": np.repeat([0, 1e-6], units),
    }
