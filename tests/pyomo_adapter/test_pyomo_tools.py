"""Pyomo's extensions and its command drive this solver as they drive IPOPT."""

import json
import math
import random
import subprocess
import sys

import pyomo.environ as pyo
import pytest
from pyomo.dae import ContinuousSet, DerivativeVar, Integral
from pyomo.gdp import Disjunction
from pyomo.version import version_info
from pyomo_support import scalar_model, solve_to_optimality


def test_optimal_control_with_dae():
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 1))
    m.x, m.u = pyo.Var(m.t), pyo.Var(m.t)
    m.slope = DerivativeVar(m.x)
    m.spent = pyo.Var(m.t)
    m.rate = DerivativeVar(m.spent)
    m.motion = pyo.Constraint(m.t, rule=lambda m, t: m.slope[t] == m.u[t])
    m.effort = pyo.Constraint(m.t, rule=lambda m, t: m.rate[t] == m.x[t] ** 2 + m.u[t] ** 2)
    m.area = Integral(m.t, rule=lambda m, t: m.x[t])
    m.slack = pyo.Constraint(expr=m.area <= 2)
    m.cost = pyo.Objective(expr=m.spent[1])
    m.x[0].fix(1)
    m.spent[0].fix(0)
    pyo.TransformationFactory("dae.collocation").apply_to(m, nfe=10, ncp=3)
    solve_to_optimality(m)
    # The Riccati equation gives these.
    assert pyo.value(m.cost) == pytest.approx(math.tanh(1), abs=1e-6)
    assert m.x[1].value == pytest.approx(1 / math.cosh(1), abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["gdpopt.loa", "gdpopt.enumerate"])
@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_gdpopt(algorithm, sense):
    if algorithm == "gdpopt.loa" and sense == pyo.maximize and version_info < (6, 11):
        pytest.skip("this GDPopt always minimises its outer approximation")
    m = scalar_model(0.0, bounds=(-10, 10))
    m.y = pyo.Var(bounds=(-10, 10), initialize=0)
    m.cost = pyo.Objective(expr=-int(sense) * (3 * m.x + 4 * m.y), sense=sense)
    # Never active at a solution, yet outer approximation takes the side of a cut from its dual.
    m.fence = pyo.Constraint(expr=m.x**2 + m.y**2 <= 64)
    centres = [(1, 0), (9, 9), (-4, 2)]  # the second disc lies beyond the fence
    discs = [[(m.x - a) ** 2 + (m.y - b) ** 2 <= 1] for a, b in centres]
    m.place = Disjunction(expr=[*discs, [m.x <= 3, m.y <= 4]])
    # Pyomo's HiGHS interface raises on the infeasible MIP with which set covering would end.
    settings = {"init_algorithm": "no_init"} if algorithm == "gdpopt.loa" else {}
    solver = pyo.SolverFactory(algorithm)
    results = solver.solve(m, nlp_solver="mayne_polak", mip_solver="highs", **settings)
    assert results.solver.termination_condition == pyo.TerminationCondition.optimal
    assert (m.x.value, m.y.value) == pytest.approx((3, 4), abs=1e-5)


def test_multistart_leaves_a_local_optimum():
    m = scalar_model(2.0, bounds=(-3, 3), cost=lambda x: 3 * x**4 + 4 * x**3 - 12 * x**2)
    solve_to_optimality(m)
    assert m.x.value == pytest.approx(1)
    random.seed(0)
    results = pyo.SolverFactory("multistart").solve(m, solver="mayne_polak", iterations=8)
    pyo.assert_optimal_termination(results)
    assert m.x.value == pytest.approx(-2)


MODEL_FILE = """
import pyomo.environ as pyo
model = pyo.ConcreteModel()
model.x = pyo.Var(initialize=3)
model.cost = pyo.Objective(expr=model.x)
model.disc = pyo.Constraint(expr=model.x**2 <= 4)
"""


@pytest.mark.slow
def test_pyomo_solve_command(tmp_path):
    (tmp_path / "model.py").write_text(MODEL_FILE)
    command = [sys.executable, "-m", "pyomo.scripting.pyomo_main", "solve", "--solver=mayne_polak"]
    command += ["--solver-options=tol=1e-7 max_iter=50", "--solver-suffix=dual", "--stream-solver"]
    command += ["--summary", "--results-format=json", "model.py"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert run.returncode == 0, run.stdout + run.stderr
    assert "Solve_Succeeded" in run.stdout
    solution = json.loads((tmp_path / "results.json").read_text())["Solution"][1]
    assert solution["Variable"]["x"]["Value"] == pytest.approx(-2)
    assert solution["Constraint"]["disc"]["Dual"] == pytest.approx(-0.25)
