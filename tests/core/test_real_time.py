"""`real_time_steps`: a fixed number of whole SQP steps."""

import casadi as ca
import numpy as np
import pytest
from core_support import QUIET, hs071, pendulum, solve, with_ipopt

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
