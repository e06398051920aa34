"""Translation against Pyomo's NL writer, and a re-solve against the first solve.

python benchmarks/pyomo_speed.py [--variables 50000] [--repeats 3]
"""

from __future__ import annotations

import argparse
import gc
import io
import math
import random
import time
from collections.abc import Callable
from typing import Any

import pyomo.environ as pyo
from pyomo.repn.plugins.nl_writer import NLWriter

from pyomo_plugin import MaynePolak

TRANSLATION_PHASES = ("check_model", "translate", "read_values")


def control(size: int) -> pyo.ConcreteModel:
    """A pendulum that follows a reference: short nonlinear rows."""
    steps, dt = size // 3, 0.05
    m = pyo.ConcreteModel()
    m.level = pyo.Param(initialize=0.5, mutable=True)
    m.angle, m.speed = pyo.Var(range(steps + 1)), pyo.Var(range(steps + 1))
    m.torque = pyo.Var(range(steps), bounds=(-0.45, 0.45))
    m.angle[0].fix(0)
    m.speed[0].fix(0)
    m.rows = pyo.ConstraintList()
    for k, torque in m.torque.items():
        m.rows.add(m.angle[k + 1] == m.angle[k] + dt * m.speed[k + 1])
        m.rows.add(m.speed[k + 1] == m.speed[k] + dt * (torque - pyo.sin(m.angle[k])))
    m.cost = pyo.Objective(
        expr=sum(
            (m.angle[k] - m.level * math.sin(k / 200)) ** 2 + 0.1 * torque**2
            for k, torque in m.torque.items()
        )
    )
    return m


def allocation(size: int) -> pyo.ConcreteModel:
    """Overlapping budgets: linear rows of twenty terms, and a separable objective."""
    rng = random.Random(0)
    m = pyo.ConcreteModel()
    m.level = pyo.Param(initialize=10, mutable=True)
    m.x = pyo.Var(range(size), bounds=(0, 2), initialize=0.5)
    m.rows = pyo.ConstraintList()
    for first in range(0, size - 19, 5):
        m.rows.add(sum(rng.uniform(0.5, 1.5) * m.x[first + k] for k in range(20)) <= m.level)
    m.cost = pyo.Objective(expr=sum((x - rng.uniform(0, 2)) ** 2 for x in m.x.values()))
    return m


def heating(size: int) -> pyo.ConcreteModel:
    """A reacting plate on a grid, with a mutable parameter for each cell."""
    side = math.isqrt(size // 2)
    cells = [(i, j) for i in range(side) for j in range(side)]
    m = pyo.ConcreteModel()
    m.level = pyo.Param(initialize=1.0, mutable=True)
    m.target = pyo.Param(cells, initialize=lambda _, i, j: math.sin(i * j / side**2), mutable=True)
    m.heat, m.power = pyo.Var(cells), pyo.Var(cells)

    def balance(m: Any, i: int, j: int) -> Any:
        around = [(i - 1, j), (i + 1, j), (i, j - 1), (i, j + 1)]
        loss = 4 * m.heat[i, j] - sum(m.heat[cell] for cell in around if cell in m.heat)
        return loss + 0.1 * m.level * pyo.exp(m.heat[i, j]) == m.power[i, j]

    m.rows = pyo.Constraint(cells, rule=balance)
    m.cost = pyo.Objective(
        expr=sum((m.heat[c] - m.target[c]) ** 2 + 0.01 * m.power[c] ** 2 for c in cells)
    )
    return m


def seconds(action: Callable[[], Any]) -> tuple[float, Any]:
    gc.collect()
    started = time.perf_counter()
    result = action()
    return time.perf_counter() - started, result


def measure(model: pyo.ConcreteModel) -> tuple[float, float, float, float]:
    """The times of the NL writer, the translation, the first solve and a re-solve."""
    # These settings are those of the classic IPOPT interface, and the writer's fastest.
    plain = {"linear_presolve": False, "scale_model": False}
    writing, _ = seconds(lambda: NLWriter().write(model, io.StringIO(), **plain))
    _, stopped = seconds(
        lambda: MaynePolak(load_solutions=False, raise_exception_on_nonoptimal_result=False).solve(
            model, solver_options={"max_iter": 0}
        )
    )
    translating = sum(map(stopped.timing_info.timer.get_total_time, TRANSLATION_PHASES))

    solver = pyo.SolverFactory("mayne_polak")
    first, results = seconds(lambda: solver.solve(model))
    pyo.assert_optimal_termination(results)
    model.level.value *= 1.01
    again, results = seconds(lambda: solver.solve(model))
    pyo.assert_optimal_termination(results)
    return writing, translating, first, again


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--variables", type=int, default=50_000)
    parser.add_argument("--repeats", type=int, default=3, help="the least of each time counts")
    arguments = parser.parse_args()
    print("model       NL writer  translation  ratio  first solve  re-solve  ratio")
    for build in control, allocation, heating:
        runs = [measure(build(arguments.variables)) for _ in range(arguments.repeats)]
        writing, translating, first, again = map(min, zip(*runs, strict=True))
        print(
            f"{build.__name__:10} {writing:8.2f} s {translating:10.2f} s "
            f"{translating / writing:6.2f} {first:10.2f} s {again:7.2f} s {again / first:6.2f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
