"""The claims of Mayne and Polak's paper, by observation."""

import itertools

import casadi as ca
import numpy as np
import pytest
from core_support import INF, assert_kkt, hs071, iterates, kinds, maratos, solve, with_ipopt

PAPER = {"preset": "paper"}
PAPER_EXACT = {**PAPER, "hessian_approximation": "exact"}


def lengths(result):
    return [row.alpha_pr for row in result.history[1:]]


def test_the_arc_takes_unit_steps_where_the_line_search_cuts_them():
    nlp, arguments = maratos()
    arc = solve(nlp, PAPER_EXACT, **arguments)
    line = solve(nlp, {**PAPER_EXACT, "correction": "none"}, **arguments)
    assert arc.success
    assert set(kinds(arc)) == {"newton"}
    assert set(lengths(arc)) == {1.0}
    assert max(lengths(line)[:3]) < 1
    assert line.iter_count > 2 * arc.iter_count


@pytest.mark.parametrize("hessian", ["exact", "secant"])
def test_error_ratios_fall_superlinearly(hessian):
    x = ca.SX.sym("x", 3)
    f = ca.sum1(ca.exp(x) - x) + ca.sin(x[0] * x[1]) / 4 + x[2] / 2
    nlp = {"x": x, "f": f, "g": ca.sin(x[2]) - x[0] ** 2 / 4 - x[1] ** 4}  # solved by x = 0
    options = {**PAPER, "hessian_approximation": hessian, "tol": 1e-12}
    result, path = iterates(nlp, options, x0=[0.7, -0.4, 0.1], lbg=0, ubg=0)
    errors = [error for error in map(np.linalg.norm, path) if error > 1e-14]
    ratios = [after / before for before, after in itertools.pairwise(errors)]
    assert result.success
    assert ratios[-3] > ratios[-2] > ratios[-1]
    assert ratios[-1] < 1e-3
    assert lengths(result)[-3:] == [1, 1, 1]


def test_the_penalty_rises_finitely_often():
    x = ca.SX.sym("x", 2)
    nlp = {"x": x, "f": (x[0] - 4) ** 2 + 3 * (x[1] - 4) ** 2, "g": ca.sumsqr(x)}
    options = {**PAPER, "method": "first-order", "tol": 1e-6, "penalty_initial": 1e-3}
    result = solve(nlp, options, x0=[4, 4], ubg=1)
    penalties = np.array([row.penalty for row in result.history])
    rises = np.flatnonzero(np.diff(penalties))
    assert result.success
    assert len(rises) >= 2
    assert (np.diff(penalties)[rises] >= 1 - 1e-12).all()  # never down, and up by at least δ
    assert rises[-1] < result.iter_count / 2
    assert penalties[-1] > abs(result.lam_g[0])


@pytest.mark.parametrize("allowed", [0, 1, 2])
def test_the_penalty_falls_no_more_often_than_allowed(allowed):
    x = ca.SX.sym("x", 2)
    nlp = {"x": x, "f": x[0] ** 4 + x[1] ** 4, "g": x[0] + x[1]}
    options = {**PAPER_EXACT, "newton_radius": 1e3, "max_penalty_decreases": allowed}
    result = solve(nlp, options, x0=[90, -50], lbg=1, ubg=1)
    assert result.success
    assert (np.diff([row.penalty for row in result.history]) < 0).sum() == allowed


def test_the_estimates_equal_the_multipliers_at_a_kkt_point():
    nlp, arguments = hs071()
    truth = with_ipopt(nlp, **arguments)
    result = solve(nlp, {**PAPER, "max_iter": 0}, **{**arguments, "x0": truth["x"]})
    assert result.iter_count == 0
    np.testing.assert_allclose(result.lam_g, truth["lam_g"], atol=1e-7)
    np.testing.assert_allclose(result.lam_x, truth["lam_x"], atol=1e-7)


def test_an_infeasible_qp_leads_to_step_3():
    x = ca.SX.sym("x", 2)
    result = solve({"x": x, "f": x[0] + x[1], "g": ca.sumsqr(x)}, PAPER, lbg=1, ubg=1)
    assert kinds(result)[0] == "first-order"
    assert kinds(result)[-1] == "newton"
    np.testing.assert_allclose(result.x, -np.sqrt(0.5), atol=1e-7)


def test_a_step_longer_than_the_radius_leads_to_step_3():
    x = ca.SX.sym("x")
    nlp = {"x": x, "f": (x - 3) ** 2 / 8}
    assert kinds(solve(nlp, PAPER_EXACT))[0] == "first-order"
    assert kinds(solve(nlp, {**PAPER_EXACT, "newton_radius": 3.1})) == ["newton"]


def test_a_step_that_descends_too_little_leads_to_step_3():
    x = ca.SX.sym("x")
    nlp = {"x": x, "f": 10 * (x - 0.1) ** 2}  # θ = -0.2 and T = min(ε, 16)
    assert kinds(solve(nlp, {**PAPER_EXACT, "descent_threshold": 0.19}))[0] == "newton"
    assert kinds(solve(nlp, {**PAPER_EXACT, "descent_threshold": 0.21}))[0] == "first-order"


@pytest.mark.parametrize("preset", ["paper", "default"])
def test_the_first_order_method_converges_alone(preset):
    nlp, arguments = hs071()
    result = solve(nlp, {"preset": preset, "method": "first-order", "tol": 1e-6}, **arguments)
    assert result.success
    assert set(kinds(result)) == {"first-order"}
    assert result.f == pytest.approx(17.0140173, abs=1e-5)


@pytest.mark.parametrize("multipliers", ["qp", "least-squares"])
@pytest.mark.parametrize("hessian", ["exact", "secant", "bfgs", "limited-memory"])
@pytest.mark.parametrize("preset", ["paper", "default"])
def test_every_variant_of_section_6_solves_hs071(preset, hessian, multipliers):
    nlp, arguments = hs071()
    options = {"preset": preset, "hessian_approximation": hessian, "multipliers": multipliers}
    result = solve(nlp, options, **arguments)
    assert result.success
    assert result.f == pytest.approx(17.0140173, abs=1e-6)
    assert_kkt(nlp, arguments, result)


def test_one_iteration_matches_the_printed_steps():
    """min f s.t. g ≤ 0, h = 0, with b = 0.1, c₀ = δ = 1, β = ½, ε = 1e-6 and H₁ = I."""

    def functions(x):
        f = 3 * x[0] ** 2 + (x[1] - 2) ** 2 / 2 + x[2] ** 2 / 2 - 1.5 * x[2]
        return f, x[0] ** 2 + x[1] ** 2 - 1, x[2] + x[0] * x[1] + x[2] ** 2 / 4

    def gradients(x):
        return np.array([6 * x[0], x[1] - 2, x[2] - 1.5]), np.array(
            [[2 * x[0], 2 * x[1], 0], [x[1], x[0], 1 + x[2] / 2]]
        )

    def violation(g, h):
        return max(0, g, abs(h))

    x = np.array([-0.32, 0.97, 0.25])
    (f, g, h), (gradient, jacobian) = functions(x), gradients(x)
    psi = violation(g, h)
    # Step 1, with (2.28) to (2.31)
    normal = jacobian @ jacobian.T + np.diag([(psi - g) ** 2, (psi - abs(h)) ** 2])
    estimate = np.linalg.solve(normal, -jacobian @ gradient)
    threshold = estimate[0] + abs(estimate[1]) + 0.1
    assert threshold > 1
    c = max(1 + 1, threshold)
    # Step 2: both constraints are active in QP(x, I)
    system = np.block([[np.eye(3), jacobian.T], [jacobian, np.zeros((2, 2))]])
    solution = np.linalg.solve(system, -np.array([*gradient, g, h]))
    p, theta = solution[:3], gradient @ solution[:3] - c * psi
    test = min(1e-6, (psi + np.sum((gradient + jacobian.T @ estimate) ** 2)) ** 2)
    assert solution[3] > 0
    assert np.linalg.norm(p) <= 1
    assert theta <= -test
    bend = -np.linalg.pinv(jacobian) @ np.array(functions(x + p)[1:])  # (2.34)
    assert 0 < np.linalg.norm(bend) <= np.linalg.norm(p)

    def merit(x):
        return functions(x)[0] + c * violation(*functions(x)[1:])

    alpha = 1.0
    while merit(x + alpha * p + alpha**2 * bend) - (f + c * psi) > alpha * theta / 8:
        alpha /= 2
    assert alpha < 1  # so the search and the α² are exercised

    symbols = ca.SX.sym("x", 3)
    objective, *rows = functions(symbols)
    nlp = {"x": symbols, "f": objective, "g": ca.vertcat(*rows)}
    result = solve(nlp, {**PAPER, "max_iter": 1}, x0=x, lbg=[-INF, 0], ubg=0)
    assert result.history[0].penalty == pytest.approx(c)
    assert (kinds(result), lengths(result)) == (["newton"], [alpha])
    np.testing.assert_allclose(result.x, x + alpha * p + alpha**2 * bend, atol=1e-12)
