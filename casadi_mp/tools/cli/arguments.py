"""The command line's grammar and help."""

from __future__ import annotations

import argparse
import json
from importlib import metadata
from pathlib import Path
from typing import Any, NoReturn

import casadi as ca

from casadi_mp.options import SPECS
from casadi_mp.options.resolve import accepted_values
from casadi_mp.tools.cli.output import ExitCode, complain
from casadi_mp.tools.comparison.contenders import DEFAULT_SOLVERS

_EXIT_CODES = """exit codes:
  0 solved   1 not solved   2 bad input   130 interrupted
  and from solve:   3 infeasible   4 unbounded   5 iteration or time limit"""
_LONGEST_TIME_LIMIT = 1e9
_FORMATS = ("text", "json", "csv")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        complain(f"{message} (see {self.prog} --help)")
        raise SystemExit(ExitCode.BAD_INPUT)


def _option(text: str) -> tuple[str, Any]:
    name, equals, value = (part.strip() for part in text.partition("="))
    if not (name and equals):
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, got {text!r}")
    try:
        return name, json.loads(value.lower() if value in ("True", "False") else value)
    except ValueError:
        pass
    try:
        return name, float(value)  # forms that JSON lacks, such as .5 and inf
    except ValueError:
        return name, value


def seconds(text: str) -> float:
    if not float(text) > 0:
        raise ValueError(text)
    return min(float(text), _LONGEST_TIME_LIMIT)


def count(text: str) -> int:
    if int(text) < 1:
        raise ValueError(text)
    return int(text)


def _version() -> str:
    try:
        version = metadata.version("casadi-mp")
    except metadata.PackageNotFoundError:
        version = "from a source tree"
    return f"mayne-polak {version} (CasADi {ca.CasadiMeta.version()})"


def _option_list() -> str:
    entries = (
        f"  {name}: {accepted_values(spec)}; default {spec.default!r}\n      {spec.help}"
        for name, spec in SPECS.items()
    )
    return "\n".join(["solver options, for -o:", *entries])


def parser() -> argparse.ArgumentParser:
    layout = argparse.RawDescriptionHelpFormatter
    top = _Parser(
        prog="mayne-polak",
        description="Mayne and Polak's exact-penalty SQP method, for .nl files and Python scripts.",
        epilog=_EXIT_CODES,
        formatter_class=layout,
    )
    top.add_argument("--version", action="version", version=_version())
    commands = top.add_subparsers(dest="command", required=True)

    def command(name: str, purpose: str, path: str, option: str, epilog: str) -> _Parser:
        sub = commands.add_parser(
            name, help=purpose, description=purpose, epilog=epilog, formatter_class=layout
        )
        sub.add_argument("path", type=Path, help=path)
        sub.add_argument(
            "-o",
            "--option",
            type=_option,
            action="append",
            default=[],
            metavar="NAME=VALUE",
            help=option,
        )
        sub.add_argument("--format", choices=_FORMATS, default="text", help="of standard output")
        return sub

    solve = command(
        "solve",
        "solve one model",
        "an .nl or .nl.xz file",
        "a solver option; may be repeated",
        f"{_EXIT_CODES}\n\n{_option_list()}",
    )
    solve.add_argument(
        "-v", "--verbose", action="store_true", help="print the iterations to standard error"
    )

    compare = command(
        "compare",
        "run several solvers from the same start, and check their answers",
        "an .nl or .nl.xz file, or a folder of them",
        "an option of mayne_polak, or SOLVER.NAME=VALUE for another; may be repeated",
        _EXIT_CODES,
    )
    compare.add_argument(
        "--solvers",
        default=",".join(DEFAULT_SOLVERS),
        metavar="A,B",
        help="names of nlpsol solvers (default: %(default)s)",
    )
    compare.add_argument(
        "--time-limit",
        type=seconds,
        default=60.0,
        metavar="SECONDS",
        help="for each solver on each problem (default: %(default)g)",
    )
    compare.add_argument(
        "--repeats", type=count, metavar="N", help="time the best of N (default: up to 5 if quick)"
    )
    compare.add_argument(
        "--plot",
        type=Path,
        metavar="IMAGE",
        help="write a file's convergence histories, or a folder's performance profile",
    )
    _add_run(commands)
    return top


def _add_run(commands: Any) -> None:
    purpose = "run a CasADi or Pyomo script, with mayne_polak wherever it asks for IPOPT"
    run = commands.add_parser(
        "run",
        help=purpose,
        description=purpose,
        usage="%(prog)s [--compare [--format FORM] [--output FILE] [--plot IMAGE]] script.py ...",
        epilog="The exit code is the script's.",
        allow_abbrev=False,
    )
    run.add_argument("script", nargs=argparse.REMAINDER, help="a Python file, and its arguments")
    run.add_argument(
        "--compare",
        action="store_true",
        help="let IPOPT answer, repeat each solve with mayne_polak, and report on both",
    )
    run.add_argument(
        "--format",
        choices=_FORMATS,
        help="of the report; text goes to standard error, the others to standard output",
    )
    run.add_argument("--output", type=Path, metavar="FILE", help="write the report there instead")
    run.add_argument(
        "--plot",
        type=Path,
        metavar="IMAGE",
        help="write one solve's convergence histories, or the performance profile of several",
    )
