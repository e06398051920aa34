"""Fits a saturation curve."""

import json

import pyomo.environ as pyo
from pyomo.contrib.parmest import parmest
from pyomo.contrib.parmest.experiment import Experiment


class Sample(Experiment):
    def __init__(self, hour, level):
        self.hour, self.level = hour, level

    def get_labeled_model(self):
        m = pyo.ConcreteModel()
        m.plateau, m.rate = pyo.Var(initialize=5), pyo.Var(initialize=1)
        m.plateau.fix()
        m.rate.fix()
        m.level = pyo.Var(initialize=self.level)
        m.curve = pyo.Constraint(expr=m.level == m.plateau * (1 - pyo.exp(-m.rate * self.hour)))
        m.experiment_outputs, m.unknown_parameters = pyo.Suffix(), pyo.Suffix()
        m.experiment_outputs[m.level] = self.level
        m.unknown_parameters.update((v, pyo.ComponentUID(v)) for v in (m.plateau, m.rate))
        return m


samples = [Sample(hour, level) for hour, level in enumerate([2.7, 4.3, 5.7, 6.3, 7.0, 7.2], 1)]
error, theta = parmest.Estimator(samples, obj_function="SSE", tee=True).theta_est()
print(json.dumps([error, theta["plateau"], theta["rate"]]))
