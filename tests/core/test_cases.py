"""Small models that break other solvers. Each stands for a kind of fault."""

import casadi as ca
import numpy as np
import pytest
from core_support import INF, QUIET, assert_kkt, kinds, maratos, solve

from casadi_mp import Status

x, y, z = ca.SX.sym("x"), ca.SX.sym("y"), ca.SX.sym("z")
xy, xyz = ca.vertcat(x, y), ca.vertcat(x, y, z)

SOLVABLE = {
    "bounds that exclude 0": ({"x": x, "f": x**2 / 2}, {"lbx": -2, "ubx": -1, "x0": -1.5}, [-1]),
    "start outside the bounds": ({"x": x, "f": (x - 1) ** 2}, {"ubx": 0, "x0": 10}, [0]),
    "huge gradient": ({"x": x, "f": -1e8 * x}, {"lbx": -1, "ubx": 1}, [1]),
    "inconsistent linearisation": (
        {"x": xy, "f": x + y, "g": x**2 + y**2},
        {"lbg": 1, "ubg": 1},
        [-np.sqrt(0.5)] * 2,
    ),
    "trial point outside the domain": ({"x": x, "f": x - ca.log(x)}, {"x0": 10}, [1]),
    "finite value, infinite slope": (
        {"x": x, "f": (x - 2) ** 2 - ca.sqrt(x)},
        {"lbx": 0},
        [2.169722],
    ),
    "penalty unbounded below": ({"x": x, "f": -(x**3), "g": x}, {"ubg": 1, "x0": 5}, [1]),
    "undefined on the starting bound": ({"x": x, "f": x * ca.log(x)}, {"lbx": 0}, [np.exp(-1)]),
    "infinite curvature at the solution": ({"x": x, "f": x**1.5 + x}, {"lbx": 0, "x0": 3}, [0]),
    "kink at the start": ({"x": xy, "f": ca.norm_2(xy) + (x - 3) ** 2}, {}, [2.5, 0]),
    "infinite slope in a fixed variable": (
        {"x": xy, "f": ca.sqrt(x) + (y - 1) ** 2},
        {"lbx": [0, -INF], "ubx": [0, INF]},
        [0, 1],
    ),
    "more equalities than variables": (
        {"x": xy, "f": x, "g": ca.vertcat(x * y, x + y, x**2 + y)},
        {"lbg": [2, 3, 3], "ubg": [2, 3, 3], "x0": [1.5, 1.2]},
        [1, 2],
    ),
    "degenerate vertex": (
        {"x": xy, "f": -x - y, "g": ca.vertcat(x + y, 2 * x + y, x + 2 * y)},
        {"ubg": [2, 3, 3], "ubx": 1},
        [1, 1],
    ),
    "maximum at the start": ({"x": x, "f": -(x**2)}, {"lbx": 0, "ubx": 2}, [2]),
    "no objective": (
        {"x": xy, "g": ca.vertcat(x**3, x * y)},
        {"lbg": 8, "ubg": 8, "x0": 1},
        [2, 4],
    ),
    "every variable fixed": (
        {"x": xy, "f": x * y, "g": x + y},
        {"lbx": [1, 2], "ubx": [1, 2], "ubg": 3},
        [1, 2],
    ),
    "distant solution": ({"x": x, "f": (x - 1e9) ** 2}, {}, [1e9]),
    "tiny objective": ({"x": xy, "f": 1e-9 * (ca.cosh(x - 1) + (y - x) ** 2)}, {}, [1, 1]),
    "all gradients vanish at the start": (
        {"x": xyz, "f": ca.sum1(xyz), "g": x * y * z},
        {"lbx": 0, "lbg": 1},
        [1, 1, 1],
    ),
    "final multipliers lag": ({"x": x, "f": x, "g": x**2}, {"ubg": 4, "x0": 3}, [-2]),
    "bounds of 1e20 mean none": ({"x": x, "f": (x - 1) ** 2}, {"lbx": -1e20, "ubx": 1e20}, [1]),
}


@pytest.mark.parametrize("qp_solver", ["auto", "osqp", "osqp-first", "piqp"])
@pytest.mark.parametrize("name", SOLVABLE)
def test_solvable_model(name, qp_solver):
    nlp, arguments, expected = SOLVABLE[name]
    result = solve(nlp, {"qp_solver": qp_solver}, **arguments)
    assert result.status is Status.SOLVED
    np.testing.assert_allclose(result.x, expected, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("name", SOLVABLE)
def test_the_plugin_gives_the_same(name):
    nlp, arguments, expected = SOLVABLE[name]
    solver = ca.nlpsol("s", "mayne_polak", nlp, {"mayne_polak": QUIET})
    np.testing.assert_allclose(
        solver(**arguments)["x"].full().ravel(), expected, rtol=1e-5, atol=1e-6
    )
    assert solver.stats()["return_status"] == "Solve_Succeeded"


def test_a_relaxed_subproblem_is_no_success():
    nlp = {"x": xy, "f": x**2 + y**2, "g": ca.vertcat(x + y, x)}
    result = solve(nlp, x0=[1, 2], lbx=0, lbg=[1, 2], ubg=[1, INF])
    assert result.status is Status.INFEASIBLE
    assert np.isfinite(result.x).all()


def test_a_stationary_point_that_is_not_minimal_is_left():
    result = solve({"x": xy, "f": x * y, "g": x + y}, x0=1, lbx=0, ubx=4, lbg=2, ubg=2)
    assert result.success
    np.testing.assert_allclose(sorted(result.x), [0, 2], atol=1e-8)


def test_a_maximum_of_the_violation_is_left():
    result = solve({"x": xy, "f": x**2 + 2 * y**2, "g": x**2 + y**2}, lbg=1, ubg=1)
    assert result.success
    np.testing.assert_allclose(np.abs(result.x), [1, 0], atol=1e-7)


def test_a_variable_fixed_by_its_bounds_has_its_multiplier():
    result = solve({"x": xy, "f": x * (3 + y**2)}, x0=1, lbx=[1, -10], ubx=[1, 10])
    np.testing.assert_allclose([*result.x, *result.lam_x], [1, 0, -3, 0], atol=1e-8)


def test_no_maratos_effect():
    nlp, arguments = maratos()
    result = solve(nlp, **arguments)
    np.testing.assert_allclose(result.x, [1, 0], atol=1e-8)
    assert {row.alpha_pr for row in result.history[1:]} == {1}


def test_redundant_rows_share_the_multiplier():
    result = solve({"x": xy, "f": x**2 + y**2, "g": ca.repmat(x + y, 3)}, lbg=1, ubg=1)
    np.testing.assert_allclose(result.x, 0.5)
    assert result.lam_g.sum() == pytest.approx(-1)


def test_an_objective_undefined_at_the_start_is_named():
    result = solve({"x": x, "f": ca.log(x)}, x0=-1)
    assert result.status is Status.INVALID_NUMBER
    assert "objective" in result.message
    assert result.x == [-1]


@pytest.mark.parametrize("objective", [x, -(x**2), -ca.exp(x), x + y**2])
def test_unbounded_is_found_quickly(objective):
    result = solve({"x": xy, "f": objective})
    assert result.status is Status.UNBOUNDED
    assert result.iter_count < 50
    assert np.isfinite([*result.x, result.f]).all()


@pytest.mark.parametrize("n", [5, 20, 60])
def test_a_flat_direction_of_minimisers_is_not_taken_for_unbounded(n):
    points, top = ca.SX.sym("points", n), ca.SX.sym("top")
    nlp = {"x": ca.vertcat(points, top), "f": top, "g": n * points - ca.sum1(points) - top}
    result = solve(nlp, x0=[*(np.arange(n) - (n - 1) / 2), 0], ubg=0)
    assert result.status is Status.SOLVED
    assert abs(result.f) < 1e-8
    assert np.abs(result.x).max() < n


def test_a_ray_between_two_rows_is_unbounded():
    result = solve({"x": xy, "f": -3 * y, "g": ca.vertcat(y - x, y + x)}, x0=[0, 1], lbg=1)
    assert result.status is Status.UNBOUNDED
    assert result.iter_count < 50


def test_infeasible_wins_over_unbounded():
    result = solve({"x": xy, "f": y, "g": ca.vertcat(x - y, y - x + 1)}, ubg=0)
    assert result.status is Status.INFEASIBLE


def test_without_multipliers_the_status_claims_no_more_than_holds():
    nlp = {"x": xy, "f": (x - 2) ** 2 + y**2, "g": y - (1 - x) ** 3}
    arguments = {"x0": -2, "lbx": 0, "ubg": 0}
    result = solve(nlp, **arguments)
    np.testing.assert_allclose(result.x, [1, 0], atol=1e-2)
    if result.success:
        assert_kkt(nlp, arguments, result)
    else:
        assert result.status is Status.STALLED


def test_a_full_step_that_the_rows_scales_would_refuse_is_kept():
    nlp = {"x": xy, "g": ca.vertcat(1e-6 * (x - 1), 1e3 * (y - x**2 / 2 - y**2 / 50))}
    result = solve(nlp, {"nlp_scaling_method": "none", "correction": "shared"}, lbg=0, ubg=0)
    assert result.success
    assert kinds(result) == ["newton"] * result.iter_count
    assert result.iter_count <= 4


@pytest.mark.parametrize(("bound", "status"), [(2, Status.SOLVED), (0, Status.INFEASIBLE)])
def test_a_model_without_variables(bound, status):
    assert solve({"x": ca.SX(0, 1), "f": ca.SX(3), "g": ca.SX(1)}, ubg=bound).status is status
