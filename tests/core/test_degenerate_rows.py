"""Redundant rows, squared cones, complementarity, and saddles on bounds."""

import casadi as ca
import numpy as np
import pyomo.environ as pyo
import pytest
from core_support import INF, QUIET, assert_kkt, kinds, solve
from hard_models import least_turning_effort, relu_fit, spread_points, turning_vector

import casadi_mp
import pyomo_plugin  # noqa: F401 - registers the solver
from benchmarks.degenerate.models import MODELS, OPTIMA
from casadi_mp import Status

LIMITED_MEMORY = {"hessian_approximation": "limited-memory"}
x = ca.SX.sym("x", 2)


@pytest.mark.parametrize("options", [{}, LIMITED_MEMORY, {"method": "interior"}])
@pytest.mark.parametrize(("steps", "row_unit"), [(2, 1), (2, 1e-4), (5, 1e4), (20, 1)])
def test_an_invariant_stated_twice(steps, row_unit, options):
    nlp, arguments = turning_vector(steps, row_unit)
    result = solve(nlp, options, **arguments)
    assert result.success
    assert result.f == pytest.approx(least_turning_effort(steps), rel=1e-6)
    assert_kkt(nlp, arguments, result, 1e-5)


def test_an_invariant_stated_twice_in_pyomo():
    m = pyo.ConcreteModel()
    m.q = pyo.Var(range(3), range(3), initialize=lambda _, k, i: float(i == 0))
    m.w, m.rows = pyo.Var(range(2), range(3), initialize=0), pyo.ConstraintList()
    q, w = ([[v[k, i] for i in range(3)] for k in range(n)] for v, n in ((m.q, 3), (m.w, 2)))
    for i, j, k in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
        m.rows.add(q[0][i] == (1, 0, 0)[i])
        m.rows.add(q[2][i] == (0.6, 0.8, 0)[i])
        m.rows.add(sum(each**2 for each in q[i]) == 1)
        for t in range(2):
            turn = w[t][j] * (q[t][k] + q[t + 1][k]) - w[t][k] * (q[t][j] + q[t + 1][j])
            m.rows.add(q[t + 1][i] - q[t][i] == turn / 4)
    m.f = pyo.Objective(expr=sum(each**2 for each in m.w.values()) / 2)
    assert pyo.check_optimal_termination(pyo.SolverFactory("mayne_polak").solve(m))
    assert m.f() == pytest.approx(least_turning_effort(2), rel=1e-6)


@pytest.mark.parametrize("model", MODELS)
def test_the_benchmark_models_reach_their_optima(model):
    nlp, arguments = MODELS[model](4)
    result = solve(nlp, **arguments)
    assert result.success
    assert result.f == pytest.approx(OPTIMA[model, 4], rel=1e-4)
    assert kinds(result).count("restart") <= 2


@pytest.mark.parametrize(("side", "options"), [(1e-3, {}), (1, {}), (1e3, {}), (1, LIMITED_MEMORY)])
def test_a_saddle_on_bounds_with_zero_multipliers_is_left(side, options):
    nlp, arguments = spread_points(4, side)
    result = solve(nlp, options, **arguments)
    assert result.success
    assert -result.f / side**2 == pytest.approx(1, rel=1e-4)


@pytest.mark.parametrize("centre", [0, 0.5])
def test_points_that_nearly_coincide_are_spread(centre):
    """The rows' gradients almost vanish there, which must not hide their curvature."""
    nlp, arguments = spread_points(8)
    solver, n = casadi_mp.Solver(nlp, QUIET), nlp["x"].numel()
    for seed in range(60):
        random = np.random.default_rng(seed)
        x0 = centre + 1e-2 * random.random(n) * (random.random(n) < 0.5)
        result = solver.solve(x0=x0, **arguments)
        assert not result.success or -result.f > 0.05, seed  # 0 is a saddle, and the optimum 0.268


def test_a_concave_program_leaves_the_vertex_at_which_it_starts():
    """Each direction of negative curvature is blocked by a row or by a bound."""
    y = ca.SX.sym("y", 6)
    nlp = {"x": y, "f": -ca.sumsqr(y) - ca.sumsqr(ca.diff(y)), "g": ca.sum1(y)}
    assert solve(nlp, lbx=0, ubg=1).f <= -2 + 1e-8


def test_a_bound_with_a_tiny_multiplier_does_not_hold_a_maximum():
    result = solve({"x": x[0], "f": ca.cos(x[0] - 1e-3)}, lbx=0, ubx=6)
    assert result.f == pytest.approx(-1)


def test_a_limit_does_not_undo_the_success_that_an_attempt_was_to_better():
    nlp, arguments = spread_points(4)
    whole = solve(nlp, **arguments)
    limit = kinds(whole).index("restart") + 3
    result = solve(nlp, {"max_iter": limit}, **arguments)
    assert (result.success, result.iter_count) == (True, limit)
    assert_kkt(nlp, arguments, result)


def test_a_cones_apex_is_at_best_acceptable_and_names_its_row():
    nlp = {"x": x, "f": 2 * x[1] - x[0], "g": ca.vertcat(x[0] + x[1], x[0] ** 2 - x[1] ** 2)}
    result = solve(nlp, x0=[0.3, 1], lbx=[-INF, 0], ubg=[5, 0])
    assert result.status in (Status.ACCEPTABLE, Status.STALLED)
    assert result.message.endswith("Degenerate rows: g[1].")
    np.testing.assert_allclose(result.x, 0, atol=1e-3)


def test_a_cusp_names_its_row():
    nlp = {"x": x, "f": (x[0] - 2) ** 2 + x[1] ** 2, "g": x[1] - (1 - x[0]) ** 3}
    result = solve(nlp, x0=-2, lbx=0, ubg=0)
    assert result.status in (Status.ACCEPTABLE, Status.STALLED)
    assert "Degenerate rows: g[0]." in result.message


def test_huge_multipliers_in_a_warm_start_make_no_success():
    """They balance the gradient at a feasible point that is no minimum."""
    nlp = {"x": x, "f": ca.sumsqr(x - 1), "g": x[0] * x[1]}
    result = solve(nlp, x0=[1e-10, 1e-10], lam_g0=2e10, lbx=0, lbg=0, ubg=0)
    assert result.success
    assert result.f == pytest.approx(1, rel=1e-6)


@pytest.mark.parametrize("seed", range(20))
def test_limited_memory_near_complementarity(seed):
    nlp, arguments = relu_fit(seed)
    result = solve(nlp, {**LIMITED_MEMORY, "max_iter": 500}, **arguments)
    assert result.success
    assert_kkt(nlp, arguments, result, 1e-5)
