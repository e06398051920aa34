"""Which of three convex generators to run, and how hard."""

import json

import pyomo.environ as pyo

fixed_cost, wear = [3, 5, 1.5], [0.5, 0.3, 0.9]
m = pyo.ConcreteModel()
m.on = pyo.Var(range(3), domain=pyo.Binary, initialize=1)
m.power = pyo.Var(range(3), bounds=(0, 5), initialize=1)
m.fuel = pyo.Var(range(3), bounds=(0, 100), initialize=1)
m.burn = pyo.Constraint(range(3), rule=lambda m, i: m.fuel[i] >= pyo.exp(wear[i] * m.power[i]) - 1)
m.switch = pyo.Constraint(range(3), rule=lambda m, i: m.power[i] <= 5 * m.on[i])
m.demand = pyo.Constraint(expr=sum(m.power.values()) >= 7)
m.cost = pyo.Objective(expr=sum(fixed_cost[i] * m.on[i] + m.fuel[i] for i in range(3)))
results = pyo.SolverFactory("mindtpy").solve(
    m, mip_solver="appsi_highs", nlp_solver="ipopt", nlp_solver_tee=True
)
pyo.assert_optimal_termination(results)
print(json.dumps([pyo.value(part) for part in (m.cost, *m.on.values(), *m.power.values())]))
