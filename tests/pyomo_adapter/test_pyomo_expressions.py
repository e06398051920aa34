"""The translation agrees with Pyomo's own evaluation, in values and two derivatives."""

import math
import random

import casadi as ca
import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.util import IncompatibleModelError
from pyomo.core.expr import MaxExpression, MinExpression, UnaryFunctionExpression
from pyomo.core.expr.relational_expr import NotEqualExpression
from pyomo_support import (
    assert_translates,
    scalar_model,
    solve,
    solve_to_optimality,
    translated_objective,
)

from pyomo_plugin.components import active_parts
from pyomo_plugin.translation import Translation

INTRINSIC = (
    "exp log log10 sqrt sin cos tan sinh cosh tanh asin acos atan asinh acosh atanh ceil floor"
)


def leaves_model():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=0.6)
    m.y = pyo.Var(initialize=-1.3)
    m.held = pyo.Var(initialize=1.7)
    m.held.fix()
    m.p = pyo.Param(initialize=2.0, mutable=True)
    m.zero = pyo.Param(initialize=0.0, mutable=True)
    return m


def check(expression):
    m = leaves_model()
    m.cost = pyo.Objective(expr=expression(m))
    assert_translates(m, [m.x, m.y])


@pytest.mark.parametrize("name", INTRINSIC.split())
def test_intrinsic_function(name):
    function, shift = getattr(pyo, name), 1 if name == "acosh" else 0
    check(lambda m: m.y * function(m.x * m.x + shift) + m.x * function(m.p / 3 + shift))


OPERATORS = {
    "abs": lambda m: abs(m.y * m.x) + abs(-m.p) * m.x,
    "negation": lambda m: -(m.x * m.y) - (-m.p) * m.y,
    "division": lambda m: m.x / m.y + m.p / m.x + m.y / m.held + 1 / m.p,
    "powers": lambda m: m.x**m.y + 2**m.y + m.y**3 + m.y**-2 + m.x**0.3 + m.p**m.x,
    "negative base, mutable exponent": lambda m: m.y**m.p,
    "max": lambda m: MaxExpression((m.x**2, m.y, 0.1)),
    "min": lambda m: MinExpression((m.x, m.y**3, m.p)),
    "linear": lambda m: 3 * m.x - m.y + m.p * m.x + 2 * m.held + m.x + m.p + 7,
    "numpy": lambda m: (
        np.float32(1.5) * m.x + m.y ** np.int64(2) + np.float64(2) / m.x + np.int8(3)
    ),
    "numpy sum": lambda m: np.array([2.0, 3.0]) @ np.array([m.x, m.y], dtype=object) * m.x,
}


@pytest.mark.parametrize("name", OPERATORS)
def test_operator(name):
    check(OPERATORS[name])


CONDITIONS = {
    "less": (lambda m: m.x < m.y, False),
    "strict at a tie": (lambda m: m.held < 1.7, False),
    "at most at a tie": (lambda m: m.held <= 1.7, True),
    "equal": (lambda m: m.p == 2, True),
    "unequal": (lambda m: NotEqualExpression((m.p, 2)), False),
    "inside": (lambda m: pyo.inequality(0, m.x, 1), True),
    "outside": (lambda m: pyo.inequality(0, m.y, 1), False),
    "strict range": (lambda m: pyo.inequality(1.7, m.held, 2, strict=True), False),
    "number": (lambda m: m.y, True),
    "and": (lambda m: pyo.land(m.x >= 0, m.y >= 0), False),
    "or": (lambda m: pyo.lor(m.x >= 0, m.y >= 0), True),
    "not": (lambda m: pyo.lnot(m.x >= 0), False),
}


@pytest.mark.parametrize("name", CONDITIONS)
def test_condition(name):
    condition, holds = CONDITIONS[name]
    m = leaves_model()
    m.cost = pyo.Objective(expr=pyo.Expr_if(condition(m), m.x, m.y))
    assert translated_objective(m, [m.x])[0] == (m.x if holds else m.y).value


def random_expression(m, rng, steps):
    """A graph with shared nodes, in which each partial function sits behind its own `Expr_if`.

    Returns it with a twin that holds only the branches in use.
    """
    pool = [(leaf, leaf) for leaf in (m.x, m.y, m.x * m.y, m.held * m.x, m.p + m.y)]
    partial = [pyo.log, pyo.sqrt, lambda u: u**1.5, lambda u: pyo.acosh(u + 1), lambda u: u**u]
    joins = [
        lambda a, b: pyo.sin(a) * b,
        lambda a, b: a - 0.5 * b + m.p * m.x,
        lambda a, b: a / (2 + b**2),
        lambda a, b: pyo.atan(a * b),
    ]
    for _ in range(steps):
        (a, plain_a), (b, plain_b) = rng.choice(pool[-3:]), rng.choice(pool)
        if rng.random() < 0.5 or abs(pyo.value(plain_a)) < 0.1:
            join = rng.choice(joins)
            pool.append((join(a, b), join(plain_a, plain_b)))
            continue
        function, other = rng.choice(partial), rng.choice(partial)
        risky = function(a)  # shared by two selections, and nested in a third
        inner = pyo.Expr_if(b >= 9e9, other(-a) * risky, risky + b)
        whole = pyo.Expr_if(a >= 0, inner, other(-a)) + pyo.Expr_if(a <= 0, b, risky * b)
        if pyo.value(plain_a) > 0:
            plain = function(plain_a) + plain_b + function(plain_a) * plain_b
        else:
            plain = other(-plain_a) + plain_b
        pool.append((pyo.atan(whole), pyo.atan(plain)))
    return pool[-1]


@pytest.mark.parametrize("seed", range(60))
def test_random_expression_with_undefined_branches(seed):
    m = leaves_model()
    branched, plain = random_expression(m, random.Random(seed), steps=5)
    m.cost = pyo.Objective(expr=plain)
    assert_translates(m, [m.x, m.y])
    expected = translated_objective(m, [m.x, m.y])
    m.cost.set_value(branched)
    for found, wanted in zip(translated_objective(m, [m.x, m.y]), expected, strict=True):
        np.testing.assert_allclose(found, wanted, rtol=1e-9, atol=1e-11, equal_nan=False)


def test_unused_branch_may_overflow_or_divide_by_a_zero_parameter():
    m = leaves_model()
    unused = m.x * m.y / m.zero + pyo.exp(2000 * m.x) * m.y
    m.cost = pyo.Objective(expr=pyo.sin(pyo.Expr_if(m.zero >= 1, unused, m.x)))
    _, gradient, hessian = translated_objective(m, [m.x, m.y])
    np.testing.assert_allclose(gradient, [math.cos(0.6), 0])
    np.testing.assert_allclose(hessian, [[-math.sin(0.6), 0], [0, 0]])


def test_solve_across_a_branch():
    m = scalar_model(-3.0, cost=lambda x: (pyo.Expr_if(x >= 1, pyo.log(x), x - 1) - 1) ** 2)
    solve_to_optimality(m)
    assert m.x.value == pytest.approx(math.e)


@pytest.mark.parametrize(
    "vanishing",
    [
        lambda m: m.zero * pyo.log(m.y),
        lambda m: (m.held - 1.7) * m.x * pyo.sqrt(m.y),
        lambda m: pyo.sqrt(m.zero * m.x + m.zero * m.y),
        lambda m: (m.zero / m.x) ** 0.6,
        lambda m: m.zero / (m.x - 0.6),
        lambda m: (m.x - 0.6) ** m.zero - 1,
        lambda m: (m.x - 0.6) ** (m.p - 1) - (m.x - 0.6),
    ],
)
def test_term_that_a_parameter_switches_off_is_harmless(vanishing):
    m = leaves_model()
    m.cost = pyo.Objective(expr=vanishing(m) + m.x * m.y)
    f, gradient, hessian = translated_objective(m, [m.x, m.y])
    np.testing.assert_allclose([f, *gradient, *hessian.flat], [-0.78, -1.3, 0.6, 0, 1, 1, 0])


def graph_size(model):
    nlp = Translation(*active_parts(model)).nlp(np.zeros(0))
    return ca.Function("size", [nlp["x"]], [nlp["f"], nlp["g"]]).n_instructions()


@pytest.mark.parametrize(
    "step",
    [
        lambda e, x: pyo.sin(e) + pyo.cos(e),
        lambda e, x: pyo.Expr_if(x >= 0, pyo.sqrt(e), pyo.log(e)),
    ],
)
def test_named_expression_is_translated_once(step):
    m = scalar_model(1.0)
    m.e = pyo.Expression(range(60))  # written out, the last would have 2⁵⁹ leaves
    m.e[0] = m.x
    for i in range(1, 60):
        m.e[i] = step(m.e[i - 1], m.x)
    m.cost = pyo.Objective(expr=m.e[59])
    assert graph_size(m) < 60 * 30


def test_very_deep_tree():
    m = scalar_model(0.5)
    nested, expected = m.x, 0.5
    for _ in range(10_000):
        nested, expected = pyo.sin(nested) * 1.01, math.sin(expected) * 1.01
    m.cost = pyo.Objective(expr=nested)
    assert translated_objective(m, [m.x])[0] == pytest.approx(expected)


def test_very_long_sum():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(10_000))
    m.cost = pyo.Objective(expr=sum((m.x[i] - i) ** 2 for i in m.x))
    m.total = pyo.Constraint(expr=sum(m.x.values()) == sum(range(10_000)) + 10_000)
    solve_to_optimality(m)
    np.testing.assert_allclose([x.value for x in m.x.values()], np.arange(10_000) + 1, atol=1e-6)


def test_units():
    units = pyo.units
    m = pyo.ConcreteModel()
    m.length = pyo.Var(units=units.m, bounds=(0 * units.m, 2 * units.km))
    m.target = pyo.Param(initialize=1.5, units=units.km)
    m.offset = pyo.Param(initialize=20, units=units.m, mutable=True)
    gap = m.length - units.convert(m.target, units.m) - m.offset - 3 * units.m
    m.cost = pyo.Objective(expr=(gap / units.m) ** 2)
    solve_to_optimality(m)
    assert m.length.value == pytest.approx(1523)


def test_unknown_function_is_refused_with_its_place():
    m = scalar_model(1.0)
    m.odd = pyo.Constraint(expr=UnaryFunctionExpression((m.x,), "gamma", math.gamma) <= 1)
    with pytest.raises(IncompatibleModelError, match=r"'odd'.*'gamma'"):
        solve(m)
