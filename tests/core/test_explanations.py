"""A solve that fails says why: the conflict, the cause of a stall, or a ray."""

import casadi as ca
import numpy as np
import pytest
from core_support import INF, QUIET, solve

from casadi_mp import Status
from casadi_mp.options import SPECS

HESSIANS = SPECS["hessian_approximation"].choices
MAX_NORM = {"penalty_norm": "max", "fallback": "first-order"}
x = ca.SX.sym("x", 2)


def plant(unit=1.0):
    """Too little feed for the demand. The waste, the cost and the spare are bystanders."""
    feed, product, waste, cost, spare = ca.vertsplit(z := ca.SX.sym("z", 5))
    rows = [spare, waste - 0.2 * feed, product - 0.8 * feed, cost - waste**2 / unit, product]
    nlp = {"x": z, "f": cost + spare, "g": ca.vertcat(*rows)}
    bounds = {"lbx": 0, "ubx": [10 * unit] + 4 * [INF]}
    return nlp, bounds | {"lbg": [unit, 0, 0, 0, 9 * unit], "ubg": [INF, 0, 0, 0, INF]}


@pytest.mark.parametrize("unit", [1e-3, 1, 1e2])
@pytest.mark.parametrize("options", [{}, {"method": "arc"}, {"method": "interior"}, MAX_NORM])
def test_a_conflict_has_no_bystander(unit, options):
    nlp, arguments = plant(unit)
    result = solve(nlp, options, **arguments)
    assert result.status is Status.INFEASIBLE
    assert result.stats()["conflict"] == {"g": [2, 4], "lbx": [], "ubx": [0]}
    assert "In conflict: the rows g[2], g[4]; the upper bound of x[0]. Most" in result.message


@pytest.mark.parametrize("method", ["auto", "arc", "interior"])
def test_a_conflict_of_curved_rows(method):
    z = ca.SX.sym("z", 3)
    rows = ca.vertcat(ca.sumsqr(z[:2]), z[2] - z[0] * z[1], ca.sumsqr(z[:2] - 3))
    arguments = {"x0": [0.3, 2, 0], "lbx": -5, "ubx": 5, "lbg": [-INF, 0, -INF], "ubg": [1, 0, 1]}
    result = solve({"x": z, "f": z[2], "g": rows}, {"method": method}, **arguments)
    assert result.stats()["conflict"] == {"g": [0, 2], "lbx": [], "ubx": []}


def test_a_long_conflict_is_cut_only_in_the_message():
    n = 200
    level, flow = ca.SX.sym("level", n + 1), ca.SX.sym("flow", n)
    nlp = {"x": ca.vertcat(flow, level), "f": ca.sumsqr(flow), "g": ca.diff(level) - flow / n}
    lower, upper = np.repeat([-1.0, -9.0], [n, n + 1]), np.repeat([1.0, 9.0], [n, n + 1])
    upper[n], lower[-1] = 0, 2
    result = solve(nlp, lbx=lower, ubx=upper, lbg=0, ubg=0)
    whole = {"g": list(range(n)), "lbx": [2 * n], "ubx": list(range(n + 1))}
    assert result.stats()["conflict"] == whole
    assert "g[5] and 194 more" in result.message


@pytest.mark.parametrize("detect", [False, True])
def test_the_plugin_gives_the_conflict_in_the_users_indices(detect):
    nlp = {"x": x, "f": ca.sumsqr(x), "g": ca.vertcat(x[1], x[0] - x[1], x[0] + x[1])}
    options = {"print_time": False, "detect_simple_bounds": detect, "mayne_polak": QUIET}
    solver = ca.nlpsol("solver", "mayne_polak", nlp, options)
    solver(ubx=[1, INF], lbg=[-INF, -9, 3], ubg=[1, 9, INF])
    rows, upper = ([2], [0, 1]) if detect else ([0, 2], [0])
    assert solver.stats()["conflict"] == {"g": rows, "lbx": [], "ubx": upper}
    solver(lbg=-1, ubg=1)
    assert solver.stats()["conflict"] == {"g": [], "lbx": [], "ubx": []}


def stall(nlp, **arguments):
    result = solve(nlp, **arguments)
    assert result.status is Status.STALLED
    return result.message


@pytest.mark.parametrize("unit", [1e-3, 1, 1e4])
def test_a_stall_names_an_overflow(unit):
    nlp = {"x": x[0], "f": -ca.log(1 + ca.exp(x[0] / unit))}
    assert "an overflow in the objective" in stall(nlp, ubx=800 * unit)


def test_a_stall_names_an_undefined_row():
    nlp = {"x": x[0], "f": x[0], "g": ca.vertcat(x[0] ** 2, (x[0] - 1) ** 2.5)}
    assert "an undefined value in g[1]" in stall(nlp, x0=3, ubg=100)


@pytest.mark.parametrize("unit", [1e-3, 1, 1e4])
def test_a_stall_names_a_kink(unit):
    kinked = ca.fabs(x[0] / unit - np.pi) + ca.fmax(x[1], -2 * x[1])
    assert "a kink in the objective" in stall({"x": x, "f": kinked}, x0=[unit, 0.3])


def test_a_stall_names_a_kink_in_a_row():
    nlp = {"x": x, "f": x[1], "g": ca.fabs(x[0] - np.pi) - x[1]}
    assert "a kink in g[0]" in stall(nlp, options={"method": "arc"}, x0=[1, 9], ubg=0)


def without_slope(term):
    """Rounding hides a term from differentiation."""
    return ca.floor(1e15 * term) / 1e15


@pytest.mark.parametrize("hidden", [5 * x[0], 1e-2 * ca.sin(1e9 * x[0])], ids=["wrong", "noisy"])
def test_a_stall_names_bad_derivatives(hidden):
    nlp = {"x": x[0], "f": ca.cosh(x[0] - 1) + (x[0] - 2) ** 4 + without_slope(hidden)}
    assert "wrong or noisy derivatives" in stall(nlp, x0=1.3)


@pytest.mark.parametrize("hessian", HESSIANS)
@pytest.mark.parametrize("unit", [1e-3, 1, 1e3])
@pytest.mark.parametrize("has_row", [False, True])
def test_a_ray_is_found_quickly(has_row, unit, hessian, capfd):
    nlp, arguments = {"x": x, "f": -unit * x[0] - x[1]}, {"x0": 1}
    if has_row:
        nlp, arguments = {"x": x, "f": -x[0], "g": unit * x[0] + x[1]}, {"lbg": 1, "ubg": 1}
    result = solve(nlp, {"hessian_approximation": hessian}, **arguments)
    assert result.status is Status.UNBOUNDED
    assert result.iter_count < 60
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("hessian", HESSIANS)
@pytest.mark.parametrize("far", [1e8, 1e16])
@pytest.mark.parametrize("limit", ["bound", "row", "wedge", "curvature"])
def test_a_huge_optimum_is_not_taken_for_a_ray(limit, far, hessian):
    nlp, arguments = {
        "bound": ({"f": -x[0]}, {"ubx": far}),
        "row": ({"f": -x[0], "g": x[0] / far}, {"ubg": 1}),
        "wedge": ({"f": -x[0], "g": ca.vertcat(x[0] - x[1], x[1] / far)}, {"ubg": 1}),
        "curvature": ({"f": x[0] * (x[0] / far / 2 - 1)}, {}),
    }[limit]
    options = {"hessian_approximation": hessian, "max_iter": 200}
    result = solve({"x": x, **nlp}, options, **arguments)
    assert result.status is not Status.UNBOUNDED
    assert result.x[0] == pytest.approx(far, rel=1e-5) or not result.success
