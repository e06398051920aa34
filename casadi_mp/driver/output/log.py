"""The iteration table and the summary."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable
from contextlib import suppress

from casadi_mp.driver.clock import Clock
from casadi_mp.driver.output import ipopt_log
from casadi_mp.driver.output.result import Iteration, Result
from casadi_mp.options.declaration import Options

_SUMMARY_LEVEL, _TABLE_LEVEL = 1, 5  # of `print_level`
_HEADER = (
    f"{'iter':>5} {'objective':>15} {'violation':>10} {'stationarity':>12} {'penalty':>9} "
    f"{'step':>11} {'length':>9} {'|p|':>9} {'shift':>9} {'phase':>10}\n"
)


def _to_stdout(text: str) -> None:
    # Looked up at each call, since notebooks and tests replace sys.stdout.
    # A reader that has gone, such as `head`, is no reason to lose the solve.
    with suppress(OSError, ValueError):
        print(text, end="", file=sys.stdout, flush=True)


def _append(path: str, text: str) -> None:
    try:
        with open(path, "a", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        raise ValueError(f"Option 'log_file': cannot write {path!r}: {error.strerror}.") from error


class Log:
    def __init__(self, options: Options, output: Callable[[str], object] | None) -> None:
        self._level, self._file = options.print_level, options.log_file
        self._output = output or _to_stdout
        self.shows_table = self._level >= _TABLE_LEVEL or bool(self._file)
        self._ipopt_file = ""
        if self._file and options.log_file_format == "ipopt":
            self._file, self._ipopt_file = "", self._file
            self._cpu_start = time.process_time()

    def _write(self, text: str, level: int = _TABLE_LEVEL) -> None:
        if self._file:
            _append(self._file, text)
        if self._level >= level:
            self._output(text)

    def note(self, text: str) -> None:
        """A line of an adapter's, shown with the summary."""
        self._write(text, _SUMMARY_LEVEL)
        if self._ipopt_file:
            _append(self._ipopt_file, text)

    def without_iterations(self, result: Result, m: int) -> None:
        """The whole log of a solve that the model's constants settled."""
        self._write(f"mayne_polak: {result.status.value}: {result.message}\n", _SUMMARY_LEVEL)
        if self._ipopt_file:
            _append(self._ipopt_file, ipopt_log.title(len(result.x), m))
            self._ipopt_summary(result)

    def title(self, n: int, m: int) -> None:
        if self._ipopt_file:
            _append(self._ipopt_file, ipopt_log.title(n, m))
        if self.shows_table:
            self._write(f"mayne_polak: {n} variables, {m} constraints\n\n")

    def row(self, number: int, row: Iteration) -> None:
        if self._ipopt_file:
            _append(self._ipopt_file, ipopt_log.table_row(number, row))
        step = (row.alpha_pr, row.d_norm, row.regularization_size)
        self._write(
            (_HEADER if number % 25 == 0 else "")
            + f"{number:5d} {row.obj:15.7e} {row.inf_pr:10.2e} {row.inf_du:12.2e} "
            + f"{row.penalty:9.2e} {row.step_kind:>11}"
            + "".join(f" {value:9.2e}" if value else f" {'-':>9}" for value in step)
            + f" {row.phase:>10}\n"
        )

    def _ipopt_summary(self, result: Result) -> None:
        _append(self._ipopt_file, ipopt_log.summary(result, time.process_time() - self._cpu_start))

    def summary(self, result: Result, clock: Clock) -> None:
        if self._ipopt_file:
            self._ipopt_summary(result)
        if self._level < _SUMMARY_LEVEL and not self._file:
            return
        answered = ", ".join(
            f"{count} by {name.removeprefix('n_qp_').replace('_', ' ')}"
            for name, count in result.counts.items()
            if name.startswith("n_qp_") and count
        )
        lines = {
            "Solver": "mayne_polak",
            "Status": result.status.value,
            "Cause": result.message,
            "Objective": f"{result.f:.10g}",
            "Iterations": result.iter_count,
            "QPs": answered or "none",
            "Time": f"{clock.seconds():.3g} s",
        }
        text = "".join(f"{name + ':':<12}{value}\n" for name, value in lines.items())
        self._write("\n" + text, _SUMMARY_LEVEL)
