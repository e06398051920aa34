"""Flowsheets for `pyomo_speed.py`, each solved and then disturbed by 1% in one setting."""

from __future__ import annotations

import logging
from typing import Any

import pyomo.environ as pyo

GAS_CONSTANT, ROOM_TEMPERATURE, ATMOSPHERE = 8.314, 298.15, 101325.0

# Three made-up aromatics: boiling point, critical temperature, heat of vaporisation, molar volume.
SPECIES = {
    "light": (353.0, 562.0, 30.7e3, 89.0),
    "middle": (384.0, 592.0, 33.2e3, 107.0),
    "heavy": (412.0, 617.0, 36.0e3, 123.0),
}
HEAT_CAPACITY = (-30.0, 0.5, -3e-4, 7e-8)  # coefficients of the powers of temperature


def _add_properties(stage: Any, m: Any) -> None:
    """Named expressions that build on each other, as a property package has them."""
    x, y, t = stage.x, stage.y, stage.temperature

    def by_species(rule: Any) -> Any:
        return pyo.Expression(list(SPECIES), rule=lambda _, i: rule(i))

    stage.wilson = pyo.Expression(
        m.interaction.index_set(),
        rule=lambda _, i, j: (
            1 if i == j else m.volume[j] / m.volume[i] * pyo.exp(-m.interaction[i, j] / t)
        ),
    )
    stage.mixed = by_species(lambda i: sum(x[j] * stage.wilson[i, j] for j in SPECIES))
    stage.activity = by_species(
        lambda i: (
            pyo.exp(1 - sum(x[k] * stage.wilson[k, i] / stage.mixed[k] for k in SPECIES))
            / stage.mixed[i]
        )
    )
    stage.saturation = by_species(
        lambda i: ATMOSPHERE * pyo.exp(m.latent[i] / GAS_CONSTANT * (1 / m.boiling[i] - 1 / t))
    )
    stage.gas = by_species(
        lambda i: sum(
            m.capacity[i, k] / (k + 1) * (t ** (k + 1) - ROOM_TEMPERATURE ** (k + 1))
            for k in range(len(HEAT_CAPACITY))
        )
    )
    stage.watson = by_species(
        lambda i: m.latent[i] * ((m.critical[i] - t) / (m.critical[i] - m.boiling[i])) ** 0.38
    )
    stage.vapour_heat = pyo.Expression(expr=sum(y[i] * stage.gas[i] for i in SPECIES))
    stage.liquid_heat = pyo.Expression(
        expr=sum(x[i] * (stage.gas[i] - stage.watson[i]) for i in SPECIES)
    )


def _add_balances(stage: Any, m: Any, above: Any, below: Any) -> None:
    def net(fed: Any, in_liquid: Any, in_vapour: Any) -> Any:
        entering = [] if above is None else [0.5 * above.liquid * in_liquid(above)]
        entering += [] if below is None else [0.5 * below.vapour * in_vapour(below)]
        leaving = stage.liquid * in_liquid(stage) + stage.vapour * in_vapour(stage)
        return fed + sum(entering) - leaving

    stage.rows = rows = pyo.ConstraintList()
    for i in SPECIES:
        rows.add(net(1 / 3, lambda s, i=i: s.x[i], lambda s, i=i: s.y[i]) == 0)
        rows.add(stage.y[i] * m.pressure == stage.x[i] * stage.activity[i] * stage.saturation[i])
    rows.add(sum(stage.x.values()) == 1)
    rows.add(sum(stage.y.values()) == 1)
    rows.add(net(-8e3, lambda s: s.liquid_heat, lambda s: s.vapour_heat) == 0)


def _solved_cascade(stages: int = 111) -> pyo.ConcreteModel:
    """Equilibrium stages, each with a feed and side draws: nine equations for each."""
    m = pyo.ConcreteModel()
    for place, name in enumerate(("boiling", "critical", "latent", "volume")):
        numbers = {species: row[place] for species, row in SPECIES.items()}
        m.add_component(name, pyo.Param(list(SPECIES), initialize=numbers, mutable=True))
    m.interaction = pyo.Var(list(SPECIES), list(SPECIES), initialize=20)
    m.capacity = pyo.Var(list(SPECIES), range(4), initialize=lambda _, i, k: HEAT_CAPACITY[k])
    m.pressure = pyo.Var(initialize=ATMOSPHERE)
    for constant in m.interaction, m.capacity, m.pressure:
        constant.fix()
    m.stage = pyo.Block(range(stages))
    for stage in m.stage.values():
        stage.x, stage.y = (pyo.Var(list(SPECIES), bounds=(0, 1), initialize=1 / 3) for _ in "xy")
        stage.liquid, stage.vapour = (pyo.Var(bounds=(0, None), initialize=1) for _ in "lv")
        stage.temperature = pyo.Var(bounds=(300, 450), initialize=380)
        _add_properties(stage, m)
    chain = [None, *m.stage.values(), None]
    for above, stage, below in zip(chain, chain[1:], chain[2:], strict=False):
        _add_balances(stage, m, above, below)
    pyo.assert_optimal_termination(pyo.SolverFactory("mayne_polak").solve(m))
    return m


def cascade() -> pyo.ConcreteModel:
    """A square system."""
    m = _solved_cascade()
    m.pressure.fix(1.01 * ATMOSPHERE)
    return m


def cascade_design() -> pyo.ConcreteModel:
    """The same with an objective, so that the solve needs Hessians."""
    m = _solved_cascade()
    m.pressure.unfix()
    m.target = pyo.Param(initialize=385, mutable=True)
    m.cost = pyo.Objective(expr=sum((s.temperature - m.target) ** 2 for s in m.stage.values()))
    pyo.assert_optimal_termination(pyo.SolverFactory("mayne_polak").solve(m))
    m.target.value *= 1.01
    return m


def idaes_column() -> pyo.ConcreteModel:
    """IDAES's column of ten trays for benzene and toluene. Needs `idaes-pse`."""
    import idaes
    from idaes.core import FlowsheetBlock
    from idaes.models.properties.activity_coeff_models.BTX_activity_coeff_VLE import (
        BTXParameterBlock,
    )
    from idaes.models_extra.column_models import TrayColumn
    from idaes.models_extra.column_models.condenser import CondenserType, TemperatureSpec

    idaes.cfg.default_solver = "mayne_polak"
    m = pyo.ConcreteModel()
    m.sheet = FlowsheetBlock(dynamic=False)
    m.sheet.mixture = BTXParameterBlock(valid_phase=("Liq", "Vap"), activity_coeff_model="Ideal")
    m.sheet.column = column = TrayColumn(
        number_of_trays=10,
        feed_tray_location=5,
        condenser_type=CondenserType.totalCondenser,
        condenser_temperature_spec=TemperatureSpec.atBubblePoint,
        property_package=m.sheet.mixture,
    )
    column.feed.flow_mol.fix(40)
    column.feed.temperature.fix(368)
    column.feed.pressure.fix(ATMOSPHERE)
    column.feed.mole_frac_comp.fix(0.5)
    column.condenser.reflux_ratio.fix(1.4)
    column.condenser.condenser_pressure.fix(ATMOSPHERE)
    column.reboiler.boilup_ratio.fix(1.3)
    column.initialize(solver="mayne_polak", outlvl=logging.ERROR)
    column.condenser.reflux_ratio.fix(1.01 * 1.4)
    return m
