"""Hock and Schittkowski's problem 71 in Pyomo, with its shadow prices."""

import pyomo.environ as pyo

import pyomo_plugin  # noqa: F401 (registers the solver)

model = pyo.ConcreteModel()
model.x = x = pyo.Var([1, 2, 3, 4], bounds=(1, 5), initialize={1: 1, 2: 5, 3: 5, 4: 1})
model.cost = pyo.Objective(expr=x[1] * x[4] * (x[1] + x[2] + x[3]) + x[3])
model.product = pyo.Constraint(expr=x[1] * x[2] * x[3] * x[4] >= 25)
model.sphere = pyo.Constraint(expr=sum(x[i] ** 2 for i in x) == 40)
model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)

results = pyo.SolverFactory("mayne_polak").solve(model, tee=True)
pyo.assert_optimal_termination(results)

print(f"\nCost: {pyo.value(model.cost):.7f}")
for variable in x.values():
    print(f"{variable.name} = {variable.value:.6f}")
for constraint, price in model.dual.items():
    print(f"Shadow price of {constraint.name}: {price:.6f}")
