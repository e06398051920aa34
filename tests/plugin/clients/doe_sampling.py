"""When to take two samples of a saturation curve, to learn most about its parameters."""

import json

import pyomo.environ as pyo
from pyomo.contrib.doe import DesignOfExperiments
from pyomo.contrib.parmest.experiment import Experiment


class TwoSamples(Experiment):
    def get_labeled_model(self):
        m = pyo.ConcreteModel()
        m.plateau, m.rate = pyo.Var(initialize=8), pyo.Var(initialize=0.4)
        m.hour = pyo.Var([0, 1], bounds=(0.1, 10), initialize={0: 1.5, 1: 7})
        for given in m.plateau, m.rate, m.hour:
            given.fix()
        m.level = pyo.Var([0, 1], initialize=4)
        m.curve = pyo.Constraint(
            [0, 1], rule=lambda m, i: m.level[i] == m.plateau * (1 - pyo.exp(-m.rate * m.hour[i]))
        )
        m.experiment_inputs, m.experiment_outputs = pyo.Suffix(), pyo.Suffix()
        m.unknown_parameters, m.measurement_error = pyo.Suffix(), pyo.Suffix()
        m.experiment_inputs.update((hour, None) for hour in m.hour.values())
        m.experiment_outputs.update((level, None) for level in m.level.values())
        m.measurement_error.update((level, 0.5) for level in m.level.values())
        m.unknown_parameters.update((v, v.value) for v in (m.plateau, m.rate))
        return m


design = DesignOfExperiments(experiment=TwoSamples(), objective_option="determinant", tee=True)
design.run_doe()
assert design.results["Termination Condition"] == "optimal"
print(json.dumps([*sorted(design.results["Experiment Design"]), design.results["log10 D-opt"]]))
