"""Sensitivities agree with differences of solves and with formulas, or say why there are none."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.util import IncompatibleModelError
from pyomo_support import hs71, point, scalar_model, solve_to_optimality
from test_pyomo_grey_box import Curvatures, Slopes, fixing_c, on_sphere
from test_pyomo_suffixes import every_kind_of_bound

from pyomo_plugin import inverse_reduced_hessian, sensitivity

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def differences(m, variables, parameters, step=1e-5):
    def solution(parameter, shift):
        nominal = parameter.value
        parameter.value = nominal + shift
        solve_to_optimality(m, options={"tol": 1e-11})
        parameter.value = nominal
        return np.array([variable.value for variable in variables])

    return np.transpose([(solution(p, step) - solution(p, -step)) / (2 * step) for p in parameters])


def assert_matches_differences(m, parameters, **options):
    solve_to_optimality(m, options=options)
    before = point(m)
    found = sensitivity(m, parameters)
    assert point(m) == before
    expected = differences(m, found.variables, found.parameters)
    assert np.abs(expected).max(axis=0).min() > 0.01
    np.testing.assert_allclose(found, expected, atol=1e-5)
    return found


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
@pytest.mark.parametrize("method", ["auto", "interior"])
def test_parameters_in_every_kind_of_bound(sense, method):
    m = every_kind_of_bound(sense)
    found = assert_matches_differences(m, [m.b[i] for i in range(7)], method=method)
    assert [variable.name for variable in found.variables] == [f"x[{i}]" for i in range(8)]
    assert found[m.x[4], m.b[0]] == pytest.approx(-0.1)
    solve_to_optimality(m)
    assert not sensitivity(m, m.b).matrix[:, 7].any()  # an inactive row


def test_parameters_in_named_expressions_exponents_and_external_functions():
    m = hs71()
    m.power, m.weight = (pyo.Param(initialize=start, mutable=True) for start in (2.0, 0.3))
    m.level = pyo.Var(initialize=1.5)
    m.level.fix()
    m.ramp = pyo.ExternalFunction(lambda a, b: math.sin(a * b))
    m.shared = pyo.Expression(expr=sum(m.x[i] ** m.power for i in m.x))
    m.x.setub(None)
    m.sphere.set_value(m.shared == 40)
    m.cost.expr += m.ramp(m.weight, m.x[1]) + m.level**2 * m.x[2] * m.shared / 100
    shared = str(m.shared.expr)
    solve_to_optimality(m)
    found = sensitivity(m, [m.power, m.weight, m.level])
    expected = differences(m, found.variables, found.parameters, step=1e-4)
    np.testing.assert_allclose(found.matrix, expected, atol=1e-3)
    assert np.abs(expected).max(axis=0).min() > 0.1
    assert [found[m.level, m.level], found[m.level, m.power]] == [1, 0]
    assert (str(m.shared.expr), m.level.fixed) == (shared, True)


def test_a_grey_box_needs_its_hessians():
    m = fixing_c(on_sphere(Curvatures()))
    assert_matches_differences(m, [m.x[2], m.price])
    m = on_sphere(Slopes())
    solve_to_optimality(m)
    with pytest.raises(IncompatibleModelError, match="Hessians of the grey box 'box'"):
        sensitivity(m, m.price)


def regression(units=1.0, weight=1.0, sense=pyo.minimize):
    """A straight line, whose slope is stated in `units`."""
    m = pyo.ConcreteModel()
    m.offset, m.slope = pyo.Var(initialize=0), pyo.Var(bounds=(0, None), initialize=0)
    m.data = pyo.Param(range(4), initialize=dict(enumerate([1, 2.1, 2.9, 4.2])), mutable=True)
    m.y = pyo.Var(range(4))
    m.line = pyo.Constraint(range(4), rule=lambda m, t: m.y[t] == m.offset + units * m.slope * t)
    misfit = sum((m.y[t] - m.data[t]) ** 2 for t in m.y)
    m.cost = pyo.Objective(expr=int(sense) * weight * misfit, sense=sense)
    solve_to_optimality(m)
    return m, np.column_stack([units * np.arange(4), np.ones(4)])


@pytest.mark.parametrize(
    ("units", "weight", "sense"),
    [
        (1, 1, pyo.maximize),
        (1e8, 1, pyo.minimize),
        (1e-6, 1e6, pyo.minimize),
        (1, 1e-6, pyo.minimize),
    ],
)
def test_linear_regression_in_any_units(units, weight, sense):
    m, design = regression(units, weight, sense)
    inverse = np.linalg.inv(design.T @ design)
    found = inverse_reduced_hessian(m, [m.slope, m.offset])
    np.testing.assert_allclose(found, inverse / (2 * weight), rtol=1e-8)
    np.testing.assert_allclose(sensitivity(m, m.data).matrix[[1, 0]], inverse @ design.T, rtol=1e-8)


def test_redundant_constraints_do_no_harm():
    m, design = regression()
    m.again = pyo.Constraint(expr=m.y[3] - m.y[1] == 2 * m.slope)
    m.idle = pyo.Var(bounds=(0, None))
    m.off = pyo.Constraint(expr=m.idle == 0)
    solve_to_optimality(m)
    expected = np.linalg.inv(2 * design.T @ design)
    np.testing.assert_allclose(inverse_reduced_hessian(m, [m.slope, m.offset]), expected, rtol=1e-8)
    assert sensitivity(m, m.data)[m.slope, m.data[3]] == pytest.approx(0.3)


def tracking(target, bounds=(None, None), cost=lambda miss: miss**2, **options):
    m = scalar_model(1.0, bounds)
    m.p = pyo.Param(initialize=target, mutable=True)
    m.cost = pyo.Objective(expr=cost(m.x - m.p))
    solve_to_optimality(m, options=options)
    return m


@pytest.mark.parametrize("method", ["auto", "interior"])
def test_a_weakly_active_bound_is_named(method):
    m = tracking(0.5, bounds=(0.5, None), method=method)
    with pytest.warns(UserWarning, match="'x' is only weakly active") as caught:
        slope = sensitivity(m, m.p)[m.x, m.p]
    assert slope == pytest.approx(1 if "released" in str(caught[0].message) else 0)
    for target, expected in (0.501, 1), (0.499, 0):
        m = tracking(target, bounds=(0.5, None))
        assert sensitivity(m, m.p)[m.x, m.p] == pytest.approx(expected)
    with pytest.warns(UserWarning, match="hold 'x' still"):
        assert inverse_reduced_hessian(m, m.x) == [[0]]


def test_parameters_that_the_data_cannot_tell_apart_are_named():
    m, _ = regression()
    m.gain = pyo.Var(initialize=1.3)
    for t in m.y:
        m.line[t] = m.y[t] == m.offset + m.gain * m.slope * t
    solve_to_optimality(m)
    with pytest.raises(ValueError, match="does not determine 'slope', 'gain'"):
        inverse_reduced_hessian(m, [m.offset, m.slope, m.gain])
    with pytest.warns(UserWarning, match=r"singular.* of '(gain|slope)', '(gain|slope)' open"):
        found = sensitivity(m, m.data[0])
    assert math.isnan(found[m.gain, m.data[0]])
    assert found[m.offset, m.data[0]] == pytest.approx(0.7)
    assert inverse_reduced_hessian(m, m.offset).item() == pytest.approx(0.35)


def test_equations_without_an_objective_determine_only_their_square_part():
    m = hs71()
    m.cost.deactivate()
    m.p, m.root = pyo.Param(initialize=4, mutable=True), pyo.Var(initialize=1)
    m.square = pyo.Constraint(expr=m.root**2 == m.p)
    m.x.setlb(None)
    m.x.setub(None)
    m.product.deactivate()
    solve_to_optimality(m)
    with pytest.warns(UserWarning, match="singular"):
        found = sensitivity(m, m.p)
    assert np.isnan(found.matrix[:, 0]).tolist() == [True] * 4 + [False]
    assert found[m.root, m.p] == pytest.approx(0.25)


def test_a_minimum_without_curvature_and_a_saddle_are_named():
    m = tracking(0.0, cost=lambda miss: miss**4)
    with pytest.raises(ValueError, match="does not determine 'x'"):
        inverse_reduced_hessian(m, m.x)
    m = scalar_model(0.0, cost=lambda x: x**4 - x**2)
    with pytest.warns(UserWarning, match="no optimum.*'x'"):
        assert inverse_reduced_hessian(m, m.x).item() == pytest.approx(-0.5)


def test_equations_that_a_parameter_would_part_are_named():
    m = tracking(2.0)
    m.first, m.second = pyo.Constraint(expr=m.x == m.p), pyo.Constraint(expr=m.x == 2)
    with pytest.raises(ValueError, match=r"against 'p'.*'first', 'second'"):
        sensitivity(m, m.p)


def test_bad_input_is_refused_by_name():
    m = tracking(2.0)
    m.constant, m.table = pyo.Param(initialize=1), pyo.Param([1], initialize=1)
    m.spare, m.unused = pyo.Var(), pyo.Param(initialize=1, mutable=True)
    for given, words in [
        (m.x, "'x' is no parameter"),
        (m.constant, "'constant' is neither"),
        (m.cost, "'cost' is neither"),
        (m.table, "in 'table'. A Param needs mutable"),
        ("p", "must be components"),
        ([], "No parameters"),
        ([m.p, m.p], "'p' is listed twice"),
    ]:
        with pytest.raises((TypeError, ValueError), match=words):
            sensitivity(m, given)
    with pytest.raises(ValueError, match="'spare' is not a variable of the solve"):
        inverse_reduced_hessian(m, [m.x, m.spare])
    with pytest.warns(UserWarning, match="depends on 'unused'"):
        found = sensitivity(m, m.unused)
    for pair, name in ((m.spare, m.unused), "spare"), ((m.x, m.p), "'p'"):
        with pytest.raises(KeyError, match=name):
            found[pair]
    m.p = 3
    with pytest.raises(ValueError, match=r"Solve it first. A solve moves 'x' from 2 to 3"):
        sensitivity(m, m.p)
    assert m.x.value == pytest.approx(2)
