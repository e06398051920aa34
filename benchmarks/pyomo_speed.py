"""Translation against Pyomo's NL writer, a re-solve against the first solve, and a whole solve of
a flowsheet against the NL writer and IPOPT. All times are processor times.

python benchmarks/pyomo_speed.py [--only large|flowsheets] [--variables 50000] [--repeats 3]
"""

from __future__ import annotations

import argparse
import gc
import importlib.util
import io
import math
import random
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import casadi as ca
import pyomo.environ as pyo
import pyomo_flowsheets
from pyomo.common.timing import HierarchicalTimer
from pyomo.repn.plugins.nl_writer import NLWriter

from casadi_mp.tools.nl import read_nl
from pyomo_plugin import MaynePolak

TRANSLATION_PHASES = ("check_model", "translate", "read_values")
# These settings are those of the classic IPOPT interface, and the writer's fastest.
PLAIN_NL = {"linear_presolve": False, "scale_model": False}
QUIET_IPOPT = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes"}, "error_on_fail": True}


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
    started = time.process_time()
    result = action()
    return time.process_time() - started, result


class ProcessorTimer(HierarchicalTimer):
    """Also sums the processor time of each phase."""

    def __init__(self) -> None:
        super().__init__()
        self.spent: Counter[str] = Counter()

    def start(self, identifier: str) -> None:
        super().start(identifier)
        self.spent[identifier] -= time.process_time()

    def stop(self, identifier: str) -> None:
        self.spent[identifier] += time.process_time()
        super().stop(identifier)


def measure(model: pyo.ConcreteModel) -> tuple[float, ...]:
    """The times of the NL writer, the translation, the first solve and a re-solve.

    Last comes the ratio of the re-solve's iterations to the first solve's.
    """
    writing, _ = seconds(lambda: NLWriter().write(model, io.StringIO(), **PLAIN_NL))
    timer = ProcessorTimer()
    stop = {"load_solutions": False, "raise_exception_on_nonoptimal_result": False}
    seconds(lambda: MaynePolak(**stop).solve(model, solver_options={"max_iter": 0}, timer=timer))
    translating = sum(timer.spent[phase] for phase in TRANSLATION_PHASES)

    solver = pyo.SolverFactory("mayne_polak")
    first, results = seconds(lambda: solver.solve(model))
    pyo.assert_optimal_termination(results)
    first_iterations = results.solver.iterations
    model.level.value *= 1.01
    again, results = seconds(lambda: solver.solve(model))
    pyo.assert_optimal_termination(results)
    iterations = (results.solver.iterations + 1) / (first_iterations + 1)
    return writing, translating, first, again, iterations


def measure_flowsheet(model: pyo.ConcreteModel, path: Path) -> tuple[float, ...]:
    """The times of a whole solve by a new solver, the NL writer, and IPOPT's set-up and solve.

    IPOPT is charged nothing for starting, reading the file or returning its answer to the model.
    Last comes the ratio of our iterations to IPOPT's.
    """
    with path.open("w") as file:
        writing, _ = seconds(lambda: NLWriter().write(model, file, **PLAIN_NL))
    problem = read_nl(path).problem
    setting_up, ipopt = seconds(lambda: ca.nlpsol("ipopt", "ipopt", problem.nlp, QUIET_IPOPT))
    solving, _ = seconds(lambda: ipopt(**problem.arguments))

    start = [(variable, variable.value) for variable in model.component_data_objects(pyo.Var)]
    ours, results = seconds(lambda: pyo.SolverFactory("mayne_polak").solve(model))
    pyo.assert_optimal_termination(results)
    for variable, number in start:
        variable.set_value(number, skip_validation=True)
    iterations = (results.solver.iterations + 1) / (ipopt.stats()["iter_count"] + 1)
    return ours, writing, setting_up, solving, iterations


def report_flowsheets(repeats: int) -> None:
    builders = [pyomo_flowsheets.cascade, pyomo_flowsheets.cascade_design]
    if importlib.util.find_spec("idaes"):
        builders.append(pyomo_flowsheets.idaes_column)
    print(
        "flowsheet       rows   solve()  NL writer  IPOPT set-up  its solve  ratio  without set-up"
        "  iterations + 1"
    )
    for build in builders:
        model = build()
        with tempfile.TemporaryDirectory() as folder:
            runs = [measure_flowsheet(model, Path(folder, "model.nl")) for _ in range(repeats)]
        *times, iterations = map(min, zip(*runs, strict=True))
        ours, writing, setting_up, solving = (1e3 * each for each in times)
        rows = len(list(model.component_data_objects(pyo.Constraint, active=True)))
        print(
            f"{build.__name__:14} {rows:5} {ours:6.0f} ms {writing:7.0f} ms {setting_up:10.0f} ms "
            f"{solving:7.0f} ms {ours / (writing + setting_up + solving):6.2f} "
            f"{ours / (writing + solving):15.2f} {iterations:15.2f}",
            flush=True,
        )


def report_large_models(variables: int, repeats: int) -> None:
    print("model       NL writer  translation  ratio  first solve  re-solve  ratio  iterations + 1")
    for build in control, allocation, heating:
        runs = [measure(build(variables)) for _ in range(repeats)]
        writing, translating, first, again, iterations = map(min, zip(*runs, strict=True))
        print(
            f"{build.__name__:10} {writing:8.2f} s {translating:10.2f} s "
            f"{translating / writing:6.2f} {first:10.2f} s {again:7.2f} s {again / first:6.2f} "
            f"{iterations:15.2f}",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.split("\n\n")[0])
    parser.add_argument("--only", choices=["large", "flowsheets"])
    parser.add_argument("--variables", type=int, default=50_000, help="of the large models")
    parser.add_argument("--repeats", type=int, default=3, help="the least of each time counts")
    arguments = parser.parse_args()
    if arguments.only != "flowsheets":
        report_large_models(arguments.variables, arguments.repeats)
    if arguments.only != "large":
        report_flowsheets(arguments.repeats)


if __name__ == "__main__":
    main()
