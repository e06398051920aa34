"""Pyomo's own solver tests, as installed: every case that it runs for IPOPT, with this solver.

The cases with `presolve` in their name are left out. They repeat the others with the NL writer's
presolve turned on, and no NL file is written here.
"""

import inspect
import re

import pytest
from pyomo.contrib.solver.tests.solvers import test_solvers as suite

from pyomo_plugin import MaynePolak

CASES = [
    pytest.param(group, inspect.getclosurevars(case).nonlocals["func"], id=name)
    for group in (suite.TestDualSignConvention, suite.TestSolvers, suite.TestLegacySolverInterface)
    for name, case in vars(group).items()
    if re.fullmatch(r"test_\w+_\d+_ipopt", name)
]


def test_the_suite_was_found():
    assert len(CASES) >= 45


@pytest.mark.parametrize(("group", "case"), CASES)
def test_case(group, case, monkeypatch, library):
    # The suite tells a local solver, and one that has duals, by these two names.
    monkeypatch.setattr(suite, "Ipopt", MaynePolak)
    monkeypatch.setattr(suite, "dual_solvers", [("mayne_polak", MaynePolak)])
    # One case needs the gamma function of AMPL's GSL library, which pip cannot install.
    monkeypatch.setattr(suite, "find_GSL", lambda: library)
    arguments = ("mayne_polak", MaynePolak, False)
    case(group(), *arguments[: case.__code__.co_argcount - 1])
