"""A grey box gives the answers of the same equations written in Pyomo."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.contrib.pynumero.examples.external_grey_box import external_with_objective
from pyomo.contrib.pynumero.examples.external_grey_box.react_example import (
    maximize_cb_outputs,
    maximize_cb_ratio_residuals,
)
from pyomo.contrib.pynumero.interfaces.external_grey_box import (
    ExternalGreyBoxBlock,
    ExternalGreyBoxModel,
)
from pyomo.contrib.solver.common.util import IncompatibleModelError
from pyomo_support import import_suffixes, point, solve, solve_to_optimality
from scipy import sparse

import pyomo_plugin


class Slopes(ExternalGreyBoxModel):
    """a² + b² + c² = 3, with the output a·b·c + log(a)."""

    def input_names(self):
        return ["a", "b", "c"]

    def equality_constraint_names(self):
        return ["sphere"]

    def output_names(self):
        return ["y"]

    def set_input_values(self, values):
        self.u = values

    def set_equality_constraint_multipliers(self, values):
        (self.of_sphere,) = values

    def set_output_constraint_multipliers(self, values):
        (self.of_output,) = values

    def evaluate_equality_constraints(self):
        return np.array([self.u @ self.u - 3])

    def evaluate_outputs(self):
        return np.array([self.u.prod() + math.log(self.u[0])])

    def evaluate_jacobian_equality_constraints(self):
        return sparse.coo_matrix(2 * self.u[None])  # which leaves out zeros

    def evaluate_jacobian_outputs(self):
        a, b, c = self.u
        return sparse.coo_matrix([[b * c + 1 / a, a * c, a * b]])


class Curvatures(Slopes):
    def evaluate_hessian_equality_constraints(self):
        return sparse.coo_matrix(2 * self.of_sphere * np.eye(3))

    def evaluate_hessian_outputs(self):
        a, b, c = self.u
        return sparse.coo_matrix(
            self.of_output * np.array([[-1 / a**2, 0, 0], [c, 0, 0], [b, a, 0]])
        )


def on_sphere(external, feeds=(0, 1, 2), sense=pyo.minimize):
    """With None for the external model, its equations are Pyomo's."""
    m = import_suffixes(pyo.ConcreteModel())
    m.x, m.y = pyo.Var(range(3), initialize={0: 1, 1: 0.5, 2: 0}), pyo.Var(initialize=0)
    m.price = pyo.Param(initialize=0.5, mutable=True)
    a, b, c = inputs = [m.x[i] for i in feeds]
    m.cost = pyo.Objective(expr=int(sense) * (-m.y - m.price * sum(inputs)), sense=sense)
    if external is None:
        m.sphere = pyo.Constraint(expr=a**2 + b**2 + c**2 == 3)
        m.output = pyo.Constraint(expr=a * b * c + pyo.log(a) - m.y == 0)
    else:
        m.box = ExternalGreyBoxBlock()
        m.box.set_external_model(external, inputs=inputs, outputs=[m.y])
    return m


def fixing_c(m):
    m.x[2].fix(0.8)
    return m


@pytest.mark.parametrize("external", [Slopes, Curvatures])
@pytest.mark.parametrize(
    "build",
    [
        on_sphere,
        lambda external: on_sphere(external, sense=pyo.maximize),
        lambda external: on_sphere(external, feeds=(0, 1, 1)),
        lambda external: fixing_c(on_sphere(external)),
    ],
    ids=["plain", "maximise", "repeated input", "fixed input"],
)
def test_solution_and_duals_are_those_of_the_equations(external, build, capsys):
    m, expected = build(external()), build(None)
    iterations = solve_to_optimality(expected).solver.iterations
    results = solve_to_optimality(m, tee=True)
    assert point(m)[:4] == pytest.approx(point(expected), abs=1e-6)
    assert m.dual[m.box] == pytest.approx(
        {
            "box.sphere": expected.dual[expected.sphere],
            "box.output_constraints[y]": expected.dual[expected.output],
        },
        abs=1e-6,
    )
    assert m.box.get_external_model().u[0] == m.x[0].value
    assert ("limited memory" in capsys.readouterr().out) == (external is Slopes)
    assert external is Slopes or results.solver.iterations <= iterations + 1


class Chain(ExternalGreyBoxModel):
    """Too large to count as dense: yᵢ = uᵢ·uᵢ₊₁."""

    size = 30

    def __init__(self, drops_zeros=False):
        self.drops_zeros = drops_zeros

    def input_names(self):
        return list(range(self.size + 1))

    def output_names(self):
        return list(range(self.size))

    def set_input_values(self, values):
        self.u = values

    def set_output_constraint_multipliers(self, values):
        self.weights = values

    def evaluate_outputs(self):
        return self.u[:-1] * self.u[1:]

    def evaluate_jacobian_outputs(self):
        i = np.arange(self.size)
        matrix = sparse.coo_matrix((np.r_[self.u[1:], self.u[:-1]], (np.r_[i, i], np.r_[i, i + 1])))
        return sparse.coo_matrix(matrix.toarray()) if self.drops_zeros else matrix

    def evaluate_hessian_outputs(self):
        return sparse.diags(self.weights, -1)


def chains(*models):
    """Block k has its optimum at u = k + 1."""
    m = pyo.ConcreteModel()
    m.box = ExternalGreyBoxBlock(range(len(models)), external_model=lambda _, k: models[k])
    misfit = 0
    for k, box in m.box.items():
        box.level = pyo.Constraint(expr=box.inputs[0] == k + 1)  # inside the block
        misfit += sum((y - (k + 1) ** 2) ** 2 for y in box.outputs.values())
        misfit += sum((box.inputs[i] - box.inputs[i + 1]) ** 2 for i in box.outputs)
    m.cost = pyo.Objective(expr=misfit)
    return m


def test_sparse_indexed_blocks_may_share_a_model_and_hold_constraints():
    m = chains(*[Chain()] * 3)
    m.box[2].deactivate()
    for box in m.box.values():
        box.inputs.set_values(dict.fromkeys(box.inputs, 0.5))
    solve_to_optimality(m)
    for k in 0, 1:
        assert [u.value for u in m.box[k].inputs.values()] == pytest.approx([k + 1] * 31)
    assert m.box[2].inputs[0].value != pytest.approx(3)


def test_a_sparse_pattern_that_grows_is_refused_by_name():
    m = chains(Chain(drops_zeros=True))
    with pytest.raises(
        ValueError, match=r"evaluate_jacobian_outputs\(\) of the grey box 'box\[0\]'"
    ):
        solve(m)
    assert m.box[0].inputs[0].value is None


def test_a_step_outside_the_domain_is_shortened_and_such_a_start_is_explained():
    m, expected = on_sphere(Curvatures()), on_sphere(None)
    for model in m, expected:
        model.cost.expr = (model.y + 6) ** 2 + model.x[2] ** 2
        solve_to_optimality(model)
    assert m.x[0].value == pytest.approx(math.exp(-6))
    m.x[0].value = -1
    message = solve(m).solver.message
    assert "box.output_constraints[y]" in message
    assert "math domain error" in message


@pytest.mark.parametrize(
    ("method", "answer", "error", "words"),
    [
        ("evaluate_outputs", lambda: np.zeros(2), TypeError, "must return 1 number"),
        ("evaluate_jacobian_outputs", lambda: sparse.eye(2), TypeError, r"shape \(1, 3\)"),
        ("evaluate_hessian_outputs", lambda: np.ones((3, 3)), ValueError, "lower triangle"),
        ("evaluate_outputs", lambda: {}["key"], KeyError, "grey box 'box'"),
    ],
)
def test_a_faulty_model_is_named_and_nothing_is_loaded(method, answer, error, words):
    external = Curvatures()
    setattr(external, method, answer)
    m = on_sphere(external)
    before = point(m)
    with pytest.raises(error, match=words):
        solve(m)
    assert point(m) == before


def test_what_cannot_be_served_is_refused():
    m = on_sphere(Curvatures())
    with pytest.raises(IncompatibleModelError, match="'box'"):
        pyomo_plugin.compare(m)
    m.empty = ExternalGreyBoxBlock()
    with pytest.raises(IncompatibleModelError, match="'empty' has no model"):
        solve(m)


def test_pyomos_own_examples_run_as_cyipopt():
    with pyomo_plugin.as_ipopt():
        outputs = maximize_cb_outputs.maximize_cb_outputs()
        scaled = maximize_cb_ratio_residuals.maximize_cb_ratio_residuals_with_output_scaling()
        bowl = external_with_objective.solve_unconstrained()
    # Pyomo's own tests have these figures from IPOPT.
    assert outputs.reactor.outputs["cb"].value == pytest.approx(1072.4372, abs=0.01)
    assert scaled.reactor.inputs["sv"].value == pytest.approx(1.26541996, abs=1e-4)
    assert [u.value for u in bowl.grey_box.inputs.values()] == pytest.approx([-2, 2], abs=1e-6)
