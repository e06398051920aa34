"""Pyomo's sensitivity toolbox and parmest's covariances, without sIPOPT, k_aug or PyNumero."""

import runpy
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.contrib.interior_point import inverse_reduced_hessian
from pyomo.contrib.sensitivity_toolbox import sens
from pyomo_support import point
from scipy.optimize import curve_fit

from pyomo_plugin import as_ipopt

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def in_ipopts_place(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with as_ipopt():
        yield


def allocation(supply=3.0, price=1.0):
    """A QP with the bound of z active. Its solution is linear in the two parameters."""
    m = pyo.ConcreteModel()
    m.x, m.y, m.z = (pyo.Var(bounds=(0, None), initialize=1) for _ in range(3))
    m.supply = pyo.Param(initialize=supply, mutable=True)
    m.price = pyo.Var(bounds=(1, None), initialize=price)  # on a bound that must not hold it
    m.price.fix()
    m.cost = pyo.Objective(expr=m.x**2 + 2 * m.y**2 + m.price * m.x + 9 * m.z)
    m.balance = pyo.Constraint(expr=m.x + m.y + m.z == m.supply)
    return m


def optimum(supply, price):
    x = (4 * supply - price) / 6
    return [x, supply - x, 0]


def test_sipopt_predicts_the_perturbed_solution(in_ipopts_place):
    m = allocation()
    m = sens.sensitivity_calculation("sipopt", m, [m.supply, m.price], [3.5, 1.2])
    assert point(m)[:3] == pytest.approx(optimum(3, 1), abs=1e-7)
    predicted = [m.sens_sol_state_1[variable] for variable in (m.x, m.y, m.z)]
    assert predicted == pytest.approx(optimum(3.5, 1.2), abs=1e-7)
    assert m.sens_sol_state_1_z_L[m.z] == pytest.approx(9 - 4 * predicted[1])


def test_sipopt_takes_several_steps(in_ipopts_place):
    m = allocation()
    toolbox = sens.SensitivityInterface(m, clone_model=False)
    toolbox.setup_sensitivity([m.price])
    toolbox.perturb_parameters([1.2])
    m.sens_state_2, m.sens_state_value_2 = (pyo.Suffix(direction=pyo.Suffix.EXPORT) for _ in "12")
    m.sens_state_2[m.price], m.sens_state_value_2[m.price] = 1, 2.0
    m.sens_sol_state_2 = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    pyo.SolverFactory("ipopt_sens").solve(m, options={"run_sens": "yes", "n_sens_steps": 2})
    predicted = m.sens_sol_state_1[m.x], m.sens_sol_state_2[m.x]
    assert predicted == pytest.approx((optimum(3, 1.2)[0], optimum(3, 2)[0]))


def test_k_aug_and_dot_sens_move_the_model(in_ipopts_place, tmp_path):
    m = allocation()
    m = sens.sensitivity_calculation("k_aug", m, [m.supply, m.price], [3.5, 1.2])
    assert point(m)[:4] == pytest.approx([*optimum(3.5, 1.2), 1.2], abs=1e-7)
    assert list(tmp_path.iterdir()) == []


def test_the_toolbox_reads_derivatives_from_k_augs_files(in_ipopts_place):
    m = allocation()
    slopes, names = sens.get_dsdp(m, ["price"], {"price": 1.0})
    found = dict(zip(names, slopes.toarray()[0], strict=True))
    assert found == pytest.approx({"x": -1 / 6, "y": 1 / 6, "z": 0, "price": 1})
    gradient, jacobian, names, _, _ = sens.get_dfds_dcds(m, ["x"])
    x, y, _ = optimum(3, 1)
    found = dict(zip(names, gradient, strict=True))
    assert found == pytest.approx({"x": 2 * x + 1, "y": 4 * y, "z": 9})
    assert jacobian.toarray().tolist() == [[1, 1, 1]]


def test_a_parameter_may_be_tied_to_a_variable_with_equal_bounds(in_ipopts_place):
    m = allocation()
    m.price.unfix()
    m.price.setub(1)
    m.quote = pyo.Param(initialize=1.0, mutable=True)
    m.tie = pyo.Constraint(expr=m.price == m.quote)
    m = sens.sensitivity_calculation("k_aug", m, [m.quote], [1.2])
    assert point(m)[:4] == pytest.approx([*optimum(3, 1.2), 1.2], abs=1e-7)


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("k_aug", {"compute_inv": ""}, "inverse_reduced_hessian"),
        ("k_aug", {"dsdp_mode": ""}, "suffix 'dcdp'"),
        ("dot_sens", {"dsdp_mode": ""}, "Run k_aug"),
        ("ipopt_sens", {"compute_red_hessian": "yes"}, "inverse_reduced_hessian"),
        ("ipopt_sens", {"run_sens": "yes"}, "suffix 'sens_init_constr'"),
    ],
)
def test_what_is_not_served_names_the_remedy(name, options, words, in_ipopts_place):
    with pytest.raises(ValueError, match=words):
        pyo.SolverFactory(name).solve(allocation(), options=options)


def test_the_names_and_pyomos_function_come_back():
    def state():
        makers = {name: pyo.SolverFactory.get_class(name) for name in pyo.SolverFactory}
        return makers, inverse_reduced_hessian.inv_reduced_hessian_barrier

    before = state()
    with as_ipopt(), as_ipopt():
        assert state() != before
    assert state() == before


@pytest.mark.slow
@pytest.mark.parametrize("method", ["reduced_hessian", "automatic_differentiation_kaug"])
def test_parmests_covariance_is_that_of_linear_regression(method, in_ipopts_place):
    pytest.importorskip("pandas")
    from pyomo.contrib.parmest import parmest
    from pyomo.contrib.parmest.experiment import Experiment

    class Sample(Experiment):
        def __init__(self, time, level):
            self.time, self.level = time, level

        def get_labeled_model(self):
            m = pyo.ConcreteModel()
            m.offset, m.slope, m.level = (pyo.Var(initialize=1) for _ in range(3))
            m.offset.fix()
            m.slope.fix()
            m.line = pyo.Constraint(expr=m.level == m.offset + m.slope * self.time)
            m.experiment_outputs, m.measurement_error = pyo.Suffix(), pyo.Suffix()
            m.experiment_outputs[m.level], m.measurement_error[m.level] = self.level, 0.1
            m.unknown_parameters = pyo.Suffix()
            m.unknown_parameters.update((v, pyo.ComponentUID(v)) for v in (m.offset, m.slope))
            return m

    samples = [Sample(time, level) for time, level in enumerate([2.1, 2.9, 4.2, 4.9], 1)]
    estimator = parmest.Estimator(samples, obj_function="SSE")
    estimator.theta_est()
    design = np.column_stack([np.ones(4), np.arange(1, 5)])
    expected = 0.1**2 * np.linalg.inv(design.T @ design)
    np.testing.assert_allclose(estimator.cov_est(method=method), expected, rtol=1e-6)


@pytest.mark.slow
def test_the_examples_intervals_are_those_of_the_closed_form():
    fit = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "pyomo_kinetic_fit.py"))

    def concentrations(t, k1, k2):
        return np.append(np.exp(-k1 * t), k1 / (k1 - k2) * (np.exp(-k2 * t) - np.exp(-k1 * t)))

    rates, covariance = curve_fit(concentrations, fit["times"], fit["samples"].ravel(), [1, 0.5])
    assert [k.value for k in fit["m"].k.values()] == pytest.approx(rates, rel=1e-4)
    # SciPy leaves out the curvature of the residuals.
    assert fit["covariance"].diagonal() == pytest.approx(covariance.diagonal(), rel=0.02)
