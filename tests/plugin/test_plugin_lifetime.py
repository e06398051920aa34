"""Long runs and the end of the process."""

import sys

import pytest
from nlpsol_models import run_python

GROWTH = """
import casadi as ca, gc, numpy as np, os
from nlpsol_models import make_solver

x, p = ca.SX.sym("x", 2), ca.SX.sym("p")
nlp = {"x": x, "p": p, "f": ca.sumsqr(x - p), "g": x[0] + x[1]}

def resident():
    gc.collect()
    # Python's cache of attribute lookups holds up to 4,096 names, and its fill swings at random.
    getattr(sys, "_clear_internal_caches", sys._clear_type_cache)()
    with open("/proc/self/statm") as pages:
        return int(pages.read().split()[1]) * os.sysconf("SC_PAGE_SIZE")

def print_growth(action, repeats):
    # A leak shows in every tenth of the run. A table that Python moves shows in one or two.
    levels = []
    for _ in range(10):
        for _ in range(repeats // 10):
            action()
        levels.append((resident(), sys.getallocatedblocks()))
    print(*np.median(np.diff(levels, axis=0), axis=0))
"""


def assert_flat(code):
    resident_bytes, python_blocks = map(float, run_python(GROWTH + code).stdout.split())
    assert resident_bytes < 20_000
    assert python_blocks < 10


reads_proc = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")


@pytest.mark.slow
@reads_proc
def test_100000_solves_leave_memory_flat():
    assert_flat(
        """
solver = make_solver(nlp)
hundred = solver.map(100)
def solve():
    assert abs(hundred(p=1, ubg=1)["x"][-1] - 0.5) < 1e-9
    solver(p=1, ubg=1)
    assert solver.stats()["success"]
print_growth(solve, 1000)
"""
    )


@pytest.mark.slow
@reads_proc
def test_2000_solvers_leave_memory_flat():
    assert_flat("print_growth(lambda: make_solver(nlp)(p=1, ubg=1), 2000)")


@pytest.mark.slow
@reads_proc
def test_solvers_that_raised_are_freed_too():
    assert_flat(
        """
sys.stderr = open(os.devnull, "w")
def fail():
    try:
        make_solver(nlp)(p=1, lbg=2, ubg=1)
    except RuntimeError:
        return
    raise AssertionError
print_growth(fail, 1000)
"""
    )


@pytest.mark.parametrize(
    "ending",
    [
        pytest.param("", id="a global"),
        pytest.param("cycle = [solver]; cycle.append(cycle); del solver", id="in a cycle"),
        pytest.param("ca.kept = solver.map(2); ca.kept(**HS71_DATA)", id="in a module"),
        pytest.param("import atexit; atexit.register(solver, **HS71_DATA)", id="used at exit"),
    ],
)
def test_the_interpreter_exits_cleanly_with_a_solver_alive(ending):
    run = run_python(
        f"""
        import casadi as ca
        from nlpsol_models import HS71_DATA, hs71, make_solver

        solver = make_solver(hs71())
        solver(**HS71_DATA)
        {ending}
        """
    )
    assert (run.stdout, run.stderr) == ("", "")


def test_the_interpreter_exits_cleanly_while_a_daemon_thread_solves():
    run = run_python(
        """
        import threading, time
        from nlpsol_models import HS71_DATA, hs71, make_solver

        class EndlessLog:
            def write(self, text):
                solving.set()
                while True:
                    time.sleep(1e-4)

            def flush(self):
                pass

        solving, solver = threading.Event(), make_solver(hs71(), own={"print_level": 5})
        sys.stdout = EndlessLog()
        threading.Thread(target=solver, kwargs=HS71_DATA, daemon=True).start()
        solving.wait()
        """
    )
    assert run.stderr == ""
