"""The iteration table and the summary."""

from __future__ import annotations

import sys
from collections.abc import Callable

from casadi_mp.result import Iteration, Result

_HEADER = (
    f"{'iter':>5} {'objective':>15} {'violation':>10} {'stationarity':>12} {'penalty':>9} "
    f"{'step':>11} {'length':>9} {'|p|':>9} {'shift':>9}\n"
)


def _to_stdout(text: str) -> None:
    # Looked up at each call, since notebooks and tests replace sys.stdout.
    print(text, end="", file=sys.stdout, flush=True)


class Log:
    def __init__(self, print_level: int, output: Callable[[str], object] | None) -> None:
        self.shows_table, self._shows_summary = print_level >= 5, print_level >= 1
        self._write = output or _to_stdout

    def title(self, n: int, m: int) -> None:
        if self.shows_table:
            self._write(f"mayne_polak: {n} variables, {m} constraints\n\n")

    def row(self, number: int, row: Iteration) -> None:
        step = (row.alpha_pr, row.d_norm, row.regularization_size)
        self._write(
            (_HEADER if number % 25 == 0 else "")
            + f"{number:5d} {row.obj:15.7e} {row.inf_pr:10.2e} {row.inf_du:12.2e} "
            + f"{row.penalty:9.2e} {row.step_kind:>11}"
            + "".join(f" {value:9.2e}" if value else f" {'-':>9}" for value in step)
            + "\n"
        )

    def summary(self, result: Result, seconds: float) -> None:
        if not self._shows_summary:
            return
        answered = ", ".join(
            f"{count} by {name.removeprefix('n_qp_').replace('_', ' ')}"
            for name, count in result.counts.items()
            if name.startswith("n_qp_") and count
        )
        lines = {
            "Status": result.status.value,
            "Cause": result.message,
            "Objective": f"{result.f:.10g}",
            "Iterations": result.iter_count,
            "QPs": answered or "none",
            "Time": f"{seconds:.3g} s",
        }
        self._write("\n" + "".join(f"{name + ':':<12}{value}\n" for name, value in lines.items()))
