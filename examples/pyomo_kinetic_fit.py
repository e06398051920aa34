"""Fits the rate constants of A → B → C to noisy samples, and gives confidence intervals."""

import numpy as np
import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar
from scipy.stats import t as student

import pyomo_plugin

TRUE_RATES = {1: 0.9, 2: 0.35}  # 1/h
times = np.arange(1, 13) / 2
k1, k2 = TRUE_RATES.values()
exact_a = np.exp(-k1 * times)
exact_b = k1 / (k1 - k2) * (np.exp(-k2 * times) - exact_a)
samples = np.array([exact_a, exact_b]) + np.random.default_rng(1).normal(0, 0.01, (2, len(times)))

m = pyo.ConcreteModel()
m.t = ContinuousSet(initialize=[0, *times.tolist()])
m.k = pyo.Var([1, 2], bounds=(0, None), initialize=0.5)
m.a, m.b = pyo.Var(m.t, initialize=0.5), pyo.Var(m.t, initialize=0.5)
m.da, m.db = DerivativeVar(m.a), DerivativeVar(m.b)
m.first = pyo.Constraint(m.t, rule=lambda m, t: m.da[t] == -m.k[1] * m.a[t])
m.second = pyo.Constraint(m.t, rule=lambda m, t: m.db[t] == m.k[1] * m.a[t] - m.k[2] * m.b[t])
m.a[0].fix(1)
m.b[0].fix(0)
measured = zip(times.tolist(), *samples.tolist(), strict=True)
m.misfit = pyo.Objective(expr=sum((m.a[t] - a) ** 2 + (m.b[t] - b) ** 2 for t, a, b in measured))
pyo.TransformationFactory("dae.collocation").apply_to(m, nfe=len(times), ncp=3)
pyo.assert_optimal_termination(pyo.SolverFactory("mayne_polak").solve(m))

# For a sum of squares, the covariance is 2σ² times the inverse of the reduced Hessian.
freedom = samples.size - len(m.k)
covariance = 2 * pyo.value(m.misfit) / freedom * pyomo_plugin.inverse_reduced_hessian(m, m.k)
half_widths = student.ppf(0.975, freedom) * np.sqrt(covariance.diagonal())
slopes = pyomo_plugin.sensitivity(m, m.a[0])

print("rate   true  estimate  95% half-width  slope against the initial A")
for (i, k), half_width in zip(m.k.items(), half_widths, strict=True):
    print(f"k{i} {TRUE_RATES[i]:8.3f} {k.value:9.4f} {half_width:15.4f} {slopes[k, m.a[0]]:13.4f}")
