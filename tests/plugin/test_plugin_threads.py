"""Threads give the serial results. Each test has its own process, so a deadlock only times out."""

import pytest
from nlpsol_models import CASADI, HS71_DATA, hs71, make_solver, run_python

threaded_map = pytest.mark.skipif(CASADI < (3, 7), reason="its threaded maps cannot call Python")

SET_UP = """
from concurrent.futures import ThreadPoolExecutor
import casadi as ca, numpy as np
from nlpsol_models import HS71_DATA, PythonFunction, hs71, make_solver

sys.setswitchinterval(1e-5)
nlp = hs71(ca.MX, parametric=True)
parameters = np.random.default_rng(0).uniform(-0.5, 0.5, (2, 64))

def solve(solver, p):
    return solver(**HS71_DATA, p=p)["x"].full()

def in_threads(function):
    with ThreadPoolExecutor(4) as pool:
        return np.hstack(list(pool.map(function, parameters.T)))

solver = make_solver(nlp)
serial = np.hstack([solve(solver, p) for p in parameters.T])
"""


@pytest.mark.parametrize(
    "threaded",
    [
        pytest.param(
            "solve(solver.map(64, 'thread', 4), parameters)", id="map", marks=threaded_map
        ),
        pytest.param("in_threads(lambda p: solve(solver, p))", id="one shared solver"),
        pytest.param("in_threads(lambda p: solve(make_solver(nlp), p))", id="a solver each"),
        pytest.param(
            "solve(make_solver(nlp, own={'print_level': 5}, print_time=True, monitor=['nlp_f'])"
            ".map(64, 'thread', 4), parameters)",
            id="all printing",
            marks=threaded_map,
        ),
    ],
)
def test_results_are_the_serial_ones_bit_for_bit(threaded):
    run = run_python(f"{SET_UP}print(np.array_equal({threaded}, serial))")
    assert run.stdout.endswith("True\n")


@pytest.mark.skipif(CASADI >= (3, 7), reason="only CasADi 3.6 holds the GIL")
def test_a_threaded_map_that_would_hang_is_refused(capfd):
    with pytest.raises(RuntimeError):
        make_solver(hs71()).map(2, "thread")(**HS71_DATA)
    assert "Use a serial map" in capfd.readouterr().err


@threaded_map
def test_a_model_that_calls_python_from_its_own_threads():
    run = run_python(
        """
        import casadi as ca
        from nlpsol_models import PythonFunction, make_solver

        function, x = PythonFunction(lambda x: (x[0] - 2) ** 2, 1), ca.MX.sym("x", 3)
        nlp = {"x": x, "f": ca.sum2(function.map(3, "thread")(x.T))}
        solver = make_solver(nlp, own={"hessian_approximation": "limited-memory", "tol": 1e-6})
        print(*solver.map(2, "thread")(x0=0)["x"].nonzeros())
        """
    )
    assert [float(word) for word in run.stdout.split()] == pytest.approx([2] * 6, abs=1e-5)
