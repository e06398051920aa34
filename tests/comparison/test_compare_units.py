"""The check and the summary mean the same in any units."""

import itertools
import math

import casadi as ca
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import casadi_mp
from casadi_mp.tools.comparison.kkt import KktCheck
from casadi_mp.tools.comparison.problem import nlp_problem
from casadi_mp.tools.comparison.report import Comparison
from casadi_mp.tools.comparison.run import Run

SCALES = (1e-12, 1e-6, 1.0, 1e6, 1e12)
x, v, w = ca.SX.sym("x"), ca.SX.sym("v", 2), ca.SX.sym("w", 3)
SHARE = 1 / (1 + math.exp(-3))
MIXTURE_PRICE = -1 - math.log(SHARE)

# Each has a model, its call, the optimum as (x, lam_x, lam_g), and ends that are not.
CASES = {
    "a far bound absorbs the slope": (
        {"x": x, "f": (x - 2) ** 2},
        {"x0": 0.5, "lbx": 0, "ubx": 10},
        (2, 0, []),
        [(0.5, 3, []), (0.5, 0, [])],
    ),
    "nothing but the slope shows the size": (
        {"x": x, "f": (x - 2) ** 2},
        {"x0": 0},
        (2 + 1e-12, 0, []),
        [(0, 0, []), (0, 4, [])],
    ),
    "a steep variable hides a soft one": (
        {"x": v, "f": (v[0] / 1e-8 - 2) ** 2 + v[1]},
        {"x0": [5e-9, 0.5], "lbx": [-math.inf, 0], "ubx": [math.inf, 1]},
        ([2e-8 * (1 + 1e-12), 0], [0, -1], []),
        [([2e-8, 0.497], [0, 0], []), ([2e-8, 0.497], [0, -1], [])],
    ),
    "x log x at a tiny bound": (
        {"x": w, "f": ca.dot(w, ca.DM([0, 3, 50]) + ca.log(w)), "g": ca.sum1(w)},
        {"x0": 1 / 3, "lbx": 1e-20, "lbg": 1, "ubg": 1},
        ([SHARE, 1 - SHARE, 1e-20], [0, 0, -51 - math.log(1e-20) - MIXTURE_PRICE], MIXTURE_PRICE),
        [([1, 1e-20, 1e-20], [0, 0, -50 - math.log(1e-20)], -1)],
    ),
    "the slope is at its rounding floor": (
        {"x": x, "f": (x**2 - 2) ** 2},
        {"x0": 1},
        (math.sqrt(2), 0, []),
        [(1, 0, []), (1.41, 0, [])],
    ),
    "a volatility fit": (
        {"x": x, "f": 50 * ca.log(x) + 25 / x**2},
        {"x0": 0.3, "lbx": 1e-3, "ubx": 20},
        (1, 0, []),
        [(0.3, 50 / 0.3**3 - 50 / 0.3, []), (18, 50 / 18**3 - 50 / 18, [])],
    ),
    "a row is missed": (
        {"x": v, "f": ca.sumsqr(v), "g": v[0] + v[1]},
        {"x0": 0, "lbg": 2},
        ([1, 1], [0, 0], -2),
        [([0, 0], [0, 0], 0), ([0.99, 0.99], [0, 0], -1.98), ([2, 2], [0, 0], -4)],
    ),
}


def in_units(nlp, call, of_x, of_f, of_g):
    f, g = ca.substitute([nlp["f"], nlp.get("g", ca.SX(0, 1))], [nlp["x"]], [nlp["x"] / of_x])
    scaled = {name: np.multiply(it, of_g if "g" in name else of_x) for name, it in call.items()}
    return {"x": nlp["x"], "f": of_f * f, "g": g * of_g}, scaled


def verdict(check, end, of_x, of_f, of_g):
    factors = {"x": of_x, "lam_x": of_f / of_x, "lam_g": of_f / of_g}
    solution = {name: np.multiply(it, factors[name]) for name, it in zip(factors, end, strict=True)}
    return check(solution).errors.verdict(True)


@pytest.mark.parametrize("name", CASES)
def test_only_the_optimum_is_called_solved(name):
    nlp, call, optimum, false_ends = CASES[name]
    for units in itertools.product(SCALES, SCALES, SCALES[::2] if "g" in nlp else [1.0]):
        check = KktCheck(nlp_problem(*in_units(nlp, call, *units)))
        assert verdict(check, optimum, *units) == "solved", units
        for end in false_ends:
            assert verdict(check, end, *units) != "solved", (units, end)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.integers(0, 10**6))
def test_a_planted_optimum_in_random_units(seed):
    random = np.random.default_rng(seed)
    y, best = ca.SX.sym("y", 4), random.uniform(0.5, 2, 4) * random.choice([-1, 1], 4)
    rows, root = random.normal(size=(2, 4)), random.normal(size=(4, 4)) + 3 * np.eye(4)
    lam_x, lam_g = np.array([-random.uniform(1, 2), 0, 0, 0]), np.array([random.uniform(1, 2), 0])
    nlp = {"x": y, "g": ca.DM(rows) @ y}
    nlp["f"] = ca.sumsqr(ca.DM(root) @ (y - best)) - ca.dot(lam_x + rows.T @ lam_g, y - best)
    call = {
        "x0": best + random.uniform(0.1, 1, 4),
        "lbx": best - [0, 2, math.inf, math.inf],
        "ubg": rows @ best + [0, 3],
    }
    of_x, of_f, of_g = (10 ** random.uniform(-12, 12, size) for size in (4, None, 2))
    check = KktCheck(nlp_problem(*in_units(nlp, call, of_x, of_f, of_g)))
    rounded = best * (1 + 1e-13 * random.normal(size=4))
    assert verdict(check, (rounded, lam_x, lam_g), of_x, of_f, of_g) == "solved"
    moved = best + 0.1 * np.eye(4)[random.integers(4)]
    assert verdict(check, (moved, lam_x, lam_g), of_x, of_f, of_g) != "solved"


def test_a_warm_start_of_rounding_errors_is_no_sign_of_small_units():
    nlp = {"x": v, "f": v[0] + (v[1] - 1) ** 2 + 1}
    comparison = casadi_mp.compare(nlp, x0=[1e-15, 1], lbx=[0, -math.inf], repeats=1)
    assert [record["verdict"] for record in comparison.records()] == ["solved", "solved"]
    assert comparison.same_point


def test_a_trace_in_a_mixture_may_be_a_little_negative():
    nlp = {"x": w, "f": 0, "g": ca.vertcat(ca.sum1(w), w[1] - 2 * w[2])}
    call = {"x0": [1, 2e-12, 1e-12], "lbx": 0, "lbg": [1, 0], "ubg": [1, 0]}
    check = KktCheck(nlp_problem(nlp, call))
    for trace, expected in (-1e-10, "solved"), (-1e-3, "false success"):
        assert verdict(check, ([1, 2 * trace, trace], [0] * 3, [0, 0]), 1, 1, 1) == expected


def test_a_model_without_second_derivatives_is_checked_too():
    class Bowl(ca.Callback):
        def __init__(self):
            super().__init__()
            self.construct("bowl", {"enable_fd": True})

        def eval(self, arguments):
            return [(arguments[0] - 2) ** 2]

    y, bowl = ca.MX.sym("y"), Bowl()
    check = KktCheck(nlp_problem({"x": y, "f": bowl(y)}, {"x0": 0.5}))
    assert verdict(check, (2 + 1e-9, 0, []), 1, 1, 1) == "solved"
    assert verdict(check, (1, 0, []), 1, 1, 1) == "false success"


@pytest.mark.parametrize(("of_x", "of_f"), [(1e9, 1), (1, 1e-12)])
def test_ipopts_success_at_the_start_is_not_believed(of_x, of_f):
    nlp, call = in_units({"x": x, "f": (x - 2) ** 2}, {"x0": 0.5}, of_x, of_f, 1)
    (record,) = casadi_mp.compare(nlp, solvers="ipopt", repeats=1, **call).records()
    assert (record["status"], record["iterations"]) == ("Solve_Succeeded", 0)
    assert record["verdict"] == "false success"


@pytest.mark.parametrize("scale", SCALES)
def test_two_optima_are_told_apart_in_any_units(scale):
    wells = {"x": x, "f": (x**2 - 1) ** 2 + 0.3 * x}
    check = KktCheck(nlp_problem(*in_units(wells, {"x0": 0.1}, scale, scale, 1)))
    runs = []
    for name, root in zip("ab", np.sort(np.roots([4, 0, -4, 0.3]))[::-2], strict=True):
        found = check({"x": root * scale, "lam_x": 0, "lam_g": []})._asdict()
        runs.append(Run(name, found.pop("errors").verdict(True), **found))
    assert Comparison(runs).summary == "a and b reached different local optima; b found the best."


@pytest.mark.parametrize(
    ("objective", "feasibility", "summary"),
    [
        (1.0, 0.0, "b found the best feasible point, unconfirmed; a stopped at a worse"),
        (1.0, 0.5, "Only a solved the problem."),
        (9.0, 0.0, "Only a solved the problem."),
    ],
)
def test_the_summary_never_favours_the_worse_objective(objective, feasibility, summary):
    runs = [
        Run("a", "solved", objective=5.0, feasibility=0.0),
        Run("b", "failed", objective=objective, feasibility=feasibility),
    ]
    assert Comparison(runs).summary.startswith(summary)


def test_the_tail_of_an_objective_that_starts_at_an_inflection_passes():
    x = ca.SX.sym("x")
    check = KktCheck(nlp_problem({"x": x, "f": x * ca.exp(-x)}, {"x0": 2}))
    ends = ({"x": end, "lam_x": 0, "lam_g": []} for end in (5, 30))
    assert [check(end).errors.verdict(True) for end in ends] == ["false success", "solved"]
