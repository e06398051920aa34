"""`mayne-polak compare`."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from tqdm import tqdm

from casadi_mp.tools.cli.folder_report import folder_report
from casadi_mp.tools.cli.output import ExitCode, check_plot, complain, print_csv, print_json
from casadi_mp.tools.cli.solve import checked_options
from casadi_mp.tools.comparison.building import is_available
from casadi_mp.tools.comparison.contenders import Contender, contenders
from casadi_mp.tools.comparison.isolation import measure_isolated
from casadi_mp.tools.comparison.plots import performance_profile
from casadi_mp.tools.comparison.report import Comparison
from casadi_mp.tools.comparison.run import Run
from casadi_mp.tools.ipopt_compat.nlpsol_options import OURS
from casadi_mp.tools.nl import NlError, nl_files, problem_name, read_nl


def compare_command(arguments: Namespace) -> ExitCode:
    chosen = _contenders(arguments.solvers, arguments.option)
    if arguments.plot:
        check_plot(arguments.plot)
    return (_compare_folder if arguments.path.is_dir() else _compare_file)(arguments, chosen)


def _contenders(listed: str, options: Sequence[tuple[str, Any]]) -> list[Contender]:
    solvers: dict[str, dict[str, Any]] = {n.strip(): {} for n in listed.split(",") if n.strip()}
    for solver in solvers:
        if not is_available(solver):
            raise ValueError(f"CasADi has no nlpsol solver {solver!r}, or cannot load it")
    for key, value in options:
        solver, name = key.split(".", 1) if "." in key else (OURS, key)
        if solver not in solvers:
            raise ValueError(f"option {key!r} is for {solver}, which is not among --solvers")
        solvers[solver][name] = value
    if OURS in solvers:
        solvers[OURS] = checked_options(solvers[OURS])
    return contenders(solvers)


def _runs(path: Path, arguments: Namespace, chosen: Sequence[Contender]) -> tuple[list[Run], bool]:
    problem, _, warning = read_nl(path)
    if warning:
        complain(warning)
    runs = [measure_isolated(problem, c, arguments.time_limit, arguments.repeats) for c in chosen]
    return runs, problem.sign < 0


def _print(results: Mapping[str, Sequence[Run]], text: str, form: str) -> ExitCode:
    records = [
        {"problem": name, **run.record(), "same_point": Comparison(runs).same_point}
        for name, runs in results.items()
        for run in runs
    ]
    if form == "text":
        print(text)
    else:
        (print_json if form == "json" else print_csv)(records)
    solved = all(run.solved for runs in results.values() for run in runs)
    return ExitCode.SOLVED if solved else ExitCode.NOT_SOLVED


def _compare_file(arguments: Namespace, chosen: Sequence[Contender]) -> ExitCode:
    runs, maximize = _runs(arguments.path, arguments, chosen)
    comparison = Comparison(runs, maximize)
    code = _print({problem_name(arguments.path): runs}, str(comparison), arguments.format)
    if arguments.plot:
        comparison.plot(arguments.plot)
    return code


def _compare_folder(arguments: Namespace, chosen: Sequence[Contender]) -> ExitCode:
    paths = nl_files(arguments.path)
    results: dict[str, list[Run]] = {}
    tqdm.monitor_interval = 0  # its thread would not survive the forks
    try:
        for path in tqdm(paths, unit="problem", miniters=1):
            name = path.name if problem_name(path) in results else problem_name(path)
            try:
                results[name], _ = _runs(path, arguments, chosen)
            except NlError as error:
                complain(str(error))
    finally:  # after Ctrl-C too, the finished problems are worth having
        if results:
            code = _print(results, folder_report(results), arguments.format)
    if results and arguments.plot:
        performance_profile(list(results.values()), arguments.plot)
    return code if len(results) == len(paths) else ExitCode.BAD_INPUT
