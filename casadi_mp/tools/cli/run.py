"""`mayne-polak run`."""

from __future__ import annotations

import atexit
from argparse import Namespace
from contextlib import ExitStack
from pathlib import Path

import casadi as ca

import casadi_mp
from casadi_mp.tools.cli.output import ExitCode, check_plot, check_writable, complain
from casadi_mp.tools.cli.run_report import Report
from casadi_mp.tools.cli.script import run_script
from casadi_mp.tools.cli.termination import before_sigterm
from casadi_mp.tools.comparison.isolation import isolated
from casadi_mp.tools.comparison.shadow.tally import Tally
from casadi_mp.tools.comparison.shadow.watch import watching_casadi


def run_command(arguments: Namespace) -> int:
    argv = arguments.script[arguments.script[:1] == ["--"] :]
    try:
        _check(arguments, argv)
        source = Path(argv[0]).read_bytes()
    except (ValueError, ImportError, OSError) as error:
        complain(
            f"{error.filename}: {error.strerror}" if isinstance(error, OSError) else str(error)
        )
        return ExitCode.BAD_INPUT
    # This ends only at exit, after the script's own threads and exit handlers.
    atexit.register(_intercepted(arguments).close)
    run_script(source, argv)
    return 0


def _check(arguments: Namespace, argv: list[str]) -> None:
    if not argv:
        raise ValueError("name the script to run (see mayne-polak run --help)")
    if not arguments.compare and (arguments.format or arguments.output or arguments.plot):
        raise ValueError("--format, --output and --plot need --compare")
    if arguments.output:
        check_writable(arguments.output, "the report")
        if arguments.output.exists() and arguments.output.samefile(argv[0]):
            raise ValueError(f"{arguments.output}: the report would overwrite the script")
    if arguments.plot:
        isolated(lambda: check_plot(arguments.plot))  # the script may yet configure matplotlib


def _intercepted(arguments: Namespace) -> ExitStack:
    # Here, so that the other commands do not wait for Pyomo.
    from pyomo_plugin.tools.ipopt_compat import as_ipopt
    from pyomo_plugin.tools.ipopt_compat.watch import watching_pyomo

    stack = ExitStack()
    if arguments.compare:
        _warm_up()
        tally = Tally()
        report = Report(tally, arguments)
        before_sigterm(lambda: report.write(cut_short=True))
        stack.callback(report.write)
        stack.enter_context(watching_casadi(tally))
        stack.enter_context(watching_pyomo(tally))
    else:
        stack.enter_context(casadi_mp.as_ipopt())
        stack.enter_context(as_ipopt())
    return stack


def _warm_up() -> None:
    """Loading a solver is no part of its first solve."""
    x = ca.SX.sym("x")
    casadi_mp.solve({"x": x, "f": x**2}, {"print_level": 0}, x0=1)
    ca.has_nlpsol("ipopt")
