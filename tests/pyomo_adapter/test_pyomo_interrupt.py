"""Ctrl-C raises `KeyboardInterrupt`, and leaves the model unchanged and the solver usable."""

import contextlib
import gc
import io
import signal

import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory as CurrentFactory
from pyomo_support import HS71_OPTIMUM, hs71, import_suffixes, point

from pyomo_plugin.evaluation import oracle
from pyomo_plugin.expressions.tape import ExpressionTape
from pyomo_plugin.external.callbacks import ExternalCalls


@pytest.fixture(autouse=True)
def default_handler():
    """A shell starts a background job with Ctrl-C ignored."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


class Fuse:
    """Presses Ctrl-C the nth time it is called."""

    def __init__(self, calls):
        self.left = calls

    def __call__(self):
        self.left -= 1
        if self.left == 0:
            signal.raise_signal(signal.SIGINT)


def while_iterating(m, monkeypatch):
    class Stream(io.StringIO):
        flush = staticmethod(Fuse(3))

    return {"tee": Stream()}


def inside_a_callback(m, monkeypatch):
    fuse = Fuse(20)
    m.zero = pyo.ExternalFunction(lambda x: fuse() or 0.0)
    m.cost.expr += m.zero(m.x[1])
    return {}


def while_translating(m, monkeypatch):
    fuse, original = Fuse(2), ExpressionTape.add
    monkeypatch.setattr(ExpressionTape, "add", lambda *a, **k: fuse() or original(*a, **k))
    return {}


def dropped_by_a_library(m, monkeypatch):
    fuse, original = Fuse(2), ExpressionTape.add

    def careless(*arguments, **keywords):
        with contextlib.suppress(KeyboardInterrupt):
            fuse()
        return original(*arguments, **keywords)

    monkeypatch.setattr(ExpressionTape, "add", careless)
    return {}


def around_a_callback(m, monkeypatch):
    fuse, original = Fuse(5), ExternalCalls.evaluate
    monkeypatch.setattr(ExternalCalls, "evaluate", lambda *a: fuse() or original(*a))
    m.zero = pyo.ExternalFunction(lambda x: 0.0)
    m.cost.expr += m.zero(m.x[1])
    return {}


def between_casadi_and_a_callback(m, monkeypatch):
    monkeypatch.setattr(oracle, "_FEW_LEVELS", 0)
    return around_a_callback(m, monkeypatch)


MOMENTS = [
    while_iterating,
    inside_a_callback,
    while_translating,
    dropped_by_a_library,
    around_a_callback,
    between_casadi_and_a_callback,
]


@pytest.mark.parametrize("factory", [pyo.SolverFactory, CurrentFactory])
@pytest.mark.parametrize("arm", MOMENTS)
def test_interrupt(factory, arm, monkeypatch, capfd):
    m, solver = import_suffixes(hs71()), factory("mayne_polak")
    m.dual[m.sphere] = 7
    call = arm(m, monkeypatch)
    with pytest.raises(KeyboardInterrupt):
        solver.solve(m, **call)
    assert point(m) == [1, 5, 5, 1]
    assert not any(x.stale for x in m.x.values())
    assert list(m.dual.values()) == [7]
    assert gc.isenabled()
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert capfd.readouterr() == ("", "")
    pyo.assert_optimal_termination(solver.solve(m))
    assert pyo.value(m.cost) == pytest.approx(HS71_OPTIMUM)


def test_solution_is_never_half_loaded(monkeypatch):
    m, fuse = import_suffixes(hs71()), Fuse(2)
    original = type(m.x[0]).set_value
    monkeypatch.setattr(type(m.x[0]), "set_value", lambda *a, **k: fuse() or original(*a, **k))
    with pytest.raises(KeyboardInterrupt):
        pyo.SolverFactory("mayne_polak").solve(m)
    assert pyo.value(m.cost) == pytest.approx(HS71_OPTIMUM)
    assert len(m.dual) == 2
