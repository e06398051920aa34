"""Huge multipliers excuse nothing, and large ones that a model needs do no harm."""

import itertools
import math

import casadi as ca
import numpy as np
import pytest

import casadi_mp
from casadi_mp.tools.comparison.kkt import KktCheck
from casadi_mp.tools.comparison.problem import nlp_problem

v = ca.SX.sym("v", 2)
UNITS = list(itertools.product([1e-9, 1.0, 1e9], repeat=3))


def errors(nlp, call, end, units=(1.0, 1.0, 1.0)):
    """`end` is x, lam_x and lam_g, and `units` are factors on x, f and g."""
    of_x, of_f, of_g = units
    f, g = ca.substitute([nlp["f"], nlp["g"]], [nlp["x"]], [nlp["x"] / of_x])
    scaled = {name: np.multiply(it, of_g if "g" in name else of_x) for name, it in call.items()}
    check = KktCheck(nlp_problem({"x": nlp["x"], "f": of_f * f, "g": of_g * g}, scaled))
    factors = {"x": of_x, "lam_x": of_f / of_x, "lam_g": of_f / of_g}
    return check(
        {k: np.multiply(it, factors[k]) for k, it in zip(factors, end, strict=True)}
    ).errors


@pytest.mark.parametrize("units", UNITS[::2])
def test_multipliers_that_cancel_never_lower_an_error(units):
    circle_twice = {"x": v, "f": v[1], "g": ca.repmat(ca.sumsqr(v), 2)}
    call = {"x0": [1, 1], "lbg": 1, "ubg": 1}
    ends = (([0.6, 0.8], [0, 0], [size - 0.4, -size]) for size in (0, 1e3, 1e6, 1e9, 1e12))
    found = [errors(circle_twice, call, end, units) for end in ends]
    assert {each.verdict(True) for each in found} == {"false success"}
    assert min(each.stationarity for each in found) >= 0.99 * found[0].stationarity


@pytest.mark.parametrize("rest", [1e-9, -1e-9, 1e-14])
def test_a_product_that_must_vanish_holds_no_variable_back(rest):
    nlp = {"x": v, "f": v[0] + (v[1] - 1) ** 2, "g": v[0] * v[1]}
    call = {"x0": [0.5, 0.5], "lbx": 0, "lbg": 0, "ubg": 0}
    assert errors(nlp, call, ([rest, 0], [-1, 0], 2 / rest)).verdict(True) == "false success"
    assert errors(nlp, call, ([rest, 1], [0, 0], -1)).verdict(True) == "solved"


def test_an_objective_bought_with_a_tiny_violation():
    nlp = {"x": v, "f": 10 * v[0] + v[1] ** 2, "g": v[0] ** 2}
    end = [-8e-4, 0], [0, 0], 10 / 16e-4
    assert errors(nlp, {"x0": 1, "ubg": 0}, end).verdict(True) == "inaccurate"


@pytest.mark.parametrize("units", UNITS)
def test_a_narrow_wedge_needs_its_large_multipliers(units):
    opening = 1e-8
    nlp = {"x": v, "f": v[0], "g": ca.vertcat(opening * v[0] + v[1], opening * v[0] - v[1])}
    call = {"x0": [3, 1], "lbg": [opening + 1, opening - 1]}
    end = [1, 1], [0, 0], [-0.5 / opening] * 2
    assert errors(nlp, call, end, units).verdict(True) == "solved"


def turning_a_unit_vector():
    """The midpoint rule keeps the norm, which is stated too. Each step turns by half the angle."""
    q, w = ca.SX.sym("q", 3, 3), ca.SX.sym("w", 3, 2)
    steps = [q[:, k + 1] - q[:, k] - ca.cross(w[:, k], q[:, k] + q[:, k + 1]) / 4 for k in (0, 1)]
    ends = q[:, 0] - ca.DM([1, 0, 0]), q[:, 2] - ca.DM([0.6, 0.8, 0])
    g = ca.vertcat(*ends, *steps, ca.sum1(q * q).T - 1)
    call = {"x0": [1, 0, 0] * 3 + [0] * 6, "lbg": 0, "ubg": 0}
    optimum = (4 * math.tan(math.acos(0.6) / 4)) ** 2
    return {"x": ca.veccat(q, w), "f": ca.sumsqr(w) / 2, "g": g}, call, optimum


def battery():
    """It may not charge and discharge at once. At these prices it would not anyway."""
    charge, discharge, price = ca.SX.sym("c", 4), ca.SX.sym("d", 4), 2 + np.sin(3 * np.arange(4))
    level = 1 + ca.cumsum(6 * (0.9 * charge - discharge / 0.9))
    f = 6 * ca.sum1(ca.DM(price) * (charge - discharge) + 0.1 * (charge**2 + discharge**2))
    nlp = {"x": ca.vertcat(charge, discharge), "f": f, "g": ca.vertcat(level, charge * discharge)}
    call = {"lbx": 0, "ubx": 1, "lbg": [0, 0, 0, 1, *[0] * 4], "ubg": [4, 4, 4, 1, *[0] * 4]}
    convex = ca.nlpsol("convex", "ipopt", nlp, {"ipopt.print_level": 0, "print_time": False})
    return nlp, call, float(convex(**call | {"ubg": [4, 4, 4, 1, *[math.inf] * 4]})["f"])


@pytest.mark.parametrize("model", [turning_a_unit_vector, battery])
def test_no_solver_is_believed_away_from_the_optimum(model):
    nlp, call, optimum = model()
    for record in casadi_mp.compare(nlp, repeats=1, **call).records():
        is_optimal = record["objective"] == pytest.approx(optimum, abs=2e-5)
        assert is_optimal or record["verdict"] != "solved", record
