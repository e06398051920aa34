"""Answers what Pyomo asks of sIPOPT, `k_aug` and `dot_sens`, through their suffixes and files."""

from __future__ import annotations

import io
import time
from collections.abc import Iterable
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
from pyomo.common.collections import ComponentMap, ComponentSet
from pyomo.common.numeric_types import value
from pyomo.core import Constraint, Suffix
from pyomo.core.expr.calculus.derivatives import Modes, differentiate
from pyomo.core.expr.visitor import identify_variables
from pyomo.opt import SolverResults, SolverStatus, TerminationCondition, check_optimal_termination
from pyomo.repn.plugins.nl_writer import NLWriter

from pyomo_plugin.classic import GivenOptions
from pyomo_plugin.options import parse_options
from pyomo_plugin.post_optimal.linearisation import Linearisation
from pyomo_plugin.post_optimal.solution import NotASolution, confirmed_solution, silent_request
from pyomo_plugin.session import Session
from pyomo_plugin.suffixes import active_suffixes
from pyomo_plugin.tools.ipopt_compat.stand_ins import ClassicStandIn

_SIPOPT_OPTIONS = ("run_sens", "n_sens_steps")
_DERIVATIVES_FILE = "dsdp_in_.in"  # -dx/dp in one column: by parameter, then in the NL file's order
_REPLACEMENT = "pyomo_plugin.sensitivity and pyomo_plugin.inverse_reduced_hessian replace the rest."


def _entries(model: Any, name: str, direction: int = Suffix.EXPORT) -> Any:
    """The outermost suffix of that name, or an empty map."""
    suffixes = (s for s in active_suffixes(model, direction) if s.local_name == name)
    return next(suffixes, ComponentMap())


def _marked(model: Any, name: str) -> list[Any]:
    """In the order of their marks."""
    marks = [(mark, component) for component, mark in _entries(model, name).items() if mark]
    if not marks:
        raise ValueError(f"The model needs an export suffix '{name}' that marks the parameters.")
    return [component for _, component in sorted(marks, key=lambda pair: pair[0])]


def _stand_for_parameters(model: Any, marked: list[Any]) -> list[Any]:
    """The variables that must follow the marked rows, whatever their bounds.

    Each is alone in such a row, or in an equation with others of them, as IDAES writes it.
    """
    found = ComponentSet()
    equations = [row for row in model.component_data_objects(Constraint, True) if row.equality]
    for rows in marked, equations:
        in_rows = (identify_variables(row.body, include_fixed=False) for row in rows)
        for variables in map(list, in_rows):
            others = [variable for variable in variables if variable not in found]
            if len(others) == 1 and (rows is marked or len(variables) > 1):
                found.update(others)
    return list(found)


class SipoptStandIn(ClassicStandIn):
    """Solves, and with `run_sens` predicts the solution at each `sens_state_value_N`."""

    def _merged_options(self, sources: Iterable[GivenOptions]) -> dict[str, Any]:
        merged = super()._merged_options(sources)
        return {name: given for name, given in merged.items() if name not in _SIPOPT_OPTIONS}

    def solve(self, model: Any, **keywords: Any) -> SolverResults:
        sources = self.options, keywords.get("options"), keywords.get("options_string")
        options = super()._merged_options(sources)
        if options.get("compute_red_hessian", "no") != "no":
            raise ValueError(f"Of ipopt_sens, only 'run_sens' is served. {_REPLACEMENT}")
        if options.get("run_sens") != "yes":
            return super().solve(model, **keywords)
        if not keywords.get("load_solutions", True):
            raise ValueError("With 'run_sens', mayne_polak needs load_solutions=True.")
        rows = _marked(model, "sens_init_constr")
        steps = range(1, int(options.get("n_sens_steps", 1)) + 1)
        states = {step: _marked(model, f"sens_state_{step}") for step in steps}
        results = super().solve(model, **keywords)
        if check_optimal_termination(results):
            outcome = confirmed_solution(model, True, _stand_for_parameters(model, rows))
            _predict(model, Linearisation(outcome, shifted_rows=rows), states)
        return results


def _predict(model: Any, system: Linearisation, states: dict[int, list[Any]]) -> None:
    response, n = system.parameter_response(), len(system.variables)
    columns = ComponentMap(zip(system.variables, count()))
    for step, variables in states.items():
        targets = _entries(model, f"sens_state_value_{step}")
        places = [columns[variable] for variable in variables]
        change = [value(targets.get(variable, 0)) for variable in variables] - system.x[places]
        shifts = np.linalg.lstsq(response.variables[places], change, rcond=None)[0]
        x = system.x + response.variables @ shifts
        multipliers = system.multipliers + response.multipliers @ shifts
        # sIPOPT gives IPOPT's inner multipliers, so those of active bounds are positive.
        sides, of_bounds = np.sign(system.multipliers[:n]), multipliers[:n]
        for ending, components, numbers in (
            ("", system.variables + system.rows, np.append(x, multipliers[n:])),
            ("_z_L", system.variables, np.where(sides < 0, -of_bounds, 0.0)),
            ("_z_U", system.variables, np.where(sides > 0, of_bounds, 0.0)),
        ):
            suffix = _entries(model, f"sens_sol_state_{step}{ending}", Suffix.IMPORT)
            suffix.update(zip(components, numbers.tolist(), strict=True))


class _FileTool(ClassicStandIn):
    """Leaves its results in the working directory. It takes no step, so it has no log."""

    def solve(self, model: Any, **keywords: Any) -> SolverResults:
        self._run(model, parse_options(self.options) | parse_options(keywords.get("options")))
        results = SolverResults()
        results.solver.name, results.solver.status = self.name, SolverStatus.ok
        results.solver.termination_condition = TerminationCondition.optimal
        return results

    def _run(self, model: Any, options: dict[str, Any]) -> None:
        raise NotImplementedError


def _nl_order(model: Any) -> Any:
    """The variables and constraints as the classic interface would write them."""
    classic = {"scale_model": False, "linear_presolve": False, "skip_trivial_constraints": False}
    return NLWriter().write(model, io.StringIO(), **classic)


def _write_seconds(name: str, started: float) -> None:
    Path(name).write_text(f"{time.perf_counter() - started:g}\n")


class KAugStandIn(_FileTool):
    def _run(self, model: Any, options: dict[str, Any]) -> None:
        if "dsdp_mode" in options:
            _write_sensitivities(model)
        elif "print_kkt" in options:
            _write_first_derivatives(model)
        else:
            raise ValueError(f"Of k_aug, 'dsdp_mode' and 'print_kkt' are served. {_REPLACEMENT}")


def _write_sensitivities(model: Any) -> None:
    started, rows = time.perf_counter(), _marked(model, "dcdp")
    unbounded = _stand_for_parameters(model, rows)
    try:
        outcome = confirmed_solution(model, True, unbounded)
    except NotASolution:  # `get_dsdp` does not solve first
        outcome = Session().solve(model, silent_request({}, True, unbounded))
        if not outcome.status.success:
            raise
    system, order = Linearisation(outcome, shifted_rows=rows), _nl_order(model)
    slopes = ComponentMap(zip(system.variables, system.parameter_response().variables, strict=True))
    matrix = np.array([slopes.get(variable, np.zeros(len(rows))) for variable in order.variables])
    np.savetxt(_DERIVATIVES_FILE, -matrix.T.ravel())
    marks = _entries(model, "dcdp")
    np.savetxt("conorder.txt", [marks.get(row, 0) for row in order.constraints], "%d")
    _write_seconds("timings_k_aug_dsdp.txt", started)


def _write_first_derivatives(model: Any) -> None:
    """The objective's gradient, and the Jacobian as (variable, row, value), counted from 1."""
    order = _nl_order(model)
    columns = ComponentMap(zip(order.variables, count(1)))

    def slopes(expression: Any, variables: list[Any]) -> list[float]:
        return differentiate(expression, wrt_list=variables, mode=Modes.reverse_numeric)

    entries = []
    for number, row in enumerate(order.constraints, 1):
        used = [variable for variable in identify_variables(row.body) if variable in columns]
        found = zip(used, slopes(row.body, used), strict=True)
        entries += [(columns[variable], number, slope) for variable, slope in found]
    gradient = np.zeros(len(columns))
    for objective in order.objectives:
        gradient += slopes(objective.expr, order.variables)
    folder = Path("GJH")
    folder.mkdir(exist_ok=True)
    np.savetxt(folder / "gradient_f_print.txt", gradient)
    np.savetxt(folder / "A_print.txt", np.reshape(entries, (-1, 3)), "%d\t%d\t%.17g")


class DotSensStandIn(_FileTool):
    """Moves the variables along `k_aug`'s derivatives. `DeltaP` is the old value less the new."""

    def _run(self, model: Any, options: dict[str, Any]) -> None:
        started = time.perf_counter()
        if "dsdp_mode" not in options:
            raise ValueError(f"Of dot_sens, only 'dsdp_mode' is served. {_REPLACEMENT}")
        if not Path(_DERIVATIVES_FILE).is_file():
            raise ValueError(f"dot_sens needs {_DERIVATIVES_FILE}. Run k_aug in this folder first.")
        rows, changes = _marked(model, "dcdp"), _entries(model, "DeltaP")
        variables = _nl_order(model).variables
        derivatives = np.loadtxt(_DERIVATIVES_FILE, ndmin=1)
        if len(derivatives) != len(rows) * len(variables):
            raise ValueError(f"{_DERIVATIVES_FILE} is of another model. Run k_aug again.")
        delta = np.array([value(changes.get(row, 0)) for row in rows])
        step = delta @ derivatives.reshape(len(rows), -1)
        np.savetxt("delta_p.out", delta)
        np.savetxt("dot_out.out", step)
        for variable, move in zip(variables, step.tolist(), strict=True):
            variable.set_value((variable.value or 0.0) + move, skip_validation=True)
        _write_seconds("timings_dot_driver_dsdp.txt", started)
