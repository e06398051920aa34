"""The NumPy evaluator agrees with CasADi's derivatives, and gives way to it where it should."""

import random

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression
from pyomo_support import evaluated, scalar_model, solve_to_optimality

from casadi_mp.casadi_adapter.oracle import CasadiOracle
from pyomo_plugin.components import active_parts
from pyomo_plugin.evaluation import derivatives
from pyomo_plugin.evaluation.oracle import ArrayOracle, Oracles
from pyomo_plugin.translation import Translation
from pyomo_plugin.values import read_values

# Each is smooth almost everywhere, and keeps moderate numbers moderate.
COMBINATIONS = [
    lambda m, a, b: a * b,
    lambda m, a, b: a * a,
    lambda m, a, b: 0.5 * a - b + 0.1 * a,
    lambda m, a, b: -a / (1 + b**2),
    lambda m, a, b: (2 + pyo.sin(a)) ** pyo.cos(b),
    lambda m, a, b: pyo.log(1 + a**2) * pyo.exp(pyo.tanh(b)),
    lambda m, a, b: pyo.sqrt(1 + a**2) - abs(b + 0.123),
    lambda m, a, b: MaxExpression((a, b)) * MinExpression((a, b, 0.4)),
    lambda m, a, b: pyo.Expr_if(a >= 0.1, pyo.log(a), b),
    lambda m, a, b: pyo.floor(a + 0.37) * b,
    lambda m, a, b: m.call(a, b),
]


def product(arguments, order, fixed):
    a, b = arguments
    return a * b**2, [b**2, 2 * a * b], [0, 2 * b, 2 * a]


def random_model(rng):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(7), initialize=lambda *_: rng.uniform(-1, 1))
    m.x[0].fix()
    m.p = pyo.Param(initialize=0.7, mutable=True)
    m.call = pyo.ExternalFunction(fgh=product)
    m.named, m.rows = pyo.Expression(pyo.Any), pyo.ConstraintList()
    shared = [*m.x.values(), m.p]
    for index in range(25):
        m.named[index] = rng.choice(COMBINATIONS)(m, *rng.sample(shared, 2))
        shared.append(m.named[index])
    for body in [m.x[1], *rng.choices(shared, k=8)]:
        m.rows.add(body <= 1)
    if rng.random() < 0.8:
        m.cost = pyo.Objective(expr=rng.choice(shared), sense=rng.choice([1, -1]))
    return m


def oracles_of(model):
    translation = Translation(*active_parts(model))
    values = read_values(translation)
    return Oracles(translation, values["p"]), values


@pytest.fixture
def without_casadi(monkeypatch):
    return lambda: monkeypatch.setattr(Translation, "nlp", lambda *_: pytest.fail("built a graph"))


@pytest.mark.parametrize("seed", range(30))
def test_random_shared_expressions(seed, without_casadi):
    m = random_model(random.Random(seed))
    oracles, values = oracles_of(m)
    peer = CasadiOracle(oracles.function(), True)
    without_casadi()
    oracle = Oracles(oracles.translation, values["p"])(True)
    rng = np.random.default_rng(seed)
    for _ in range(2):
        m.p, m.x[0] = rng.uniform(-1, 1, 2).tolist()
        with oracles.translation.externals.evaluating():
            p = read_values(oracles.translation)["p"]
        x, multipliers = (rng.uniform(-1, 1, len(values[name])) for name in ("x0", "lbg"))
        point = x, p, multipliers
        for ours, theirs in zip(evaluated(oracle, *point), evaluated(peer, *point), strict=True):
            np.testing.assert_allclose(ours, theirs, rtol=1e-10, atol=1e-11, equal_nan=False)


def test_derivatives_at_another_point_than_the_last_values():
    oracles, _ = oracles_of(scalar_model(cost=lambda x: x**4))
    oracle, first, second, none = oracles(True), np.empty(1), np.empty(1), np.empty(0)
    oracle.values(np.array([1.0]), none)
    oracle.derivatives(np.array([2.0]), first, none)
    oracle.hessian(np.array([3.0]), none, second)
    assert (first.item(), second.item()) == (32, 108)


def test_a_plain_solve_builds_no_casadi_graph(without_casadi):
    without_casadi()
    m = scalar_model(1.0, cost=lambda x: pyo.exp(x) - 2 * x)
    solve_to_optimality(m)
    assert m.x.value == pytest.approx(np.log(2))


def test_casadi_mends_an_entry_that_is_not_finite():
    m = scalar_model(0.0)
    m.y, m.off = pyo.Var(initialize=-2), pyo.Param(initialize=0, mutable=True)
    m.row = pyo.Constraint(expr=m.off * pyo.log(m.x * m.y) + m.y**3 == 0)
    oracles, values = oracles_of(m)
    oracle = oracles(True)
    assert isinstance(oracle, ArrayOracle)
    _, g, _, jacobian, hessian = evaluated(oracle, values["x0"], values["p"], np.array([2.0]))
    assert (g.tolist(), jacobian.tolist()) == ([-8], [[0, 12]])
    assert hessian.tolist() == [[0, 0], [0, -24]]


def narrow_and_deep(m):
    nested = m.x[0]
    for _ in range(100):
        nested = pyo.sin(nested)
    return nested


def dense_gradients(m):
    total = abs(sum(m.x.values()))
    return sum(abs(total + k) for k in range(1, 200))


def many_dense_terms(m):
    total = abs(sum(m.x.values()))
    return sum(pyo.exp(total / k) for k in range(1, 6))


def one_dense_term(m):
    return sum(m.x.values()) ** 2


@pytest.mark.parametrize(
    ("cost", "kind"),
    [
        (narrow_and_deep, CasadiOracle),
        (dense_gradients, CasadiOracle),
        (many_dense_terms, CasadiOracle),
        (one_dense_term, ArrayOracle),
    ],
)
def test_casadi_takes_the_models_that_suit_it_better(cost, kind, monkeypatch):
    monkeypatch.setattr(derivatives, "_FEW_PRODUCTS", 0)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(60))
    m.cost = pyo.Objective(expr=cost(m))
    assert isinstance(oracles_of(m)[0](True), kind)


def test_switch_in_a_model_that_casadi_evaluates():
    m, solver = scalar_model(bounds=(-5, None)), pyo.SolverFactory("mayne_polak")
    m.weight, m.y = pyo.Param(mutable=True), pyo.Var(initialize=1)
    m.cost = pyo.Objective(expr=(m.x + 1) ** 2 - m.weight * pyo.log(m.x))
    nested = m.y
    for _ in range(100):
        nested = abs(nested)
    m.row = pyo.Constraint(expr=nested == 1)
    for weight, optimum in (0, -1), (4, 1), (0, -1):
        m.weight, m.x.value = weight, 3
        pyo.assert_optimal_termination(solver.solve(m))
        assert m.x.value == pytest.approx(optimum)
