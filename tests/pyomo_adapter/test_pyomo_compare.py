"""`pyomo_plugin.compare` reports in the model's terms and leaves the model alone."""

import pyomo.environ as pyo
import pytest
from pyomo.common.fileutils import Executable
from pyomo_support import HS71_OPTIMUM, hs71, import_suffixes, point, scalar_model

from casadi_mp.tools.comparison.shadow.tally import Tally
from pyomo_plugin import compare
from pyomo_plugin.tools.ipopt_compat.watch import watching_pyomo


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_both_solvers_reach_the_optimum_and_the_model_is_unchanged(sense):
    m = import_suffixes(hs71())
    m.cost.set_value(int(sense) * m.cost.expr)
    m.cost.sense = sense
    m.dual[m.sphere] = 7
    comparison = compare(m, repeats=1)
    records = comparison.records()
    assert [(r["solver"], r["verdict"]) for r in records] == [
        ("mayne_polak", "solved"),
        ("ipopt", "solved"),
    ]
    assert [r["objective"] for r in records] == pytest.approx([int(sense) * HS71_OPTIMUM] * 2)
    assert comparison.same_point
    assert comparison.points()["ipopt"]["x[1]"] == pytest.approx(4.743, abs=1e-5)
    assert point(m) == [1, 5, 5, 1]
    assert not any(x.stale for x in m.x.values())
    assert list(m.dual.values()) == [7]


def test_other_solvers_and_options_and_a_failure():
    solvers = [("mayne_polak", {"mayne_polak": {"max_iter": 2}}), "absent", "ipopt"]
    comparison = compare(hs71(), solvers=solvers, repeats=1)
    limited, absent, ipopt = comparison.records()
    assert (limited["iterations"], absent["verdict"], ipopt["verdict"]) == (2, "error", "solved")
    assert comparison.points()["absent"] is None


def test_external_function_serves_every_solver():
    m = scalar_model(3.0)
    m.f = pyo.ExternalFunction(lambda x: (x - 1) ** 2 + x**4 / 4 - x)
    m.cost = pyo.Objective(expr=m.f(m.x))
    points = compare(m, repeats=1).points()
    assert [found["x"] for found in points.values()] == pytest.approx([1, 1], abs=1e-6)


def test_messages_name_the_constraints_as_text():
    m = scalar_model(1.0, cost=lambda x: x)
    m.limit = pyo.Constraint(["<b>"], rule=lambda m, _: m.x**2 <= -1)
    comparison = compare(m, solvers="mayne_polak", repeats=1)
    assert m.limit["<b>"].name in repr(comparison)
    assert "&lt;b&gt;" in comparison._repr_html_()


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda m: m.flow.setlb(2), "flow"),
        (lambda m: m.flow.fix(-1), "'floor'"),
        (lambda m: m.flow.fix(1), "no free variable"),
    ],
)
def test_refusal_names_the_cause(spoil, cause):
    m = pyo.ConcreteModel()
    m.flow = pyo.Var(bounds=(None, 1))
    m.floor = pyo.Constraint(expr=m.flow >= 0)
    spoil(m)
    with pytest.raises(ValueError, match=cause):
        compare(m)


def test_a_scripts_report_has_the_models_sign_size_and_tolerance():
    m, tally = pyo.ConcreteModel(), Tally()
    m.x = pyo.Var(initialize=1, bounds=(0, None))
    m.profit = pyo.Objective(expr=0.5 - (m.x + 0.01) ** 2, sense=pyo.maximize)
    m.limit = pyo.Constraint(expr=m.x <= 5)
    Executable("ipopt").disable()
    try:
        with watching_pyomo(tally):
            pyo.SolverFactory("ipopt").solve(m, options={"tol": "1e-4", "mu_init": 5e-5})
    finally:
        Executable("ipopt").rehash()
    (record,) = (row.record() for row in tally.rows())
    keys = "variables", "constraints", "ipopt_solved", "optima_differ", "loose_tol"
    assert [record[key] for key in keys] == [1, 1, 1, 0, 1e-4]
    assert record["ipopt_last_objective"] == pytest.approx(pyo.value(m.profit))
    assert record["mayne_polak_last_objective"] == pytest.approx(0.4999, abs=1e-4)
    assert record["ipopt_iterations"] > 0
