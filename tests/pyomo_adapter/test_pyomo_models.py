"""Models at the edges of the problem form, and models that are refused."""

import math

import numpy as np
import pyomo.environ as pyo
import pyomo.kernel as pmo
import pytest
from pyomo.contrib.solver.common.util import IncompatibleModelError
from pyomo.dae import ContinuousSet, DerivativeVar, Integral
from pyomo.gdp import Disjunction
from pyomo.mpec import Complementarity, complements
from pyomo.network import Arc, Port
from pyomo.opt import TerminationCondition
from pyomo_support import hs71, import_suffixes, point, scalar_model, solve, solve_to_optimality


def test_maximisation():
    m = scalar_model(cost=lambda x: 5 - (x - 2) ** 2)
    m.cost.sense = pyo.maximize
    results = solve_to_optimality(m)
    assert m.x.value == pytest.approx(2)
    assert (results.problem.lower_bound, results.problem.upper_bound) == pytest.approx(
        (5, math.inf)
    )


def test_no_objective():
    m = scalar_model(1.0)
    m.root = pyo.Constraint(expr=m.x**2 == 2)
    assert solve_to_optimality(m).problem.number_of_objectives == 0
    assert m.x.value == pytest.approx(math.sqrt(2))


def test_empty_model():
    assert solve_to_optimality(pyo.ConcreteModel()).problem.number_of_variables == 0


def test_every_variable_fixed():
    m = import_suffixes(hs71())
    solve_to_optimality(m)
    optimum = pyo.value(m.cost)
    m.x.fix()
    assert solve_to_optimality(m).problem.upper_bound == pytest.approx(optimum)
    assert m.dual[m.sphere] == 0
    m.x[1].fix(5)
    results = solve(m)
    assert results.solver.termination_condition == TerminationCondition.infeasible
    assert "'sphere'" in results.solver.message


@pytest.mark.parametrize(
    ("row", "holds"),
    [
        (lambda m: pyo.Constraint.Feasible, True),
        (lambda m: pyo.Constraint.Infeasible, False),
        (lambda m: m.p <= 2, True),
        (lambda m: m.p == 2, False),
        (lambda m: (2, m.p, 3), False),
        (lambda m: m.x - m.x >= 1, False),
        (lambda m: (m.p - 1) * m.x <= 1, True),
        (lambda m: (None, m.x, math.inf), True),
    ],
)
def test_constant_or_free_row(row, holds):
    m = scalar_model(cost=lambda x: (x - 3) ** 2)
    m.p = pyo.Param(initialize=1, mutable=True)
    m.row = pyo.Constraint(rule=row)
    solver = solve(m).solver
    if holds:
        assert solver.termination_condition == TerminationCondition.optimal
        assert m.x.value == pytest.approx(3)
    else:
        assert solver.termination_condition == TerminationCondition.infeasible
        assert "row" in solver.message


@pytest.mark.parametrize(
    ("level", "holds"), [(1, True), (1 + 1e-9, True), (1.1, False), (-1, False)]
)
def test_variable_fixed_outside_its_bounds(level, holds):
    m = scalar_model()
    m.valve = pyo.Var(within=pyo.NonNegativeReals, bounds=(None, 1))
    m.valve.fix(level, skip_validation=True)
    m.cost = pyo.Objective(expr=(m.x - m.valve) ** 2)
    results = solve(m)
    assert pyo.check_optimal_termination(results) == holds
    assert ("'valve'" in results.solver.message) != holds


def test_boolean_condition_must_be_fixed():
    m = scalar_model()
    m.open = pyo.BooleanVar()
    m.target = pyo.Param(initialize=np.array([2.0]), mutable=True, within=pyo.Any)
    m.cost = pyo.Objective(expr=pyo.Expr_if(m.open, (m.x - m.target) ** 2, m.x**2))
    with pytest.raises(IncompatibleModelError, match="'open' is not fixed"):
        solve(m)
    m.open.fix(True)
    solve_to_optimality(m)
    assert m.x.value == pytest.approx(2)


def test_unused_variables_are_left_alone():
    m = scalar_model(cost=lambda x: (x - 3) ** 2)
    m.idle = pyo.Var()
    m.switch = pyo.Var(within=pyo.Binary, initialize=1)
    solve_to_optimality(m)
    assert point(m) == [pytest.approx(3), None, 1]


def test_uninitialised_variable_whose_bound_is_outside_the_domain():
    m = scalar_model(bounds=(0, None), cost=lambda x: x - pyo.log(x))
    solve_to_optimality(m)
    assert m.x.value == pytest.approx(1)


@pytest.mark.parametrize(
    ("domain", "bounds", "expected"),
    [
        (pyo.NonPositiveReals, (None, None), 0),
        (pyo.UnitInterval, (None, 2), 1),
        (pyo.UnitInterval, (None, 0.5), 0.5),
        (pyo.RangeSet(-1, 2.5, 0), (None, None), 2.5),
        (pyo.Any, (None, None), 3),
        (pyo.Integers, (2, 2), 2),
    ],
)
def test_bounds_from_domains(domain, bounds, expected):
    m = scalar_model(bounds=bounds, cost=lambda x: (x - 3) ** 2)
    m.x.domain = domain
    solve_to_optimality(m)
    assert m.x.value == pytest.approx(expected)


@pytest.mark.parametrize(("target", "expected"), [(-9, 1), (1.5, 1.5), (9, 2)])
def test_ranged_row_with_mutable_and_fixed_ends(target, expected):
    m = scalar_model(1.2, bounds=(0, None), cost=lambda x: (x - target) ** 2)
    m.low = pyo.Param(initialize=1, mutable=True)
    m.high = pyo.Var()
    m.high.fix(4)
    m.band = pyo.Constraint(expr=pyo.inequality(m.low, m.x**2, m.high))
    solve_to_optimality(m)
    assert m.x.value == pytest.approx(expected)


def test_nested_and_deactivated_blocks():
    m = scalar_model(cost=lambda x: x**2)
    m.outer = pyo.Block([1, 2])
    for level, block in m.outer.items():
        block.inner = pyo.Block()
        block.inner.y = pyo.Var(bounds=(level, None))
        block.inner.floor = pyo.Constraint(expr=m.x >= block.inner.y)
    m.alias = pyo.Reference(m.outer[1].inner.floor)
    assert solve_to_optimality(m).problem.number_of_constraints == 2
    assert m.x.value == pytest.approx(2)
    m.outer[2].rival = pyo.Objective(expr=-m.x)
    m.outer[2].deactivate()
    solve_to_optimality(m)
    assert m.x.value == pytest.approx(1)


def test_a_block_alone_with_a_variable_from_outside():
    m = scalar_model(cost=lambda x: x**2)
    m.part = pyo.Block()
    m.part.cost = pyo.Objective(expr=(m.x - 4) ** 2)
    solve_to_optimality(m.part)
    assert m.x.value == pytest.approx(4)
    m.part.deactivate()
    with pytest.raises(IncompatibleModelError, match="'part' is deactivated"):
        solve(m.part)


@pytest.mark.parametrize("load", [True, False])
def test_kernel_model(load):
    m = pmo.block()
    m.x, m.y, m.p = pmo.variable(lb=0), pmo.variable(), pmo.parameter(2)
    m.square = pmo.expression(m.x**2)
    m.cost = pmo.objective(m.square + m.y**2)
    m.line = pmo.linear_constraint([m.x, m.y], [1, 1], rhs=m.p)
    m.cap = pmo.constraint(m.x <= 10)
    m.dual = pmo.suffix(direction=pmo.suffix.IMPORT)
    solver = pyo.SolverFactory("mayne_polak")
    for cap, expected in (10, (1, 1, 2)), (0.5, (0.5, 1.5, 3)):
        m.cap.ub = cap
        results = solver.solve(m, load_solutions=load)
        if not load:
            m.load_solution(results.solution(0))
        assert (m.x.value, m.y.value, m.dual[m.line]) == pytest.approx(expected)


def test_integer_variable_is_refused_by_name():
    m = pyo.ConcreteModel()
    m.b = pyo.Var(within=pyo.Binary)
    m.cost = pyo.Objective(expr=(m.b - 0.37) ** 2)
    with pytest.raises(IncompatibleModelError, match=r"'b'.*relax_integer_vars"):
        solve(m)
    assert m.b.value is None
    pyo.TransformationFactory("core.relax_integer_vars").apply_to(m)
    solve_to_optimality(m)
    assert m.b.value == pytest.approx(0.37)


def with_derivative(m):
    m.time = ContinuousSet(bounds=(0, 1))
    m.level = pyo.Var(m.time)
    m.culprit = DerivativeVar(m.level)
    m.flow = pyo.Constraint(m.time, rule=lambda m, t: m.culprit[t] == 1)


def with_integral(m):
    m.time = ContinuousSet(bounds=(0, 1))
    m.level = pyo.Var(m.time)
    m.culprit = Integral(m.time, rule=lambda m, t: m.level[t] ** 2)
    m.budget = pyo.Constraint(expr=m.culprit <= 1)


def with_arc(m):
    m.outlet, m.inlet = (Port(initialize={"flow": m.x[i]}) for i in (0, 1))
    m.culprit = Arc(source=m.outlet, destination=m.inlet)


def with_logic(m):
    m.open = pyo.BooleanVar()
    m.culprit = pyo.LogicalConstraint(expr=~m.open)


def with_empty_expression(m):
    m.culprit = pyo.Expression()
    m.uses = pyo.Constraint(expr=m.culprit + m.x[0] <= 1)


def adding(component):
    return lambda m: m.add_component("culprit", component(m))


@pytest.mark.parametrize(
    ("spoil", "remedy"),
    [
        (adding(lambda m: pyo.Objective(expr=m.x[0])), "Deactivate all but one"),
        (adding(lambda m: Disjunction(expr=[[m.x[0] <= 2], [m.x[0] >= 3]])), "gdpopt"),
        (adding(lambda m: pyo.SOSConstraint(var=m.x, sos=1)), "mixed-integer"),
        (adding(lambda m: Complementarity(expr=complements(m.x[0] >= 1, m.x[1] >= 1))), "mpec"),
        (with_derivative, "dae.collocation"),
        (with_integral, "dae.collocation"),
        (with_arc, "expand_arcs"),
        (with_logic, "logical_to_linear"),
        (with_empty_expression, "no expression"),
    ],
)
def test_refusal_names_the_component_and_the_remedy(spoil, remedy):
    m = hs71()
    spoil(m)
    before = point(m)
    with pytest.raises(IncompatibleModelError, match="'culprit'") as caught:
        solve(m)
    assert remedy in str(caught.value)
    assert point(m) == before


def test_transformed_complementarity_is_solved():
    m = scalar_model(0.5)
    m.y = pyo.Var(initialize=2)
    m.cost = pyo.Objective(expr=(m.x - 1) ** 2 + (m.y - 2) ** 2)
    m.either = Complementarity(expr=complements(m.x >= 0, m.y >= 0))
    pyo.TransformationFactory("mpec.simple_nonlinear").apply_to(m)
    solve_to_optimality(m)
    assert (m.x.value, m.y.value) == pytest.approx((0, 2), abs=1e-6)


def test_what_is_not_a_concrete_model_is_refused():
    with pytest.raises(IncompatibleModelError, match="create_instance"):
        solve(pyo.AbstractModel())
    with pytest.raises(TypeError, match="not str"):
        solve("model.nl")


BAD_NUMBERS = {
    "NaN start": (lambda m: m.flow.set_value(math.nan, skip_validation=True), "flow"),
    "NaN variable bound": (lambda m: m.flow.setlb(math.nan), "flow"),
    "crossed variable bounds": (lambda m: m.flow.setlb(11), "flow"),
    "NaN parameter": (lambda m: m.price.set_value(math.nan), "price"),
    "parameter without a value": (lambda m: m.price.set_value(pyo.Param.NoValue), "price"),
    "parameter that is None": (lambda m: m.price.set_value(None), "price"),
    "parameter that is text": (lambda m: m.price.set_value("high"), "price"),
    "fixed without a value": (lambda m: m.stock.set_value(None), "stock"),
    "fixed at NaN": (lambda m: m.stock.set_value(math.nan, skip_validation=True), "stock"),
    "crossed row bounds": (lambda m: m.price.set_value(100), "supply"),
    "NaN row bound": (lambda m: m.price.set_value(-1), "supply"),
    "crossed constant row": (lambda m: m.price.set_value(30), "reserve"),
}


@pytest.mark.parametrize("kind", BAD_NUMBERS)
@pytest.mark.parametrize("solved_before", [False, True])
def test_bad_number_is_refused_by_name(kind, solved_before):
    m = pyo.ConcreteModel()
    m.flow = pyo.Var(bounds=(0, 10), initialize=2)
    m.stock = pyo.Var()
    m.stock.fix(1)
    m.price = pyo.Param(initialize=1, mutable=True, within=pyo.Any)
    m.cost = pyo.Objective(expr=m.flow**2)
    m.supply = pyo.Constraint(expr=(pyo.sqrt(m.price), m.flow + m.stock, 6))
    if kind == "crossed constant row":
        m.reserve = pyo.Constraint(expr=(m.price, m.stock, 20))
    solver = pyo.SolverFactory("mayne_polak")
    if solved_before:
        solver.solve(m)
    spoil, name = BAD_NUMBERS[kind]
    spoil(m)
    before = point(m)
    with pytest.raises(ValueError, match=name):
        solver.solve(m)
    np.testing.assert_equal(point(m), before)
