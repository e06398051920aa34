"""Rewrites a `Results` object as the classic `SolverResults`."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

from pyomo.contrib.solver.common.results import Results
from pyomo.core import NumericLabeler, Suffix, SymbolMap, maximize, minimize
from pyomo.core.base.PyomoModel import ModelSolution, ModelSolutions
from pyomo.opt import Solution, SolverResults

from casadi_mp.status import Status
from pyomo_plugin.solution import OUTPUT_SUFFIXES
from pyomo_plugin.suffixes import active_suffixes
from pyomo_plugin.termination import OTHER_FAILURE, RESULT_NUMBERS, TERMINATIONS, PyomoTermination

# For each of "variable" and "constraint", by `id`: the component and its named numbers.
Entries = dict[str, dict[int, tuple[Any, dict[str, float]]]]

_CLASSIC_KEYS = {"dual": "Dual", "rc": "Rc"}


def summarise(model: Any, results: Results) -> SolverResults:
    info, termination = results.extra_info, _termination(results)
    summary = SolverResults()
    summary._smap = summary._smap_id = None
    solver, problem = summary.solver, summary.problem
    solver.name = results.solver_name
    solver.status, solver.termination_condition = (
        termination.classic_status,
        termination.classic_condition,
    )
    solver.message = solver.termination_message = f"{info.return_status}: {info.message}"
    solver.id = RESULT_NUMBERS.get(Status(info.return_status), OTHER_FAILURE)
    solver.error_rc = 0
    solver.time = solver.wallclock_time = results.timing_info.wall_time
    solver.iterations = info.iteration_count
    if any(info.conflict.values()):
        solver.conflict = info.conflict
    problem.name = model.name
    problem.number_of_variables = info.number_of_variables
    problem.number_of_constraints = info.number_of_constraints
    problem.number_of_objectives = int(results.objective_bound is not None)
    if results.objective_bound is not None:
        problem.sense = minimize if results.objective_bound < 0 else maximize
        if results.incumbent_objective is not None:
            ends = results.objective_bound, results.incumbent_objective
            problem.lower_bound, problem.upper_bound = sorted(ends)
    return summary


def attach_solution(
    summary: SolverResults, model: Any, results: Results, suffixes: Sequence[str], named: bool
) -> None:
    """Put the solution into the summary, for `model.solutions.load_from`."""
    solution, symbols = Solution(), SymbolMap()
    solution.status, solution.message = (
        _termination(results).classic_solution,
        summary.solver.message,
    )
    solution.gap = None
    for kind, entries in _entries(model, results, suffixes).items():
        label = (lambda component: component.name) if named else NumericLabeler(kind[0])
        table = getattr(solution, kind)
        for component, numbers in entries.values():
            table[symbols.getSymbol(component, label)] = numbers
    summary.solution.insert(solution)
    summary._smap, summary._smap_id = symbols, id(symbols)
    if not hasattr(model, "solutions"):  # a kernel block's `load_solution` reads these
        solution.symbol_map, solution.default_variable_value = symbols, None


def keep_solution(model: Any, results: Results, suffixes: Sequence[str]) -> None:
    """Note a loaded solution in `model.solutions`, from which `pyomo solve` writes its report."""
    if isinstance(getattr(model, "solutions", None), ModelSolutions):
        solution = ModelSolution()
        solution.status = _termination(results).classic_solution
        solution.message = results.extra_info.message
        solution._entry.update(_entries(model, results, suffixes))
        model.solutions.clear(clear_symbol_maps=False)
        model.solutions.solutions.append(solution)
        model.solutions.index = 0


def _termination(results: Results) -> PyomoTermination:
    return TERMINATIONS[Status(results.extra_info.return_status)]


def _entries(model: Any, results: Results, patterns: Sequence[str]) -> Entries:
    loader = results.solution_loader
    variables = {id(variable): (variable, {"Value": x}) for variable, x in loader.primals()}
    entries: Entries = {"variable": variables, "constraint": {}}
    declared = {suffix.local_name for suffix in active_suffixes(model, Suffix.IMPORT)}
    for name in OUTPUT_SUFFIXES:
        if name in declared or any(re.match(pattern, name) for pattern in patterns):
            table = entries["constraint" if name == "dual" else "variable"]
            key = _CLASSIC_KEYS.get(name, name)
            for component, number in loader.suffix(name):
                table.setdefault(id(component), (component, {}))[1][key] = number
    return entries
