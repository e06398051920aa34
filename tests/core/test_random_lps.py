"""Random linear programs, solvable or not, end as HiGHS says, and no library shows through."""

import sys
import threading

import casadi as ca
import numpy as np
import pytest
from core_support import pattern_and_values, solve
from scipy.optimize import linprog

from casadi_mp.diversion import diverted
from casadi_mp.options import SPECS
from casadi_mp.qp.osqp_solver import OsqpSolver
from casadi_mp.qp.program import Qp
from casadi_mp.qp.scaled import ScaledQp
from casadi_mp.status import Status

HESSIANS = SPECS["hessian_approximation"].choices


def random_lp(seed):
    """Small integers make ties, empty rows and degenerate vertices common."""
    rng = np.random.default_rng(seed)
    n, m = rng.integers(1, 6), rng.integers(0, 5)
    cost = rng.integers(-3, 4, n).astype(float)
    matrix = rng.integers(-3, 4, (m, n)) * (rng.random((m, n)) < 0.7).astype(float)
    arguments = {}
    for kind, size in ("x", n), ("g", m):
        lower = rng.integers(-4, 3, size)
        upper = lower + rng.integers(0, 6, size)
        arguments[f"lb{kind}"] = np.where(rng.random(size) < 0.4, -np.inf, lower)
        arguments[f"ub{kind}"] = np.where(rng.random(size) < 0.4, np.inf, upper)
    return cost, matrix, arguments | {"x0": rng.integers(-3, 4, n)}


def highs_minimum(cost, matrix, lbx, ubx, lbg, ubg, x0):
    """∞ if infeasible, and −∞ if unbounded. Its presolve may mistake one for the other."""
    rows, limits = np.vstack([matrix, -matrix]), np.append(ubg, -lbg)
    region = {"A_ub": rows[limits < np.inf], "b_ub": limits[limits < np.inf]}
    region["bounds"] = np.column_stack([lbx, ubx])
    if not linprog(0 * cost, **region).success:
        return np.inf
    found = linprog(cost, **region)
    return found.fun if found.success else -np.inf


def check_against_highs(seed, capfd, **options):
    cost, matrix, arguments = random_lp(seed)
    minimum, x = highs_minimum(cost, matrix, **arguments), ca.SX.sym("x", len(cost))
    rows = ca.vertcat(*(ca.dot(ca.DM(row), x) for row in matrix))
    nlp = {"x": x, "f": ca.dot(ca.DM(cost), x), "g": rows}
    for hessian in HESSIANS:
        result = solve(nlp, {"hessian_approximation": hessian, **options}, **arguments)
        if minimum == -np.inf:
            assert result.status is Status.UNBOUNDED, hessian
        elif minimum == np.inf:
            assert result.status is Status.INFEASIBLE, hessian
        else:
            assert result.status.success, hessian
            assert result.f == pytest.approx(minimum, abs=1e-6), hessian
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("seed", range(40))
def test_random_lp(seed, capfd):
    check_against_highs(seed, capfd, max_iter=400)


@pytest.mark.slow
@pytest.mark.parametrize("qp_solver", ["auto", "osqp-first"])
@pytest.mark.parametrize("seed", range(40, 70))
def test_more_random_lps(seed, qp_solver, capfd):
    check_against_highs(seed, capfd, max_iter=400, qp_solver=qp_solver)


def test_osqp_gives_no_answer_and_no_output_when_it_cannot_factor(capfd):
    pattern, ones = pattern_and_values(np.eye(1))
    scaled, osqp, start = ScaledQp(pattern, pattern), None, np.zeros(2)
    for curvature in -1e3, 1.0, -1e3, 1.0:  # set-up fails, and then an update
        qp = Qp(
            hessian=curvature * ones,
            gradient=-ones,
            jacobian=ones,
            values=np.zeros(2),
            lower=np.full(2, -5.0),
            upper=np.full(2, 5.0),
            metric=ones,
            length=1.0,
            accuracy=1e-9,
        )
        scaled.load(qp, None, 0.0, np.ones(2), 1.0)
        osqp = osqp or OsqpSolver(scaled, lambda: None)
        steps = [estimate.step.item() for estimate in osqp.estimates(start, 1000)]
        assert steps[-1:] == pytest.approx([1.0] if curvature > 0 else [])
    assert capfd.readouterr() == ("", "")


def test_a_diversion_spares_other_threads_and_may_end_out_of_order(capsys):
    stream, caught = sys.stdout, []
    first, second = diverted("stdout", caught.append), diverted("stdout", len)
    first.__enter__()
    other = threading.Thread(target=print, args=["shown"])
    other.start(), other.join()
    print("caught", end="")
    second.__enter__(), first.__exit__(None, None, None), second.__exit__(None, None, None)
    assert sys.stdout is stream
    assert (capsys.readouterr().out, "".join(caught)) == ("shown\n", "caught")
