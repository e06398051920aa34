"""Both result types name the constraints and bounds that make a model infeasible."""

import io
import json

import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory

import pyomo_plugin  # noqa: F401

CONFLICT = {"constraints": ["conversion", "demand"], "lower_bounds": [], "upper_bounds": ["feed"]}
WORDS = "the rows conversion, demand; the upper bound of feed."


def plant():
    m = pyo.ConcreteModel()
    m.feed, m.product, m.waste = pyo.Var(bounds=(0, 10)), pyo.Var(), pyo.Var(bounds=(0, None))
    m.balance = pyo.Constraint(expr=m.waste == m.feed - m.product)
    m.conversion = pyo.Constraint(expr=m.product == 0.8 * m.feed)
    m.demand = pyo.Constraint(expr=m.product >= 9)
    m.cost = pyo.Objective(expr=m.waste**2)
    return m


def test_the_classic_results_name_the_conflict():
    results = pyo.SolverFactory("mayne_polak").solve(plant(), load_solutions=False)
    assert results.solver.conflict == CONFLICT
    assert WORDS in results.solver.message
    results.write(ostream=(text := io.StringIO()), format="json")
    assert json.loads(text.getvalue())["Solver"][0]["Conflict"] == CONFLICT


def test_the_current_results_name_the_conflict_until_it_is_resolved():
    model, solver = plant(), SolverFactory("mayne_polak")
    info = solver.solve(model, raise_exception_on_nonoptimal_result=False).extra_info
    assert info.conflict == CONFLICT
    assert WORDS in info.message
    model.feed.setub(20)
    assert not any(solver.solve(model).extra_info.conflict.values())
