"""Ctrl-C. The model sends the signal itself, so each test knows where in the solve it falls."""

import os
import signal
import subprocess

import casadi as ca
import numpy as np
import pytest
from nlpsol_models import (
    HS71_DATA,
    IterationCallback,
    PythonFunction,
    assert_same_solution,
    hs71,
    make_solver,
)

import casadi_mp


@pytest.fixture(autouse=True)
def default_handler():
    # A shell starts background jobs with SIGINT ignored.
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


def press_at_third(items):
    if len(items) == 3:
        signal.raise_signal(signal.SIGINT)


@pytest.mark.parametrize("generic", [{}, {"print_time": True}])
def test_it_raises_keyboard_interrupt_and_leaves_the_solver_usable(generic, monkeypatch):
    class Notebook:  # whose output runs Python code, where the exception could get lost
        def write(self, text):
            return len(text)

    callback = IterationCallback(hs71(), press_at_third)
    solver = make_solver(hs71(), iteration_callback=callback, **generic)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("sys.stdout", Notebook())
        solver(**HS71_DATA)
    assert solver.stats()["return_status"] == "User_Requested_Stop"
    assert solver.stats()["iter_count"] == 2
    assert_same_solution(solver(**HS71_DATA), make_solver(hs71())(**HS71_DATA), tolerance=0)


def test_it_ends_a_whole_map():
    callback = IterationCallback(hs71(), press_at_third)
    many = make_solver(hs71(), iteration_callback=callback).map(50)
    with pytest.raises(KeyboardInterrupt):
        many(**HS71_DATA)
    assert len(callback.iterates) == 3


def test_inside_a_python_function_of_the_model():
    points = []

    def objective(x):
        points.append(x)
        press_at_third(points)
        return np.cosh(x[0] - 1)

    function, x = PythonFunction(objective, 1), ca.MX.sym("x")
    solver = make_solver({"x": x, "f": function(x)}, own={"hessian_approximation": "bfgs"})
    with pytest.raises(KeyboardInterrupt):
        solver(x0=0)
    assert len(points) == 3


def test_inside_an_integrator():
    y, x = ca.SX.sym("y", 2), ca.MX.sym("x", 2)
    oscillator = {"x": y, "ode": ca.vertcat(y[1], -y[0])}
    endless = ca.integrator("endless", "cvodes", oscillator, 0, 1e12, {"max_num_steps": 10**8})
    nlp = {"x": x, "f": ca.sumsqr(endless(x0=x)["xf"])}
    solver, direct = make_solver(nlp), casadi_mp.Solver(nlp, {"print_level": 0})
    # Another process presses, since CasADi 3.6 lets no thread of ours run meanwhile.
    command = f"sleep 0.2; kill -INT {os.getpid()}"
    with subprocess.Popen(command, shell=True), pytest.raises(KeyboardInterrupt):
        solver(x0=1e6)
    assert solver.stats()["return_status"] == "User_Requested_Stop"
    with subprocess.Popen(command, shell=True), pytest.raises(KeyboardInterrupt):
        direct.solve(x0=1e6)


@pytest.mark.parametrize("evaluations", [1, 12], ids=["at the start", "later"])
def test_error_on_fail_names_it(evaluations):
    points = []

    def objective(x):
        points.append(x)
        if len(points) == evaluations:
            raise KeyboardInterrupt
        return np.cosh(x[0] - 1)

    function, x = PythonFunction(objective, 1), ca.MX.sym("x")
    own = {"hessian_approximation": "bfgs", "tol": 1e-6}
    solver = make_solver({"x": x, "f": function(x)}, own=own, error_on_fail=True)
    with pytest.raises(RuntimeError, match="KeyboardInterrupt"):
        solver(x0=4)
    assert float(solver(x0=4)["x"]) == pytest.approx(1, abs=1e-5)


def test_opti_reports_it_as_a_failure_and_keeps_the_iterate():
    opti, points = ca.Opti(), []
    x = opti.variable()
    opti.minimize(ca.cosh(x - 5))
    opti.solver("mayne_polak", {}, {"print_level": 0})
    opti.callback(lambda _: (points.append(opti.debug.value(x)), press_at_third(points)))
    with pytest.raises(RuntimeError, match="User_Requested_Stop"):
        opti.solve()
    assert opti.debug.value(x) == points[-1]
    assert opti.solve().value(x) == pytest.approx(5)
