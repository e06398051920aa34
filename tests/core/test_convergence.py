"""One run converges: on systems of equations, with the user's scales, and on hard feasible sets."""

import casadi as ca
import numpy as np
import pytest
from core_support import INF, assert_kkt, hs071, kinds, solve
from hard_models import rest_to_rest, unstable_plant
from hypothesis import given, settings
from hypothesis import strategies as st

from casadi_mp import Status
from casadi_mp.algorithm.phases.controller import MOST_ATTEMPTS

IPOPT_TEST = {"stopping_test": "ipopt"}


def reactor_chain(cells):
    """Each cell amplifies the last, so the Jacobian's condition is about 1e9."""
    x, gain = ca.SX.sym("x", cells), 1e9 ** (1 / cells)
    truth = gain ** np.arange(1, cells + 1)
    rows = x + 0.1 * ca.log(1 + x**2) - gain * ca.vertcat(1, x[:-1])
    target = ca.Function("rows", [x], [rows])(truth)
    return {"x": x, "g": rows}, {"x0": 1, "lbx": 0, "lbg": target, "ubg": target}, truth


@pytest.mark.parametrize("cells", [20, 300])
def test_an_ill_conditioned_square_system_stays_with_newton(cells):
    nlp, arguments, truth = reactor_chain(cells)
    result = solve(nlp, **arguments)
    assert result.success
    assert "restart" not in kinds(result)
    np.testing.assert_allclose(result.x, truth, rtol=1e-5)


def test_a_jacobian_that_is_singular_at_the_start():
    x = ca.SX.sym("x", 2)
    nlp = {"x": x, "g": ca.vertcat(x[0] * x[1] - 2, x[0] - 1)}
    result = solve(nlp, lbg=0, ubg=0)
    assert "restart" not in kinds(result)
    np.testing.assert_allclose(result.x, [1, 2], rtol=1e-7)


def test_spare_variables_stay_near_the_start():
    x = ca.SX.sym("x", 4)
    start = np.array([1.0, 2, 3, 4])
    nlp = {"x": x, "g": ca.vertcat(x[0] * x[1], x[1] + x[2])}
    result = solve(nlp, x0=start, lbx=0, ubx=1e3, lbg=[2.02, 5], ubg=[2.02, 5])
    assert result.success
    assert result.x[3] == 4
    np.testing.assert_allclose(result.x, start, atol=0.03)


@settings(max_examples=20, deadline=None, derandomize=True, database=None)
@given(st.integers(0, 2**32 - 1))
def test_poor_scales_do_no_harm_to_a_system_of_equations(seed):
    nlp, arguments, truth = reactor_chain(20)
    factors = 10 ** np.random.default_rng(seed).uniform(-5, 5, (2, 20))
    options = {"x_scaling": factors[0], "g_scaling": factors[1]}
    result = solve(nlp, {**options, "nlp_scaling_method": "user-scaling"}, **arguments)
    assert result.iter_count <= solve(nlp, **arguments).iter_count + 3
    np.testing.assert_allclose(result.x, truth, rtol=1e-5)


@pytest.mark.parametrize(("duration", "steps"), [(1.999, 10), (1.99, 10), (1.999, 40)])
def test_a_barely_infeasible_model_is_told_soon(duration, steps):
    nlp, arguments = rest_to_rest(duration, steps)
    result = solve(nlp, **arguments)
    assert result.status is Status.INFEASIBLE
    assert result.iter_count < 200
    assert kinds(result).count("restart") < MOST_ATTEMPTS


@pytest.mark.parametrize(("steps", "growth"), [(30, 2), (40, 2), (20, 3)])
def test_a_feasible_qp_with_huge_states(steps, growth):
    nlp, arguments = unstable_plant(steps, growth)
    result = solve(nlp, **arguments)
    rest = 1 / (growth - 1)  # the state that u = -1 holds
    states = rest + (5 - rest) * float(growth) ** np.arange(1, steps + 1)
    assert result.success
    assert result.f == pytest.approx(states @ states, rel=1e-6)


def steep_row():
    """IPOPT scales the row by 1e-4. The start misses it by 1e-3."""
    x = ca.SX.sym("x")
    return {"x": x, "g": 1e6 * x}, {"x0": 1e-9, "lbg": 0, "ubg": 0}


@pytest.mark.parametrize(
    ("options", "iterations"),
    [
        ({"tol": 1e-6, "constr_viol_tol": 1e-2}, 0),
        ({"tol": 1e-6}, 1),
        ({"tol": 1e-8, "constr_viol_tol": 1e-2}, 1),
        ({"tol": 1e-6, "constr_viol_tol": 1e-2, "nlp_scaling_method": "none"}, 1),
        ({"tol": 1e-6, "constr_viol_tol": 1e-2, "nlp_scaling_max_gradient": 1e6}, 1),
    ],
)
def test_ipopts_tol_applies_to_the_scaled_problem(options, iterations):
    nlp, arguments = steep_row()
    ipopt = ca.nlpsol("s", "ipopt", nlp, {"ipopt": {**options, "print_level": 0, "sb": "yes"}})
    ipopt(**arguments)
    result = solve(nlp, {**IPOPT_TEST, **options}, **arguments)
    assert result.status is Status.SOLVED
    assert result.iter_count == ipopt.stats()["iter_count"] == iterations


def test_ipopts_dual_inf_tol_limits_the_unscaled_gradient():
    x = ca.SX.sym("x")
    nlp, loose = {"x": x, "f": 1e6 * (x - 1) ** 4}, {**IPOPT_TEST, "tol": 1e-2}
    for limit in (1, 1e-4):
        result = solve(nlp, {**loose, "dual_inf_tol": limit})
        assert 1e-3 * limit < 4e6 * abs(result.x[0] - 1) ** 3 <= limit


def test_ipopts_compl_inf_tol_limits_the_unscaled_products():
    x = ca.SX.sym("x")
    options = {**IPOPT_TEST, "tol": 1e-2, "method": "interior"}
    for limit in (1e-2, 1e-9):
        assert 0 <= solve({"x": x, "f": x}, {**options, "compl_inf_tol": limit}, lbx=0).f <= limit


def test_ipopts_acceptable_level_has_its_own_limits():
    nlp, arguments = hs071()
    options = {**IPOPT_TEST, "acceptable_tol": 1.0, "acceptable_iter": 1}
    early = solve(nlp, {**options, "acceptable_constr_viol_tol": INF}, **arguments)
    later = solve(nlp, {**options, "acceptable_constr_viol_tol": 1e-7}, **arguments)
    assert early.status is Status.ACCEPTABLE
    assert early.iter_count < later.iter_count
    assert_kkt(nlp, arguments, later, 1e-4)


def test_our_own_test_ignores_ipopts_limits_with_a_warning():
    nlp, arguments = hs071()
    with pytest.warns(UserWarning, match="dual_inf_tol"):
        assert solve(nlp, {"dual_inf_tol": 1e-30}, **arguments).status is Status.SOLVED
