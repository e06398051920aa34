"""Solves that overlap on one solver object do not disturb each other."""

import gc
import sys
from concurrent.futures import ThreadPoolExecutor

import pyomo.environ as pyo
import pytest
from pyomo_support import scalar_model

from pyomo_plugin import MaynePolak

FACTORIES = [lambda: pyo.SolverFactory("mayne_polak"), MaynePolak]


@pytest.fixture
def frequent_switches():
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(interval)


def cube_root(number):
    m = scalar_model(1.0)
    m.row = pyo.Constraint(expr=m.x**3 == number)
    return m


@pytest.mark.parametrize("factory", FACTORIES)
def test_four_threads_share_one_solver(factory, frequent_switches):
    solver, models = factory(), [cube_root(root**3) for root in range(1, 61)]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(solver.solve, models))
    assert [m.x.value for m in models] == pytest.approx(list(range(1, 61)))
    assert gc.isenabled()


@pytest.mark.parametrize("factory", FACTORIES)
def test_external_function_solves_with_the_same_solver(factory):
    solver = factory()

    def root(number):
        inner = cube_root(number)
        solver.solve(inner)
        return inner.x.value

    m = scalar_model(7.0)
    m.root = pyo.ExternalFunction(root, lambda arguments, _: [arguments[0] ** (-2 / 3) / 3])
    m.target = pyo.Param(initialize=2, mutable=True)
    m.row = pyo.Constraint(expr=m.root(m.x) == m.target)
    for m.target in 2, 2.1:
        solver.solve(m)
        assert m.x.value == pytest.approx(m.target.value**3)
