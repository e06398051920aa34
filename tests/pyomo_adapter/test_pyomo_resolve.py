"""A solver that is used again reuses its work, and notices every change to the model."""

import random

import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.util import IncompatibleModelError
from pyomo_support import import_suffixes, point, scalar_model

import casadi_mp

SIZE = 5


def convex_model():
    m = import_suffixes(pyo.ConcreteModel())
    m.x = x = pyo.Var(range(SIZE), bounds=(-4, 4), initialize=0.5)
    m.p = p = pyo.Param(range(SIZE), initialize=0.3, mutable=True)
    m.weight = pyo.Param(initialize=0.5, mutable=True)
    m.inner = pyo.Expression(expr=x[0] - x[1])
    m.outer = pyo.Expression(expr=m.inner**2 - m.weight * pyo.log(x[2] + 5))
    m.cost = pyo.Objective(expr=sum((x[i] - p[i] - i) ** 2 for i in x) + m.outer)
    m.spare = pyo.Objective(expr=sum((x[i] + 1) ** 2 for i in x))
    m.spare.deactivate()
    m.rows = pyo.ConstraintList(rule=[x[3] + p[0] * x[4] <= 2 + p[1], m.inner >= -1])
    m.part = pyo.Block()
    m.part.disc = pyo.Constraint(expr=x[2] ** 2 + x[4] ** 2 <= 4)
    return m


def toggle(component):
    component.deactivate() if component.active else component.activate()


def any_of(components, rng):
    return rng.choice(list(components.values()))


def random_row(m, rng):
    return any_of(m.x, rng) + any_of(m.p, rng) * any_of(m.x, rng) <= rng.uniform(1, 2)


def replace_block(m, rng):
    del m.part
    m.part = pyo.Block()
    m.part.y = pyo.Var(bounds=(0, 1))
    m.part.link = pyo.Constraint(expr=any_of(m.x, rng) <= m.part.y)


def flip_sense(m, rng):
    m.cost.sense = -m.cost.sense


def replace_last_row(m, rng):
    del m.rows[list(m.rows)[-1]]
    m.rows.add(random_row(m, rng))


def change_fixed_value(m, rng):
    for variable in m.x.values():
        if variable.fixed:
            variable.fix(rng.uniform(-1, 0))


NUMERIC_EDITS = [
    lambda m, rng: any_of(m.p, rng).set_value(rng.choice([0, 1, rng.random()])),
    lambda m, rng: any_of(m.x, rng).setub(rng.choice([1, 2, any_of(m.p, rng) + 1])),
    lambda m, rng: setattr(any_of(m.x, rng), "domain", rng.choice([pyo.Reals, pyo.UnitInterval])),
    change_fixed_value,
]
STRUCTURAL_EDITS = [
    lambda m, rng: any_of(m.x, rng).fix(rng.random()),
    lambda m, rng: any_of(m.x, rng).unfix(),
    lambda m, rng: m.rows.add(random_row(m, rng)),
    lambda m, rng: any_of(m.rows, rng).set_value(random_row(m, rng)),
    lambda m, rng: toggle(any_of(m.rows, rng)),
    lambda m, rng: toggle(m.part),
    lambda m, rng: m.inner.set_value(any_of(m.x, rng) - rng.random()),
    lambda m, rng: m.inner.__iadd__(rng.random() * any_of(m.x, rng)),
    lambda m, rng: m.cost.set_value(m.cost.expr + any_of(m.x, rng)),
    lambda m, rng: (toggle(m.cost), toggle(m.spare)),
    lambda m, rng: m.weight.set_value(rng.choice([0, 0.5])),
    replace_block,
    replace_last_row,
    flip_sense,
]


def report(results):
    solutions = [(solution.variable, solution.constraint) for solution in results.solution]
    return results.solver.message, results.solver.iterations, solutions


@pytest.mark.parametrize(
    "seed", [*range(4), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(4, 24))]
)
def test_edited_model_gives_exactly_what_a_fresh_solver_gives(seed):
    rng, m, solver = random.Random(seed), convex_model(), pyo.SolverFactory("mayne_polak")
    edits = NUMERIC_EDITS + STRUCTURAL_EDITS
    call = {"load_solutions": False, "symbolic_solver_labels": True, "options": {"max_iter": 30}}
    solver.solve(m)
    for edit in rng.sample(edits, len(edits)):
        edit(m, rng)
        fresh = pyo.SolverFactory("mayne_polak").solve(m, **call)
        assert report(solver.solve(m, **call)) == report(fresh)


def test_new_numbers_reuse_the_translation_and_the_derivatives(monkeypatch):
    built, original = [], casadi_mp.Solver
    monkeypatch.setattr(casadi_mp, "Solver", lambda *a, **k: built.append(a) or original(*a, **k))
    rng, m, solver = random.Random(0), convex_model(), pyo.SolverFactory("mayne_polak")
    m.x[3].fix(0)
    optima = set()
    for edit in NUMERIC_EDITS * 5:
        edit(m, rng)
        pyo.assert_optimal_termination(solver.solve(m, options={"tol": rng.uniform(1e-9, 1e-8)}))
        optima.add(round(pyo.value(m.cost), 5))
    assert len(built) == 1
    assert len(optima) > 8


def test_parameter_that_switches_a_term_on_and_off():
    m, solver = scalar_model(bounds=(-5, None)), pyo.SolverFactory("mayne_polak")
    m.weight = pyo.Param(mutable=True)
    m.cost = pyo.Objective(expr=(m.x + 1) ** 2 - m.weight * pyo.log(m.x))
    for weight, optimum in (0, -1), (4, 1), (0, -1):
        m.weight, m.x.value = weight, 3
        pyo.assert_optimal_termination(solver.solve(m))
        assert m.x.value == pytest.approx(optimum)


def test_relation_that_moves_to_another_constraint():
    m, solver = convex_model(), pyo.SolverFactory("mayne_polak")
    solver.solve(m)
    m.part.ring = pyo.Constraint(expr=m.part.disc.expr)
    price = m.dual[m.part.disc]
    m.part.disc.deactivate()
    solver.solve(m)
    assert m.dual[m.part.ring] == pytest.approx(price)


def test_one_solver_serves_several_models():
    solver, first = pyo.SolverFactory("mayne_polak"), convex_model()
    solver.solve(first)
    optimum, second = point(first), first.clone()
    second.p[0] = -2
    solver.solve(second)
    assert point(first) == optimum != point(second)


def test_variable_that_becomes_integer_is_noticed():
    solver, m = pyo.SolverFactory("mayne_polak"), convex_model()
    solver.solve(m)
    m.x[1].domain = pyo.Integers
    with pytest.raises(IncompatibleModelError, match=r"x\[1\]"):
        solver.solve(m)
