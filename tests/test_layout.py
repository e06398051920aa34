"""Imports point one way: tools → adapters → driver → algorithm → qp."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
TOOLS = ("casadi_mp.tools", "casadi_mp.cli", "pyomo_plugin.tools")
ADAPTERS = ("casadi_mp.casadi_adapter", "casadi_mp.plugin", "pyomo_plugin", "casadi", "pyomo")
FORBIDDEN = {
    "casadi_mp/qp": (*TOOLS, *ADAPTERS, "casadi_mp.driver", "casadi_mp.algorithm"),
    "casadi_mp/algorithm": (*TOOLS, *ADAPTERS, "casadi_mp.driver"),
    "casadi_mp/driver": (*TOOLS, *ADAPTERS),
    "casadi_mp/options": (*TOOLS, *ADAPTERS),
    "casadi_mp/casadi_adapter": (*TOOLS, "pyomo_plugin"),
    "casadi_mp/plugin": (*TOOLS, "pyomo_plugin"),
    "casadi_mp/tools/nl": ("casadi_mp.tools.cli",),
    "casadi_mp/tools/comparison": ("casadi_mp.tools.cli",),
}
PLAIN_SOLVES = """
import sys
import casadi as ca, casadi_mp, pyomo.environ as pyo, pyomo_plugin
x = ca.SX.sym("x")
nlp = {"x": x, "f": (x - 2) ** 2}
assert casadi_mp.solve(nlp).success
ca.nlpsol("solver", "mayne_polak", nlp, {"error_on_fail": True})()
model = pyo.ConcreteModel()
model.x = pyo.Var()
model.cost = pyo.Objective(expr=(model.x - 2) ** 2)
pyo.assert_optimal_termination(pyo.SolverFactory("mayne_polak").solve(model))
loaded = [name for name in sys.modules if name.startswith(tuple(sys.argv[1:]))]
assert not loaded, loaded
"""


def imported_names(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            yield from (prefix + alias.name for alias in node.names)


@pytest.mark.parametrize("folder", FORBIDDEN)
def test_no_layer_imports_one_above_it(folder):
    above = tuple(f"{name}." for name in FORBIDDEN[folder])
    paths = list((ROOT / folder).rglob("*.py"))
    assert paths
    imports = [(path.name, name) for path in paths for name in imported_names(path)]
    assert [(file, name) for file, name in imports if f"{name}.".startswith(above)] == []


def test_a_plain_solve_loads_no_tool():
    command = [sys.executable, "-c", PLAIN_SOLVES, *TOOLS]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)
    assert done.returncode == 0, done.stderr
