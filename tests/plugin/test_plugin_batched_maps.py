"""Maps in MX models run in batches. CasADi's own evaluator is the truth, bit for bit."""

import casadi as ca
import numpy as np
import pytest
from nlpsol_models import make_solver
from test_plugin_tape import BINARY, UNARY

IN_CASADI = {"specific_options": {"nlp_f": {}}}


def both_solvers(nlp):
    return [make_solver(nlp, **choice) for choice in ({}, IN_CASADI)]


def steered_pendulum(stages):
    """The map sits in a function of its own, and shares a parameter among its instances."""
    state, push, gravity = ca.SX.sym("state", 2), ca.SX.sym("push"), ca.SX.sym("gravity")
    after = state + 0.1 * ca.vertcat(state[1], push - gravity * ca.sin(state[0]))
    stage = ca.Function("stage", [state, push, gravity], [after, push**2 + ca.cosh(state[0] - 1)])
    x, p = ca.MX.sym("x", 3 * stages + 2), ca.MX.sym("p")
    states, pushes = ca.reshape(x[stages:], 2, -1), x[:stages].T
    ends, costs = stage.map(stages)(states[:, :-1], pushes, p)
    gaps = ca.vertcat(states[:, 0], ca.vec(ends - states[:, 1:]))
    f, g = ca.Function("horizon", [x, p], [ca.sum2(costs), gaps])(x, p)
    return {"x": x, "p": p, "f": f, "g": g}


@pytest.mark.parametrize("stages", [7, 8, 16, 37])
def test_a_solve_is_the_one_in_casadis_evaluator(stages):
    solvers = both_solvers(steered_pendulum(stages))
    ours, theirs = (solver(p=2, lbg=0, ubg=0, lbx=-0.4) for solver in solvers)
    assert solvers[0].stats()["success"]
    for name in ours:
        np.testing.assert_array_equal(ours[name], theirs[name])
    for count in ("iter_count", "n_call_nlp_g", "n_call_nlp_hess_l"):
        assert solvers[0].stats()[count] == solvers[1].stats()[count] > 1


@pytest.mark.parametrize("left_out", [(), ("fmin", "fmax")])
def test_every_operation_gives_casadis_numbers(left_out):
    a, b = ca.SX.sym("a"), ca.SX.sym("b")
    terms = [getattr(ca, name)(a + (name == "acosh")) for name in UNARY.split()]
    terms += [getattr(ca, name)(a, b) for name in BINARY.split() if name not in left_out]
    terms += [ca.if_else(a < b, -(a**2), 1 / b), ca.SX(3), a]
    body = ca.Function("body", [a, b], [ca.vertcat(*terms)]).map(21)
    x = ca.MX.sym("x", 42)
    rows = ca.vec(body(x[:21].T, x[21:].T))
    start = np.random.default_rng(0).uniform(0.1, 0.9, 42)
    found = make_solver({"x": x, "f": ca.sumsqr(x), "g": rows}, own={"max_iter": 0})(x0=start)
    np.testing.assert_array_equal(found["g"], ca.Function("rows", [x], [rows])(found["x"]))


def test_a_failing_node_beside_a_map_is_reported():
    nlp = steered_pendulum(20)
    nlp["f"] = nlp["f"].attachAssert(nlp["p"] > 0, "gravity must pull")
    solver = make_solver(nlp, eval_errors_fatal=True)
    with pytest.raises(RuntimeError, match="gravity must pull"):
        solver(p=-1, lbg=0, ubg=0)
    solver(p=1, lbg=0, ubg=0)
    assert solver.stats()["success"]
