"""The `mayne-polak` command."""

from __future__ import annotations

import io
import os
import sys
from collections.abc import Sequence

from casadi_mp.casadi_adapter.interrupts import watching_ctrl_c
from casadi_mp.tools.cli.arguments import parser
from casadi_mp.tools.cli.compare import compare_command
from casadi_mp.tools.cli.output import ExitCode, complain
from casadi_mp.tools.cli.run import run_command
from casadi_mp.tools.cli.solve import solve_command

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit code."""
    arguments = parser().parse_args(argv)
    if arguments.command == "run":
        return run_command(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # file names come in any encoding
    command = solve_command if arguments.command == "solve" else compare_command
    try:
        with watching_ctrl_c():
            code = command(arguments)
            sys.stdout.flush()
        return code
    except KeyboardInterrupt:
        complain("interrupted")
        return ExitCode.INTERRUPTED
    except BrokenPipeError:
        # The reader has left, as `head` does. Python would fail again on its last flush.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return ExitCode.BROKEN_PIPE
    except (ValueError, OSError, ImportError, MemoryError) as error:
        complain(str(error) or "out of memory")
        return ExitCode.BAD_INPUT
