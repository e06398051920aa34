"""A model without variables is solved if its constant rows hold, and infeasible otherwise."""

import itertools

import casadi as ca
import pytest
from core_support import QUIET

import casadi_mp
from casadi_mp import Status

ROWS = [(0, 2, Status.SOLVED), (1, 1, Status.SOLVED), (2, 3, Status.INFEASIBLE)]
VARIANTS = [{}, {"preset": "paper"}, {"real_time_steps": 1}, {"maximize": True}]


@pytest.mark.parametrize("method", ["auto", "arc", "interior", "first-order"])
@pytest.mark.parametrize("hessian", ["exact", "limited-memory", "bfgs", "secant"])
def test_only_the_rows_decide(hessian, method):
    p = ca.SX.sym("p")
    nlp = {"x": ca.SX.sym("x", 0), "p": p, "f": 3 * p, "g": p}
    solver = casadi_mp.Solver(nlp, {**QUIET, "hessian_approximation": hessian, "method": method})
    for (low, high, status), guess, options in itertools.product(ROWS, (0, 1.5, -1), VARIANTS):
        result = solver.solve(p=1, lbg=low, ubg=high, lam_g0=guess, options=options)
        assert (result.status, result.f) == (status, 3), (low, high, guess, options)
