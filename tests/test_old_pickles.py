"""Pickles that earlier commits wrote still load and work. Each archive is named for its commit.

The CasADi model is min ‖x - 2‖² with x₀x₁ ≤ 1, from (2, 1). The Pyomo model is `pyomo_model`.
"""

import pickle
import zipfile
from pathlib import Path

import casadi as ca
import numpy as np
import pyomo.environ as pyo
import pytest

import casadi_mp

CASADI = tuple(int(part) for part in ca.__version__.split(".")[:2])
OPTIMUM = 2.0

pytestmark = pytest.mark.skipif(
    CASADI < (3, 8) or int(np.__version__.partition(".")[0]) < 2,
    reason="CasADi and NumPy cannot read what their later releases saved",
)


def stored(*kinds):
    cases = []
    for path in sorted(Path(__file__).with_name("fixtures").glob("pickles_*.zip")):
        with zipfile.ZipFile(path) as archive:
            names = [name for name in archive.namelist() if name in kinds]
            cases += [pytest.param(archive.read(name), id=f"{path.stem}-{name}") for name in names]
    assert cases
    return pytest.mark.parametrize("data", cases)


def pyomo_model():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(initialize=0)
    model.cost = pyo.Objective(expr=(model.x - 2) ** 2)
    return model


@stored("result")
def test_a_result(data):
    result = pickle.loads(data)
    assert isinstance(result, casadi_mp.Result)
    assert result.status is casadi_mp.Status.SOLVED
    assert result.f == pytest.approx(OPTIMUM)
    assert len(result.stats()["iterations"]["phase"]) == result.iter_count + 1


@stored("solver")
def test_a_solver(data):
    assert pickle.loads(data).solve(x0=[2, 1], ubg=1).f == pytest.approx(OPTIMUM)


@stored("nlpsol")
def test_a_plugin_solver(data):
    assert float(pickle.loads(data)(x0=[2, 1], ubg=1)["f"]) == pytest.approx(OPTIMUM)


@stored("comparison", "pyomo_comparison")
def test_a_comparison(data):
    comparison = pickle.loads(data)
    assert isinstance(comparison, casadi_mp.Comparison)
    assert "ipopt" in repr(comparison)
    assert {record["verdict"] for record in comparison.records()} == {"solved"}
    assert comparison.points()["ipopt"] is not None


@stored(
    "pyomo_classic",
    "pyomo_current",
    "pyomo_as_ipopt",
    "pyomo_as_ipopt_v2",
    "pyomo_as_ipopt_current",
)
def test_a_pyomo_solver(data):
    model = pyomo_model()
    pickle.loads(data).solve(model)
    assert model.x.value == pytest.approx(2)


@stored("pyomo_watched")
def test_pyomos_ipopt_from_a_compared_script(data):
    assert pickle.loads(data).available()


@stored("pyomo_results")
def test_pyomos_results(data):
    pyo.assert_optimal_termination(pickle.loads(data))
