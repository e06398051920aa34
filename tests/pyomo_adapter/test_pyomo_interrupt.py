"""Ctrl-C raises `KeyboardInterrupt`, and leaves the model unchanged and the solver usable."""

import gc
import io
import signal

import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory as CurrentFactory
from pyomo_support import HS71_OPTIMUM, hs71, import_suffixes, point

from pyomo_plugin.expressions import emit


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
    fuse, original = Fuse(2), emit._elementwise
    monkeypatch.setattr(emit, "_elementwise", lambda *a: fuse() or original(*a))
    return {}


@pytest.mark.parametrize("factory", [pyo.SolverFactory, CurrentFactory])
@pytest.mark.parametrize("arm", [while_iterating, inside_a_callback, while_translating])
def test_interrupt(factory, arm, monkeypatch):
    m, solver = import_suffixes(hs71()), factory("mayne_polak")
    m.dual[m.sphere] = 7
    call = arm(m, monkeypatch)
    with pytest.raises(KeyboardInterrupt):
        solver.solve(m, **call)
    assert point(m) == [1, 5, 5, 1]
    assert not any(x.stale for x in m.x.values())
    assert list(m.dual.values()) == [7]
    assert gc.isenabled()
    pyo.assert_optimal_termination(solver.solve(m))
    assert pyo.value(m.cost) == pytest.approx(HS71_OPTIMUM)
