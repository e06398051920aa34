"""`ExternalFunction`, with Python callbacks and with a compiled AMPL library."""

import gc
import math

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo_support import (
    assert_translates,
    scalar_model,
    solve,
    solve_to_optimality,
    translated_objective,
)

import pyomo_plugin


def value(x, y):
    return x**2 * math.exp(y)


def gradient(arguments, fixed):
    x, y = arguments
    return np.array([2 * x, x**2]) * math.exp(y)


def hessian(arguments, fixed):
    x, y = arguments
    return tuple(entry * math.exp(y) for entry in (2, 2 * x, x**2))


def all_three(arguments, order, fixed):
    return value(*arguments), list(gradient(arguments, fixed)), list(hessian(arguments, fixed))


CALLBACKS = {
    "value only": {"function": value},
    "with gradient": {"function": value, "gradient": gradient},
    "with Hessian": {"function": value, "gradient": gradient, "hessian": hessian},
    "fgh": {"fgh": all_three},
}


def two_variables(**function):
    m = scalar_model(0.7)
    m.y = pyo.Var(initialize=0.4)
    m.p = pyo.Param(initialize=0.3, mutable=True)
    m.f = pyo.ExternalFunction(**function)
    return m


@pytest.mark.parametrize("kind", CALLBACKS)
def test_python_derivatives(kind):
    m = two_variables(**CALLBACKS[kind])
    nested = m.f(m.f(m.x, m.x), m.x * m.y)
    m.cost = pyo.Objective(expr=nested + m.f(m.p, m.y) + m.f(m.y, 1) * m.f(m.p, 2))
    assert_translates(m, [m.x, m.y])


@pytest.mark.parametrize("kind", CALLBACKS)
def test_python_callback_in_a_solve_and_a_re_solve(kind):
    m = two_variables(**CALLBACKS[kind])
    m.cost = pyo.Objective(expr=m.x**2 + (m.y - 1) ** 2)
    m.curve = pyo.Constraint(expr=m.f(m.x, m.y) == m.f(1, m.p))
    solver = pyo.SolverFactory("mayne_polak")
    for y in 1.5, 2.0:
        m.p = y + math.log(2 * (y - 1))  # from the optimality conditions
        gc.collect()
        pyo.assert_optimal_termination(solver.solve(m))
        assert (m.x.value**2, m.y.value) == pytest.approx((2 * (y - 1), y), abs=1e-6)


def test_arguments_without_variables_keep_their_type():
    m = scalar_model(0.0)
    m.fluid = pyo.Param(initialize="air", within=pyo.Any, mutable=True)
    table = {"air": [1.0, 2.0], "water": [3.0, 4.0]}
    m.f = pyo.ExternalFunction(lambda fluid, row, x: (x - table[fluid][row]) ** 2)
    m.cost = pyo.Objective(expr=m.f(m.fluid, 1, m.x))
    solver = pyo.SolverFactory("mayne_polak")
    for fluid in table:
        m.fluid = fluid
        solver.solve(m)
        assert m.x.value == pytest.approx(table[fluid][1])


def test_call_without_variables_is_evaluated_at_each_solve():
    outside = {"level": 1.0}
    m = scalar_model(0.0)
    m.f = pyo.ExternalFunction(lambda scale: scale * outside["level"])
    m.cost = pyo.Objective(expr=(m.x - m.f(2)) ** 2)
    solver = pyo.SolverFactory("mayne_polak")
    for outside["level"] in 1.0, 5.0:
        solver.solve(m)
        assert m.x.value == pytest.approx(2 * outside["level"])


@pytest.mark.parametrize(
    ("function", "optimum"), [(lambda x: x - math.log(x), 1), (lambda x: x - 4 * x**0.5, 4)]
)
def test_domain_error_or_complex_value_shortens_the_step(function, optimum):
    m = scalar_model(50.0)
    m.f = pyo.ExternalFunction(function)
    m.cost = pyo.Objective(expr=m.f(m.x))
    solve_to_optimality(m)
    assert m.x.value == pytest.approx(optimum, abs=1e-5)


def test_differences_at_the_edge_of_the_domain():
    m = scalar_model(0.0)
    m.f = pyo.ExternalFunction(lambda x: math.sqrt(x) ** 2 * (3 + x))
    m.cost = pyo.Objective(expr=m.f(m.x))
    _, slope, curvature = translated_objective(m, [m.x])
    assert (slope.item(), curvature.item()) == pytest.approx((3, 2), abs=1e-4)


def test_unused_branch_is_not_called():
    m = scalar_model(-1.0)
    m.f = pyo.ExternalFunction(lambda x: pytest.fail("called"))
    m.cost = pyo.Objective(expr=pyo.Expr_if(m.x >= 5, m.f(m.x), (m.x + 2) ** 2))
    solve_to_optimality(m)
    assert m.x.value == pytest.approx(-2)


@pytest.mark.parametrize(
    ("function", "error", "text"),
    [
        ({"function": lambda x: {}["steam"]}, KeyError, "steam"),
        ({"function": lambda x: None}, TypeError, "expected a value"),
        ({"function": abs, "gradient": lambda *_: [1, 2]}, TypeError, "expected a gradient"),
    ],
)
def test_fault_in_a_callback_reaches_the_caller(function, error, text, capfd):
    m = scalar_model(1.0)
    m.faulty = pyo.ExternalFunction(**function)
    m.cost = pyo.Objective(expr=m.faulty(m.x))
    with pytest.raises(error, match=text) as caught:
        solve(m)
    assert "'faulty'" in caught.value.__notes__[0]
    assert m.x.value == 1
    assert capfd.readouterr() == ("", "")


def test_compiled_derivatives_with_strings_and_fixed_arguments(library):
    m = two_variables(library=library, function="mix")
    terms = m.f(m.x, "water", m.y**2) + m.f(m.p, "air", m.x * m.y) + m.f(m.y, "air", 2)
    m.cost = pyo.Objective(expr=terms)
    assert_translates(m, [m.x, m.y])


def test_compiled_error_shortens_the_step(library):
    m = scalar_model(10.0)  # the first Newton step leaves the domain
    m.f = pyo.ExternalFunction(library=library, function="entropy")
    m.cost = pyo.Objective(expr=m.f(m.x))
    results = solve_to_optimality(m)
    assert m.x.value == pytest.approx(1 / math.e)
    assert results.problem.upper_bound == pytest.approx(-2 / math.e)


def test_library_sorts_with_its_hosts_routine(demanding_library):
    m = scalar_model(2.0)
    m.f = pyo.ExternalFunction(library=demanding_library, function="median")
    m.row = pyo.Constraint(expr=m.f(9, m.x**2, 1) == 6.25)
    solve_to_optimality(m)
    assert m.x.value == pytest.approx(2.5)


@pytest.mark.parametrize(
    ("name", "argument", "expected"),
    [("null_pointers", 0, 0), ("through_file", "12.5", 12.5), ("seed", 0, 1)],
)
def test_library_gets_every_routine_of_its_host(demanding_library, name, argument, expected):
    m = scalar_model(7.0)
    m.f = pyo.ExternalFunction(library=demanding_library, function=name)
    m.row = pyo.Constraint(expr=m.x == m.f(argument))
    solve_to_optimality(m)
    assert m.x.value == pytest.approx(expected)


def test_compare_with_an_external_function():
    m = two_variables(**CALLBACKS["fgh"])
    m.cost = pyo.Objective(expr=m.x**2 + (m.y - 1) ** 2)
    m.curve = pyo.Constraint(expr=m.f(m.x, m.y) == math.exp(1.5))
    for found in pyomo_plugin.compare(m, repeats=1).points().values():
        assert found == pytest.approx({"x": 1, "y": 1.5}, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "error", "text"),
    [
        ("enthalpy", LookupError, "has entropy, gsl_sf_gamma, median"),
        ("text", TypeError, "only AMPL's commands"),
        ("mix", TypeError, "takes 3 argument"),
    ],
)
def test_wrong_use_of_a_library_is_named(demanding_library, name, error, text):
    m = two_variables(library=demanding_library, function=name)
    m.cost = pyo.Objective(expr=m.f(m.x))
    with pytest.raises(error, match=text):
        solve(m)
