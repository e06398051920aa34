"""AC optimal power flow from a flat start: python pyomo_opf.py [MATPOWER_FILE]"""

from __future__ import annotations

import cmath
import math
import sys
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import pyomo.environ as pyo
from matpower import REFERENCE, read_case

import pyomo_plugin  # noqa: F401 (registers the solver)


def build_model(case: SimpleNamespace) -> pyo.ConcreteModel:
    """The polar form, in per-unit values and radians."""
    base, units = case.base_mva, dict(enumerate(case.generators))
    buses = {int(bus.bus_i): bus for bus in case.buses}
    m = pyo.ConcreteModel()
    m.v = pyo.Var(list(buses), initialize=1, bounds=lambda _, i: (buses[i].vmin, buses[i].vmax))
    m.angle = pyo.Var(list(buses), initialize=0)
    m.p = pyo.Var(list(units), bounds=lambda _, k: (units[k].pmin / base, units[k].pmax / base))
    m.q = pyo.Var(list(units), bounds=lambda _, k: (units[k].qmin / base, units[k].qmax / base))
    m.demand = pyo.Param(list(buses), initialize=lambda _, i: buses[i].pd / base, mutable=True)

    # What is left at each bus after its load, its shunt, its generators and its branches.
    real = {i: -m.demand[i] - bus.gs / base * m.v[i] ** 2 for i, bus in buses.items()}
    reactive = {i: (bus.bs * m.v[i] ** 2 - bus.qd) / base for i, bus in buses.items()}
    for k, unit in units.items():
        real[unit.bus] += m.p[k]
        reactive[unit.bus] += m.q[k]
    m.rating, m.spread = pyo.Constraint(pyo.Any), pyo.Constraint(pyo.Any)
    for k, branch in enumerate(case.branches):
        for bus, p, q in flows(m, branch):
            real[bus] -= p
            reactive[bus] -= q
            if branch.rate_a > 0:
                m.rating[k, bus] = p**2 + q**2 <= (branch.rate_a / base) ** 2
        if branch.angmin or branch.angmax:  # two zeros mean no limit
            spread = m.angle[branch.f_bus] - m.angle[branch.t_bus]
            m.spread[k] = (math.radians(branch.angmin), spread, math.radians(branch.angmax))
    m.real_balance = pyo.Constraint(list(buses), rule=lambda _, i: real[i] == 0)
    m.reactive_balance = pyo.Constraint(list(buses), rule=lambda _, i: reactive[i] == 0)
    for i, bus in buses.items():
        if bus.type == REFERENCE:
            m.angle[i].fix(0)

    m.cost = pyo.Objective(
        expr=sum(
            coefficient * (base * m.p[k]) ** power
            for k, unit in units.items()
            for power, coefficient in enumerate(reversed(unit.cost))
        )
    )
    return m


def flows(m: pyo.ConcreteModel, branch: SimpleNamespace) -> list[tuple[int, Any, Any]]:
    """For both ends: the bus, and the real and reactive power that leaves it along the branch."""
    f, t = int(branch.f_bus), int(branch.t_bus)
    series = 1 / complex(branch.r, branch.x)
    total = series + 0.5j * branch.b
    tap = cmath.rect(branch.ratio or 1, math.radians(branch.shift))
    product, spread = m.v[f] * m.v[t], m.angle[f] - m.angle[t]
    cos, sin = product * pyo.cos(spread), product * pyo.sin(spread)
    ends = []
    for bus, own, mutual, sign in (
        (f, total / abs(tap) ** 2, -series / tap.conjugate(), 1),
        (t, total, -series / tap, -1),
    ):
        square = m.v[bus] ** 2
        p = own.real * square + mutual.real * cos + sign * mutual.imag * sin
        q = -own.imag * square - mutual.imag * cos + sign * mutual.real * sin
        ends.append((bus, p, q))
    return ends


def main() -> None:
    path = sys.argv[1] if len(sys.argv) > 1 else Path(__file__).with_name("five_bus.m")
    try:
        case = read_case(path)
        model = build_model(case)
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        results = pyo.SolverFactory("mayne_polak").solve(model, tee=True)
    except (OSError, ValueError) as error:
        sys.exit(f"{path}: {error}")
    if not pyo.check_optimal_termination(results):
        sys.exit(1)
    prices = [model.dual[row] / case.base_mva for row in model.real_balance.values()]
    print(f"\nCost: {pyo.value(model.cost):.2f} $/h")
    print(f"Prices at the buses: {min(prices):.2f} to {max(prices):.2f} $/MWh")


if __name__ == "__main__":
    main()
