"""Flashes benzene and toluene."""

import json

import pyomo.environ as pyo
from idaes.core import FlowsheetBlock
from idaes.core.initialization import InitializationStatus
from idaes.core.solvers import get_solver
from idaes.models.properties.activity_coeff_models.BTX_activity_coeff_VLE import BTXParameterBlock
from idaes.models.unit_models import Flash

m = pyo.ConcreteModel()
m.fs = FlowsheetBlock(dynamic=False)
m.fs.properties = BTXParameterBlock(valid_phase=("Liq", "Vap"), activity_coeff_model="Ideal")
m.fs.drum = drum = Flash(property_package=m.fs.properties)
drum.inlet.flow_mol.fix(2)
drum.inlet.temperature.fix(367)
drum.inlet.pressure.fix(101325)
drum.inlet.mole_frac_comp[0, "benzene"].fix(0.55)
drum.inlet.mole_frac_comp[0, "toluene"].fix(0.45)
drum.heat_duty.fix(1000)
drum.deltaP.fix(0)

assert drum.default_initializer().initialize(drum) is InitializationStatus.Ok
pyo.assert_optimal_termination(get_solver().solve(m, tee=True))
vapour = drum.vap_outlet
parts = vapour.flow_mol[0], vapour.temperature[0], vapour.mole_frac_comp[0, "benzene"]
print(json.dumps([pyo.value(part) for part in parts]))
