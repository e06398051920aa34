"""What a solve does to the process around it: imports, the collector, NumPy's errors and forks."""

import contextlib
import gc
import itertools
import os
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from core_support import QUIET, hs071, pendulum, solve

import casadi_mp
from casadi_mp import compiled
from casadi_mp.qp import osqp_solver

ENGINE_SOLVE = ("casadi_mp.driver.engine", "solve")


def run_python(program):
    folder = Path(__file__).parent
    command = [sys.executable, "-c", f"import sys; sys.path.append({str(folder)!r})\n{program}"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_the_import_loads_no_heavy_library():
    program = (
        "import casadi_mp\nprint([m for m in ('scipy', 'osqp', 'pymetis') if m in sys.modules])"
    )
    assert run_python(program) == "[]"


def test_a_call_imports_nothing():
    program = """
from core_support import *
for options in ({}, {"method": "arc"}, {"qp_solver": "osqp-first"}):
    nlp, arguments = pendulum(100)
    solver = ca.nlpsol("s", "mayne_polak", nlp, {"mayne_polak": {**QUIET, **options}})
    before = set(sys.modules)
    solver(**arguments)
    assert set(sys.modules) == before, set(sys.modules) - before
print("none")
"""
    assert run_python(program).endswith("none")


def test_no_solve_switches_the_collector():
    """The switch is the whole process's, so a fork, a thread or Ctrl-C could leave it off."""
    program = """
import gc, pyomo.environ as pyo, pyomo_plugin
from core_support import *
model = pyo.ConcreteModel()
model.x = pyo.Var()
model.cost = pyo.Objective(expr=(model.x - 2) ** 2)
solver, (nlp, arguments), calls = pyo.SolverFactory("mayne_polak"), hs071(), []
gc.disable = gc.enable = lambda: calls.append(sys._getframe(1).f_globals["__name__"])
solver.solve(model)
print(round(model.x.value), solve(nlp, **arguments).success, calls)
"""
    assert run_python(program) == "2 True []"


@pytest.mark.parametrize("options", [{}, {"method": "interior"}, {"max_iter": 2}])
def test_a_solve_leaves_nothing_for_the_collector(options):
    nlp, arguments = pendulum(50)
    solver = casadi_mp.Solver(nlp, {**QUIET, **options})
    solver.solve(**arguments)
    while gc.collect():  # finalisers of what earlier tests left can free more
        pass
    gc.disable()
    try:
        solver.solve(**arguments)
        assert gc.collect() == 0
    finally:
        gc.enable()


class CtrlC:
    """A trace function that interrupts one bytecode of those around NumPy's error state."""

    def __init__(self, bytecode):
        self.left = bytecode

    def __call__(self, frame, event, _):
        module, function = frame.f_globals.get("__name__", ""), frame.f_code.co_name
        if not (module.endswith("_ufunc_config") or (module, function) == ENGINE_SOLVE):
            return None
        frame.f_trace_opcodes = True
        if event == "opcode":
            self.left -= 1
            if self.left == 0:
                raise KeyboardInterrupt
        return self


def test_ctrl_c_at_any_bytecode_leaves_numpys_error_state():
    nlp, arguments = hs071()
    solver, tracer = casadi_mp.Solver(nlp, {**QUIET, "max_iter": 0}), sys.gettrace()
    with np.errstate(all="raise"):
        before = np.geterr()
        for bytecode in itertools.count(1):
            sys.settrace(ctrl_c := CtrlC(bytecode))
            try:
                with contextlib.suppress(KeyboardInterrupt):
                    solver.solve(**arguments)
            finally:
                sys.settrace(tracer)
            assert np.geterr() == before, bytecode
            if ctrl_c.left > 0:
                break
    assert bytecode > 20


def test_a_nested_solve_leaves_numpys_error_state():
    nlp, arguments = hs071()
    with np.errstate(all="raise"):
        before = np.geterr()
        casadi_mp.Solver(nlp).solve(**arguments, output=lambda _: solve(nlp, **arguments))
        assert np.geterr() == before


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_child_forked_while_another_thread_is_in_osqp_can_use_osqp(monkeypatch):
    nlp, arguments = hs071()
    solver = casadi_mp.Solver(nlp, {**QUIET, "qp_solver": "osqp-first"})
    inside, real = threading.Event(), osqp_solver.osqp.OSQP.solve

    def slow(self, **named):
        if not inside.is_set():
            inside.set()
            threading.Event().wait(0.3)
        return real(self, **named)

    monkeypatch.setattr(osqp_solver.osqp.OSQP, "solve", slow)
    thread = threading.Thread(target=lambda: solver.solve(**arguments))
    thread.start()
    assert inside.wait(60)
    if (child := os.fork()) == 0:
        threading.Timer(30, os._exit, [2]).start()
        os._exit(0 if solver.solve(**arguments).success else 1)
    thread.join()
    assert os.waitpid(child, 0)[1] == 0


def test_an_edit_to_the_algorithm_outdates_its_compiled_copy(tmp_path):
    package = Path(casadi_mp.__file__).parent
    for source in compiled.sources(package):
        (copy := tmp_path / source.relative_to(package)).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(source, copy)
    assert compiled.checksum(tmp_path) == compiled.checksum(package)
    with (tmp_path / "algorithm" / "loop.py").open("a") as loop:
        loop.write("\n")
    assert compiled.checksum(tmp_path) != compiled.checksum(package)
