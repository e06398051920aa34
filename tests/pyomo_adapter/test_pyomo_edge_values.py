"""Values at which an operation is undefined, jumps or vanishes. Pyomo's own value is the truth."""

import math

import numpy as np
import pyomo.environ as pyo
import pyomo.kernel as pmo
import pytest
from pyomo.core.expr import MaxExpression, MinExpression
from pyomo_support import (
    assert_translates,
    scalar_model,
    solve,
    solve_to_optimality,
    translated_objective,
)

from casadi_mp.casadi_adapter.oracle import CasadiOracle
from pyomo_plugin.components import active_parts
from pyomo_plugin.evaluation.oracle import Oracles
from pyomo_plugin.translation import Translation
from pyomo_plugin.values import read_values


def oracles_of(model):
    translation = Translation(*active_parts(model))
    values = read_values(translation)
    return Oracles(translation, values["p"]), values


@np.errstate(all="ignore")
def objective_by_numpy_and_casadi(model):
    oracles, values = oracles_of(model)
    found = []
    for oracle in oracles(False), CasadiOracle(oracles.function(), False):
        oracle.parameters[:] = values["p"]
        found.append(oracle.values(values["x0"], np.empty(0)))
    return found


LAWS = {
    "power": lambda t, a, b: a * t**b,
    "Hill": lambda t, a, b: t**b / (a**b + t**b),
    "Weibull": lambda t, a, b: 1 - pyo.exp(-((t / a) ** b)),
}


@pytest.mark.parametrize("mutable", [False, True])
@pytest.mark.parametrize(("law", "exponent"), [("power", 1.5), ("Hill", 2), ("Weibull", 0.7)])
def test_fit_with_a_datum_of_zero(law, exponent, mutable):
    m, curve = pyo.ConcreteModel(), LAWS[law]
    m.t = pyo.Param(range(4), initialize=lambda _, k: k, mutable=mutable)
    m.a, m.b = pyo.Var(initialize=1, bounds=(0.1, 9)), pyo.Var(initialize=1.2, bounds=(0.5, 3))
    misfits = [curve(m.t[k], m.a, m.b) - curve(k, 2, exponent) for k in m.t]
    m.cost = pyo.Objective(expr=sum(misfit**2 for misfit in misfits))
    assert_translates(m, [m.a, m.b])
    solve_to_optimality(m)
    assert (m.a.value, m.b.value) == pytest.approx((2, exponent), abs=1e-5)


@pytest.mark.parametrize(("exponent", "curvature"), [(2, 2), (2.5, 0), (3, 0)])
def test_a_variable_base_at_zero(exponent, curvature):
    m = scalar_model(0.0)
    m.b = pyo.Var(initialize=exponent)
    m.cost = pyo.Objective(expr=m.x**m.b)
    f, gradient, hessian = translated_objective(m, [m.x, m.b])
    assert [f, *gradient, *hessian.flat] == [0, 0, 0, curvature, 0, 0, 0]


JUMPS = {
    "floor of log10": (lambda p: pyo.floor(pyo.log10(p)), [10.0**k for k in range(-20, 21)]),
    "beside a decade": (lambda p: pyo.floor(pyo.log10(p)), [math.nextafter(1000, 0)]),
    "ceil of log10": (lambda p: pyo.ceil(pyo.log10(p)), [1e-3, 1e3, 1e15]),
    "a power": (lambda p: pyo.Expr_if(p**5 <= p * p * p * p * p, 1, 2), np.arange(1, 30) / 7),
    "a sum": (lambda p: pyo.floor(sum(p / 10 for _ in range(10))), [1, 2, 3, 7]),
    "terms that cancel": (lambda p: pyo.Expr_if(pyo.sqrt(p) ** 2 - p, 1, 2), [2, 3, 4]),
}


@pytest.mark.parametrize("name", JUMPS)
def test_a_jump_lies_where_pyomo_puts_it(name):
    jump, numbers = JUMPS[name]
    m = scalar_model(1.0)
    m.p = pyo.Var()
    m.cost = pyo.Objective(expr=m.x * jump(m.p))
    for number in map(float, numbers):
        m.p.fix(number)
        assert objective_by_numpy_and_casadi(m) == [pyo.value(m.cost)] * 2
        m.p.unfix()
        assert objective_by_numpy_and_casadi(m)[0] == pyo.value(m.cost)


def test_a_bound_follows_its_parameter_exactly():
    m, solver = scalar_model(), pyo.SolverFactory("mayne_polak")
    m.p = pyo.Param(mutable=True, initialize=1)
    m.digits = pyo.Constraint(expr=m.x == pyo.floor(pyo.log10(m.p)))
    for m.p.value, digits in (1000, 3), (999, 2), (1e15, 15):
        solver.solve(m)
        assert m.x.value == pytest.approx(digits)


def test_a_constant_test_may_hold_an_unused_branch_a_call_and_an_infinite_parameter():
    m = scalar_model(1.0)
    m.p, m.limit = (pyo.Param(mutable=True, initialize=number) for number in (0, math.inf))
    m.cosine = pyo.ExternalFunction(math.cos)
    steps = pyo.floor(pyo.Expr_if(m.p >= 1, pyo.log(m.p), 2.5 * m.cosine(m.p)))
    m.cost = pyo.Objective(expr=pyo.Expr_if(m.x <= m.limit / 2, steps * m.x, 7))
    assert objective_by_numpy_and_casadi(m) == [2, 2]


HIDING = {
    "test": lambda u: pyo.Expr_if(pyo.sqrt(u) <= 2, 1, 0),
    "number as a test": lambda u: pyo.Expr_if(pyo.log(u), 1, 0),
    "range": lambda u: pyo.Expr_if(pyo.inequality(-1, pyo.log10(u), 1), 1, 0),
    "logic": lambda u: pyo.Expr_if(pyo.lnot(pyo.lor(u <= 9, 1 / u == 1)), 1, 0),
    "max": lambda u: MaxExpression((pyo.log(u), 0)),
    "min": lambda u: MinExpression((0, 1, pyo.acos(u + 1))),
    "overflow": lambda u: MinExpression((pyo.exp(-800 * u), 1)),
    "floor": lambda u: pyo.atan(pyo.floor(pyo.log(u))),
}


@pytest.mark.parametrize("fixed", [False, True])
@pytest.mark.parametrize("name", HIDING)
def test_the_model_is_undefined_where_pyomo_cannot_evaluate_it(name, fixed):
    m = scalar_model(1.0)
    m.u = pyo.Var()
    m.u.fixed = fixed
    m.cost = pyo.Objective(expr=m.x + HIDING[name](m.u))
    for m.u.value in -1.0, 0.0, 2.0:
        try:
            expected = pyo.value(m.cost)
        except (ValueError, ArithmeticError):
            expected = math.nan
        assert objective_by_numpy_and_casadi(m) == pytest.approx([expected] * 2, nan_ok=True)


@pytest.mark.parametrize("name", ["test", "max"])
def test_a_solve_stays_where_pyomo_can_evaluate(name):
    m = scalar_model(1.0, (-5, 5), lambda x: (x + 3) ** 2 + HIDING[name](x))
    solve(m, options={"max_iter": 60})
    assert 9 <= pyo.value(m.cost) < 16


@pytest.mark.parametrize("name", ["test", "max"])
def test_an_undefined_test_in_an_unused_branch_is_harmless(name):
    m = scalar_model(-1.0, cost=lambda x: pyo.Expr_if(x >= 1, x**2 * HIDING[name](x), x**3))
    assert [np.sum(part) for part in translated_objective(m, [m.x])] == [-1, 3, -6]


IDLE_TERMS = {
    "weight": lambda m, total: m.zero * total**2,
    "weight inside": lambda m, total: (m.zero * total + m.x[0]) ** 2,
    "coefficients": lambda m, total: sum(int(k == 0) * x for k, x in m.x.items()) ** 2,
    "numerator": lambda m, total: m.zero / (1 + total**2),
    "test": lambda m, total: pyo.Expr_if(pyo.sqrt(total**2) <= 1e6, m.x[0] ** 2, 0),
    "floor": lambda m, total: pyo.floor(total**2 / 1e12),
}


@pytest.mark.parametrize("name", IDLE_TERMS)
def test_a_wide_term_without_derivatives_leaves_the_hessian_sparse(name):
    m = pyo.ConcreteModel()
    m.x, m.zero = pyo.Var(range(200)), pyo.Param(initialize=0)
    idle = IDLE_TERMS[name](m, sum(m.x.values()))
    m.cost = pyo.Objective(expr=sum((x - 2) ** 2 for x in m.x.values()) + idle)
    assert oracles_of(m)[0](True).structure.hessian.count == 200
    solve_to_optimality(m)
    assert m.x[199].value == pytest.approx(2)


def test_a_functional_value_is_read_at_each_solve():
    m, target, solver = pmo.block(), [3], pyo.SolverFactory("mayne_polak")
    m.x, m.target = pmo.variable(), pmo.functional_value(lambda: target[0])
    m.cost = pmo.objective((m.x - m.target) ** 2)
    for target[0] in 3, -1:
        solver.solve(m)
        assert m.x.value == pytest.approx(target[0])
    m.target.fn = None
    with pytest.raises(ValueError, match="'target' has no value"):
        solver.solve(m)
