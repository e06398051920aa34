"""Sparse models that need the general QP solvers and the sparse factorisations."""

import tracemalloc

import casadi as ca
import numpy as np
import pytest
import scipy.sparse as sp
from core_support import QUIET, assert_kkt, pendulum, solve, with_ipopt

import casadi_mp


@pytest.mark.parametrize("qp_solver", ["auto", "osqp", "piqp"])
def test_a_nonconvex_control_problem_agrees_with_ipopt(qp_solver):
    nlp, arguments = pendulum(300)
    result = solve(nlp, {"qp_solver": qp_solver}, **arguments)
    assert result.success
    assert result.f == pytest.approx(with_ipopt(nlp, **arguments)["f"][0], rel=1e-7)
    assert_kkt(nlp, arguments, result, 1e-8)
    if qp_solver == "osqp":
        assert result.counts["n_qp_osqp"] > 0
        assert result.counts["n_qp_piqp"] == result.counts["n_qp_interior_point"] == 0


@pytest.mark.parametrize("source", ["own", "ipopt", "absent"])
def test_a_warm_start_needs_only_the_working_set(source):
    nlp, arguments = pendulum(100)
    solved = with_ipopt(nlp, **arguments)
    if source == "own":
        own = solve(nlp, **arguments)
        solved = {"x": own.x, "lam_x": own.lam_x, "lam_g": own.lam_g}
    warm = {} if source == "absent" else {"lam_x0": solved["lam_x"], "lam_g0": solved["lam_g"]}
    arguments["lbx"][0] = arguments["ubx"][0] = 0.002
    result = solve(nlp, **arguments, x0=solved["x"], **warm)
    assert result.success
    assert result.iter_count == result.counts["n_qp_working_set"] <= 3


def test_memory_is_linear_and_no_matrix_is_built_per_iteration(monkeypatch):
    nlp, arguments = pendulum(2000)
    solver, built, construct = casadi_mp.Solver(nlp, QUIET), [], sp.csc_matrix.__init__
    [[(_, engine)]] = solver._idle.values()

    def counting(*given, **named):
        built.append(len(engine.history))
        construct(*given, **named)

    monkeypatch.setattr(sp.csc_matrix, "__init__", counting)
    tracemalloc.start()
    result = solver.solve(**arguments)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.success
    assert result.iter_count > 3
    assert len(set(built)) <= 1  # only when the general solvers are set up
    assert peak < 6000**2 * 8 / 20


def test_an_ill_conditioned_boundary_value_problem():
    n = 20_000
    x, t = ca.SX.sym("x", n), np.linspace(0, 1, n + 2)[1:-1]
    padded, truth = ca.vertcat(0, x, 0), t * (1 - t)
    rows = (padded[2:] - 2 * x + padded[:-2]) * (n + 1) ** 2 + 2 + truth**3 - x**3
    result = solve({"x": x, "g": rows / 100}, lbg=0, ubg=0)
    assert result.success
    np.testing.assert_allclose(result.x, truth, atol=1e-7)


def test_heavy_fill():
    random, n, m = np.random.default_rng(0), 1200, 500
    x, truth = ca.SX.sym("x", n), random.normal(size=n)
    first, second = random.integers(0, n, (2, 4 * n)).tolist()
    rows = sum(x[random.integers(0, n, m).tolist()] * (k + 1) for k in range(3))
    d = x - truth
    nlp = {"x": x, "f": ca.sumsqr(d) + ca.sumsqr(d[first] - d[second]), "g": rows}
    bounds = ca.Function("g", [x], [rows])(truth)
    result = solve(nlp, lbg=bounds, ubg=bounds)
    assert result.success
    np.testing.assert_allclose(result.x, truth, atol=1e-8)
    assert solve(nlp, lbg=bounds, ubg=bounds).history == result.history


@pytest.mark.parametrize("kind", [ca.SX, ca.MX])
def test_a_dense_row_beside_a_dense_column(kind):
    n = 600
    x = kind.sym("x", n + 1)
    rows = ca.vertcat(x[:300] - x[n], ca.sum1(x[:n]), x[300:n] - x[n])
    lower, upper = np.full(n + 1, -np.inf), np.zeros(n + 1)
    lower[300] = upper[300] = 2 * n
    result = solve({"x": x, "f": x[n], "g": rows}, lbg=lower, ubg=upper)
    np.testing.assert_allclose(result.x, 2)
    np.testing.assert_allclose(result.lam_g, np.where(np.arange(n + 1) == 300, -1, 1) / n)
