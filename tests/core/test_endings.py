"""Limits, bad numbers, interruption, and that a call depends only on its inputs."""

import os
import signal
import threading
import time

import casadi as ca
import numpy as np
import pytest
from core_support import INF, QUIET, assert_kkt, hs071, pendulum, solve

import casadi_mp
from casadi_mp import Status
from casadi_mp.algorithm.problem import Names
from casadi_mp.driver import clock

x = ca.SX.sym("x", 2)


def test_the_iteration_limit():
    nlp, arguments = hs071()
    result = solve(nlp, {"max_iter": 2}, **arguments)
    assert (result.status, result.iter_count, result.success) == (Status.ITERATION_LIMIT, 2, False)
    assert "max_iter" in result.message


@pytest.mark.parametrize(
    ("option", "status"),
    [("max_wall_time", Status.WALL_TIME_LIMIT), ("max_cpu_time", Status.CPU_TIME_LIMIT)],
)
@pytest.mark.parametrize("qp_solver", ["auto", "osqp"])
def test_a_time_limit_is_honoured_inside_a_qp(option, status, qp_solver, monkeypatch):
    class Ticking:
        """Each look at the clock takes a second."""

        now = 0

        def perf_counter(self):
            self.now += 1
            return self.now

        process_time = perf_counter

    nlp, arguments = pendulum(300)
    solver = casadi_mp.Solver(nlp, {**QUIET, "qp_solver": qp_solver, "method": "arc"})
    whole = solver.solve(**arguments)
    monkeypatch.setattr(clock, "time", Ticking())
    # Were the clock read only between iterations, this limit would not be reached.
    result = solver.solve(**arguments, options={option: 2 * whole.iter_count + 4})
    assert result.status is status
    assert result.iter_count < whole.iter_count
    assert np.isfinite(result.x).all()


def test_an_unreachable_tolerance_gives_the_acceptable_level():
    nlp, arguments = hs071()
    result = solve(nlp, {"tol": 1e-30}, **arguments)
    assert result.status is Status.ACCEPTABLE
    assert result.iter_count < 25
    assert_kkt(nlp, arguments, result)


def test_a_loose_acceptable_tol_cannot_make_a_false_success():
    nlp, arguments = hs071()
    result = solve(nlp, {"acceptable_tol": 1e3, "acceptable_iter": 1}, **arguments)
    assert_kkt(nlp, arguments, result, 1e-5)


def test_a_kink_at_the_minimum_is_a_stall():
    result = solve({"x": x, "f": ca.fabs(x[0] - np.pi) + ca.fmax(x[1], -2 * x[1])}, x0=[1, 0.3])
    assert result.status is Status.STALLED
    assert "stationarity" in result.message


def test_hessians_that_were_not_finite_are_counted():
    assert solve({"x": x[0], "f": x[0] ** 1.5 - x[0]}, lbx=0).stats()["n_hessian_repairs"] > 0
    assert solve({"x": x[0], "f": x[0] ** 2 - x[0]}, lbx=0).stats()["n_hessian_repairs"] == 0


def test_a_regulator_that_has_reached_the_origin_is_solved():
    """Adding and subtracting gravity rounds away any smaller state."""
    nlp = {"x": x, "f": ca.sumsqr(x), "g": (x[0] + 9.81) - 9.81 * ca.cos(x[1]) + x[1]}
    assert solve(nlp, x0=[3e-15, -1e-15], lbg=1e-16, ubg=1e-16).status is Status.SOLVED


def test_infeasibility_names_the_worst_rows():
    nlp = {"x": x, "g": ca.vertcat(x[0], x[0] ** 2 + 1, x[1] ** 2 + 5)}
    solver = casadi_mp.Solver(nlp, QUIET, names=Names(row=["level", "heat", "flow"].__getitem__))
    result = solver.solve(x0=1, ubg=[9, 0, 0])
    assert result.status is Status.INFEASIBLE
    assert result.message.endswith("flow by 5, heat by 1.")


@pytest.mark.parametrize(
    ("nlp", "words"),
    [
        ({"g": ca.vertcat(x[0], ca.log(x[1] - 1))}, r"g[1] is nan"),
        ({"f": 1 / (x[0] * 0 + x[1])}, "objective is inf"),
        ({"g": ca.vertcat(x[0], ca.sqrt(-x[1]))}, "constraint g[1] with respect to x[1]"),
    ],
)
def test_an_invalid_number_names_its_function(nlp, words):
    result = solve({"x": x, **nlp}, ubg=5)
    assert result.status is Status.INVALID_NUMBER
    assert words in result.message


def test_the_model_is_evaluated_only_inside_the_bounds():
    nlp, arguments = hs071()
    solver = casadi_mp.Solver(nlp, QUIET)
    [[(oracle, _)]] = solver._idle.values()
    seen, values = [], oracle.values
    oracle.values = lambda point, rows: (seen.append(point.copy()), values(point, rows))[1]
    assert solver.solve(**{**arguments, "x0": [-3, 9, 9, 0]}).success
    assert np.min(seen) >= 1
    assert np.max(seen) <= 5


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"x0": [0, np.nan]}, r"x0\[1\] is NaN"),
        ({"x0": [INF, 0]}, r"x0\[0\] is infinite"),
        ({"p": np.nan}, r"p\[0\] is NaN"),
        ({"ubx": [np.nan, 1]}, r"ubx\[0\] is NaN"),
        ({"lbg": np.nan}, r"lbg\[0\] is NaN"),
        ({"lam_g0": np.nan}, r"lam_g0\[0\] is NaN"),
        ({"lbx": [0, 2], "ubx": 1}, r"lbx\[1\] = 2 .* ubx\[1\] = 1"),
        ({"lbg": INF}, r"lbg\[0\] = inf"),
        ({"x0": [1, 2, 3]}, "x0 has 3 entries; the model needs 2"),
        ({"lbx": "low"}, "lbx must hold numbers"),
    ],
)
def test_bad_arguments_are_refused_by_name(arguments, words):
    p = ca.SX.sym("p")
    with pytest.raises(ValueError, match=words):
        solve({"x": x, "p": p, "f": ca.sumsqr(x - p), "g": x[0]}, **arguments)


@pytest.mark.parametrize(
    ("nlp", "words"),
    [
        ({"f": x[0]}, "key 'x'"),
        ({"x": x, "h": x}, "'h'"),
        ({"x": 2 * x}, "symbols"),
        ({"x": x, "f": x}, "scalar"),
        ({"x": x, "f": ca.SX.sym("stray")}, "stray"),
    ],
)
def test_a_bad_model_is_refused(nlp, words):
    with pytest.raises(ValueError, match=words):
        solve(nlp)


def fingerprint(result):
    return (
        result.x.tobytes(),
        result.lam_x.tobytes(),
        result.lam_g.tobytes(),
        result.history,
        result.counts,
    )


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"qp_solver": "osqp"},
        {"method": "interior"},
        {"hessian_approximation": "limited-memory"},
    ],
)
def test_a_result_depends_only_on_the_inputs(options):
    nlp, arguments = pendulum(60)
    solver = casadi_mp.Solver(nlp, {**QUIET, **options})
    first = solver.solve(**arguments)
    expected = fingerprint(first)
    assert not solver.solve(**{**arguments, "lbg": 5, "ubg": 5}).success
    assert not solver.solve(**arguments, x0=0.3, options={"max_iter": 1}).success
    assert fingerprint(solver.solve(**arguments)) == expected
    assert fingerprint(first) == expected  # later calls leave a result alone


@pytest.mark.parametrize("method", ["arc", "interior"])
def test_ctrl_c_stops_the_solve_and_leaves_the_solver_usable(method):
    nlp, arguments = pendulum(3000)
    solver = casadi_mp.Solver(nlp, {**QUIET, "method": method})
    expected = fingerprint(solver.solve(**arguments))
    started = threading.Event()

    def press():
        started.wait()
        time.sleep(0.01)
        os.kill(os.getpid(), signal.SIGINT)

    def on_output(text):
        if started.is_set():
            presser.join()  # so that a fast solve cannot end first
        if " start " in text:
            started.set()

    presser = threading.Thread(target=press)
    presser.start()
    result = solver.solve(**arguments, options={"print_level": 5}, output=on_output)
    presser.join()
    assert (result.status, result.interrupted) == (Status.USER_STOP, True)
    assert np.isfinite(result.x).all()
    assert fingerprint(solver.solve(**arguments)) == expected
