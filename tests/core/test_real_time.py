"""`real_time_steps`: a fixed number of SQP steps."""

import casadi as ca
import numpy as np
import pytest
from core_support import QUIET, hs071, kinds, pendulum, solve, with_ipopt

import casadi_mp
from casadi_mp import Status


@pytest.mark.parametrize("steps", [1, 2])
def test_the_steps_are_newtons(steps):
    x, expected = ca.SX.sym("x"), 3.0
    result = solve({"x": x, "f": ca.exp(x) - x}, {"real_time_steps": steps}, x0=expected)
    for _ in range(steps):
        expected -= 1 - np.exp(-expected)
    assert (result.status, result.iter_count) == (Status.REAL_TIME, steps)
    assert not result.success
    assert result.x[0] == pytest.approx(expected)
    assert result.stats()["iterations"]["inf_du"][-1] == pytest.approx(np.exp(expected) - 1)


def test_repeated_calls_converge_inside_the_bounds():
    nlp, arguments = hs071()
    options = {"mayne_polak": {**QUIET, "real_time_steps": 1}, "error_on_fail": True}
    solver, statuses = ca.nlpsol("s", "mayne_polak", nlp, options), []
    for _ in range(8):
        found = solver(**arguments)
        assert 1 <= found["x"].full().min() <= found["x"].full().max() <= 5
        statuses.append(solver.stats()["return_status"])
        arguments |= {"x0": found["x"], "lam_x0": found["lam_x"], "lam_g0": found["lam_g"]}
    assert (statuses[0], statuses[-1]) == ("Real_Time_Steps_Taken", "Solve_Succeeded")
    np.testing.assert_allclose(found["x"].nonzeros(), with_ipopt(nlp, **hs071()[1])["x"], atol=1e-7)


def test_opti_does_not_raise():
    opti = ca.Opti()
    x = opti.variable()
    opti.minimize(ca.cosh(x - 3))
    opti.solver("mayne_polak", {}, {**QUIET, "real_time_steps": 1})
    solution = opti.solve()
    assert solution.value(x) == pytest.approx(np.tanh(3))
    assert solution.stats()["return_status"] == "Real_Time_Steps_Taken"


def test_the_work_is_bounded_where_the_qp_is_inconsistent():
    nlp, arguments = pendulum(200)
    arguments["lbx"][-3] = arguments["ubx"][-3] = 9.5
    result = solve(nlp, {"real_time_steps": 1}, **arguments)
    assert (result.status, result.iter_count) == (Status.REAL_TIME, 1)
    assert result.counts["n_factorisations"] < 400
    assert (np.clip(result.x, arguments["lbx"], arguments["ubx"]) == result.x).all()


def double_wells(size, unit=1.0, weight=1.0, centre=0.0):
    """Its curvature is negative within 0.577 units of the centre."""
    x = ca.SX.sym("x", size)
    return {"x": x, "f": weight * ca.sumsqr(((x - centre) / unit) ** 2 - 1)}


@pytest.mark.parametrize("size", [1, 300])
@pytest.mark.parametrize(
    ("unit", "weight", "centre"), [(1, 1, 0), (1e-4, 1, 0), (1e4, 1e-3, 0), (1, 1e6, 0), (1, 1, 50)]
)
def test_a_step_on_negative_curvature_is_short_and_lowers_f(size, unit, weight, centre):
    nlp = double_wells(size, unit, weight, centre)
    solver = casadi_mp.Solver(nlp, {**QUIET, "real_time_steps": 1})
    for start in 0.1, 0.3, 0.5, 0.55, 0.577:
        result = solver.solve(x0=centre + unit * start)
        assert result.f < 0.99 * result.history[0].obj, start
        assert np.abs(result.x - centre).max() < 1.5 * unit


@pytest.mark.parametrize("centre", [0, 50])
@pytest.mark.parametrize("start", [0.5774, 0.578, 0.58, 0.6])
def test_a_step_on_barely_positive_curvature_lowers_f(start, centre):
    result = solve(double_wells(1, centre=centre), {"real_time_steps": 1}, x0=centre + start)
    assert result.f < 0.9 * result.history[0].obj


@pytest.mark.parametrize("is_consistent", [True, False])
def test_negative_curvature_beside_a_violated_row(is_consistent):
    nlp, y = double_wells(1), ca.SX.sym("y")
    nlp |= {"x": ca.vertcat(nlp["x"], y), "g": y if is_consistent else y**2}
    result = solve(nlp, {"real_time_steps": 1}, x0=[0.5, 0], lbg=0.5, ubg=0.5)
    assert kinds(result) == ["newton" if is_consistent else "elastic"]
    assert result.f < result.history[0].obj


def test_a_long_step_that_the_model_bears_out_is_taken_whole():
    x = ca.SX.sym("x", 2)
    nlp = {"x": x, "f": ca.sumsqr(x - ca.DM([1e5, 1])), "g": x[1]}
    result = solve(nlp, {"real_time_steps": 1, "nlp_scaling_method": "none"}, lbg=2, ubg=2)
    np.testing.assert_allclose(result.x, [1e5, 2], rtol=1e-4)
