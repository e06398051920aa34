"""`mayne-polak solve`."""

from __future__ import annotations

import sys
import time
import warnings
from argparse import Namespace
from collections.abc import Mapping
from typing import Any

from casadi_mp.casadi_adapter.solver import Solver
from casadi_mp.driver.output.result import Result
from casadi_mp.options import SPECS, resolve_options
from casadi_mp.status import Status
from casadi_mp.tools.cli.output import ExitCode, complain, print_csv, print_json
from casadi_mp.tools.comparison.kkt import KktCheck
from casadi_mp.tools.comparison.run import finite_or_none
from casadi_mp.tools.comparison.tables import duration, printable, text_table
from casadi_mp.tools.nl import NlModel, problem_name, read_nl

_VARIABLES_SHOWN = 20


def checked_options(given: Mapping[str, Any]) -> dict[str, Any]:
    """Refuse a bad option before any file is read, and mention IPOPT's own in one plain line."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        resolve_options(given)
    for warning in caught:
        complain(str(warning.message))
    return {name: value for name, value in given.items() if name in SPECS}


def solve_command(arguments: Namespace) -> ExitCode:
    given = {name.removeprefix("mayne_polak."): value for name, value in arguments.option}
    options = checked_options({"print_level": 5 if arguments.verbose else 0, **given})
    model = read_nl(arguments.path)
    if model.warning:
        complain(model.warning)
    problem = model.problem
    if problem.sign < 0 and options["print_level"]:
        complain("the model is a maximisation, so this log shows the negative of its objective")
    solver = Solver(problem.nlp, options, names=model.names, output=sys.stderr.write)
    call: dict[str, Any] = problem.arguments
    started = time.perf_counter()
    result = solver.solve(**call)
    solve_time = time.perf_counter() - started
    answer = KktCheck(problem)({"x": result.x, "lam_x": result.lam_x, "lam_g": result.lam_g})
    summary = {
        "problem": problem_name(arguments.path),
        "success": result.success,
        "status": result.status.value,
        "message": result.message,
        "objective": answer.objective,
        **answer.errors._asdict(),
        "iterations": result.iter_count,
        "solve_time": solve_time,
    }
    record = {name: finite_or_none(value) for name, value in summary.items()}
    if arguments.format == "json":
        print_json(record | _vectors(model, result))
    elif arguments.format == "csv":
        print_csv([record])
    else:
        print(_text(summary, model, result))
    return _exit_code(result)


def _vectors(model: NlModel, result: Result) -> dict[str, Any]:
    vectors = {name: getattr(result, name).tolist() for name in ("x", "g", "lam_x", "lam_g")}
    return {
        **{name: list(map(finite_or_none, values)) for name, values in vectors.items()},
        "x_names": list(map(model.names.variable, range(len(result.x)))),
        "g_names": list(map(model.names.row, range(len(result.g)))),
    }


def _text(summary: Mapping[str, Any], model: NlModel, result: Result) -> str:
    rows = [["objective", f"{summary['objective']:.10g}"]]
    rows += [[k, f"{summary[k]:.1e}"] for k in ("feasibility", "stationarity", "complementarity")]
    rows += [
        ["iterations", str(result.iter_count)],
        ["solve time", duration(summary["solve_time"])],
    ]
    rows += [["", ""]]
    rows += [
        [model.names.variable(i), f"{v:.10g}"] for i, v in enumerate(result.x[:_VARIABLES_SHOWN])
    ]
    lines = [printable(f"{result.status.value}: {result.message}"), "", text_table(rows)]
    if len(result.x) > _VARIABLES_SHOWN:
        lines.append(f"... and {len(result.x) - _VARIABLES_SHOWN} more; --format json gives all.")
    return "\n".join(lines)


def _exit_code(result: Result) -> ExitCode:
    if result.success:
        return ExitCode.SOLVED
    if result.status.limited:
        return ExitCode.LIMIT
    return {
        Status.INFEASIBLE: ExitCode.INFEASIBLE,
        Status.UNBOUNDED: ExitCode.UNBOUNDED,
        Status.USER_STOP: ExitCode.INTERRUPTED,
    }.get(result.status, ExitCode.NOT_SOLVED)
