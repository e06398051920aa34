"""Models and probes that several test files share."""

import casadi as ca
import numpy as np
import pyomo.environ as pyo

import pyomo_plugin  # noqa: F401
from pyomo_plugin.components import active_parts
from pyomo_plugin.evaluation.oracle import Oracles
from pyomo_plugin.translation import Translation
from pyomo_plugin.values import read_values

HS71_OPTIMUM = 17.0140173


def solve(model, **keywords):
    return pyo.SolverFactory("mayne_polak").solve(model, **keywords)


def solve_to_optimality(model, **keywords):
    results = solve(model, **keywords)
    pyo.assert_optimal_termination(results)
    return results


def hs71():
    m = pyo.ConcreteModel()
    m.x = x = pyo.Var(range(4), bounds=(1, 5), initialize=dict(enumerate([1, 5, 5, 1])))
    m.cost = pyo.Objective(expr=x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2])
    m.product = pyo.Constraint(expr=x[0] * x[1] * x[2] * x[3] >= 25)
    m.sphere = pyo.Constraint(expr=sum(x[i] ** 2 for i in x) == 40)
    return m


def scalar_model(start=None, bounds=(None, None), cost=None):
    """A model with the variable x and, if given, the objective cost(x)."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=start, bounds=bounds)
    if cost is not None:
        m.cost = pyo.Objective(expr=cost(m.x))
    return m


def import_suffixes(model):
    for name in "dual", "rc", "ipopt_zL_out", "ipopt_zU_out":
        model.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT))
    return model


def point(model):
    return [variable.value for variable in model.component_data_objects(pyo.Var)]


def dense(pattern, nonzeros):
    matrix = np.zeros((pattern.rows, pattern.columns))
    matrix[pattern.row_index, pattern.column_index()] = nonzeros
    return matrix


@np.errstate(all="ignore")
def evaluated(oracle, x, p, multipliers):
    """f, g, the gradient, the Jacobian and the upper triangle of the Lagrangian's Hessian."""
    patterns = oracle.structure.jacobian, oracle.structure.hessian
    g, gradient = np.empty_like(multipliers), np.empty_like(x)
    jacobian, hessian = nonzeros = [np.empty(pattern.count) for pattern in patterns]
    oracle.parameters[:] = p
    f = oracle.values(x, g)
    oracle.derivatives(x, gradient, jacobian)
    oracle.hessian(x, multipliers, hessian)
    return f, g, gradient, *map(dense, patterns, nonzeros)


def translated_objective(model, variables):
    """The value, gradient and Hessian that the solver sees, in the order of `variables`.

    Its two evaluators, and both directions of CasADi's differentiation, must agree on them.
    """
    translation = Translation(*active_parts(model))
    with translation.externals.evaluating():
        values = read_values(translation)
        nlp = translation.nlp(values["p"])
        hessian, gradient = ca.hessian(nlp["f"], nlp["x"])
        forward = ca.jacobian(nlp["f"], nlp["x"], {"helper_options": {"ad_weight": 0}})
        function = ca.Function(
            "probe", [nlp["x"], nlp["p"]], [nlp["f"], gradient, forward, hessian]
        )
        f, reverse, forward, hessian = (np.array(a) for a in function(values["x0"], values["p"]))
        oracle = Oracles(translation, values["p"])(True)
        seen = evaluated(oracle, values["x0"], values["p"], np.zeros_like(values["lbg"]))
    for ours, theirs in zip(seen[::2], (f, reverse.ravel(), np.triu(hessian)), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-12)
    np.testing.assert_allclose(forward.ravel(), reverse.ravel(), rtol=1e-9, atol=1e-12)
    order = np.array([[v is used for used in translation.variables] for v in variables], float)
    return f.item(), order @ reverse.ravel(), order @ hessian @ order.T


def differenced_objective(model, variables, step=1e-4):
    """The same from Pyomo's own evaluation, by central differences."""
    centre = np.array([variable.value for variable in variables], float)

    def f(offset):
        for variable, number in zip(variables, centre + offset, strict=True):
            variable.set_value(float(number), skip_validation=True)
        return pyo.value(model.cost)

    steps = step * np.eye(len(variables))
    gradient = [(f(a) - f(-a)) / (2 * step) for a in steps]
    hessian = [[f(a + b) - f(a - b) - f(b - a) + f(-a - b) for a in steps] for b in steps]
    return f(0), np.array(gradient), np.array(hessian) / (4 * step**2)


def assert_translates(model, variables):
    found = translated_objective(model, variables)
    expected = differenced_objective(model, variables)
    scale = 1 + max(np.abs(part).max() for part in expected)
    for ours, theirs, tolerance in zip(found, expected, (1e-12, 1e-6, 1e-5), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=0, atol=tolerance * scale, equal_nan=False)
