"""The report with which `mayne-polak run --compare` ends."""

from __future__ import annotations

import os
import sys
from argparse import Namespace
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, TextIO

from casadi_mp.cli.output import complain, print_csv, print_json
from casadi_mp.comparison.plots import convergence_plot, performance_profile, pyplot
from casadi_mp.comparison.shadow.tally import SOLVERS, Tally
from casadi_mp.comparison.tables import duration, printable, text_table

Record = Mapping[str, Any]


class Report:
    """Settles its destination at once, since the script may change folder or close a stream."""

    def __init__(self, tally: Tally, arguments: Namespace) -> None:
        self._tally, self._format = tally, arguments.format or "text"
        self._process = os.getpid()
        self._plot = arguments.plot and arguments.plot.absolute()
        self._path = arguments.output and arguments.output.absolute()
        with suppress(OSError):  # if it is closed, `write` says so
            self._path = self._path or os.dup(2 if self._format == "text" else 1)

    def write(self) -> None:
        if os.getpid() != self._process:  # a fork of the script is ending
            return
        for stream in sys.stdout, sys.stderr, sys.__stdout__, sys.__stderr__:
            with suppress(Exception):
                stream.flush()  # type: ignore[union-attr]
        try:
            with open(self._path or 1, "w", encoding="utf-8", errors="backslashreplace") as file:
                self._print(file)
            if self._plot:
                self._draw()
        except BrokenPipeError:
            pass  # the reader has left, as `head` does
        except (ValueError, OSError) as error:
            complain(str(error))

    def _print(self, file: TextIO) -> None:
        records = [row.record() for row in self._tally.rows()]
        if self._format == "text":
            ignored = {name: None for row in self._tally.rows() for name in row.ignored}
            print(_text(records, list(ignored)), file=file)
        else:
            (print_json if self._format == "json" else print_csv)(records, file)

    def _draw(self) -> None:
        calls = [call for row in self._tally.rows() for call in row.calls]
        if not calls:
            raise ValueError("there was no solve to plot")
        with pyplot().style.context("default"):  # not the script's
            if len(calls) == 1:
                convergence_plot(calls[0], self._plot)
            else:
                performance_profile(calls, self._plot)


def _text(records: Sequence[Record], ignored: Sequence[str]) -> str:
    if not records:
        return "mayne-polak: the script made no solve with IPOPT in this process."
    rows = [[" | ".join(SOLVERS), "calls", "solved", "total time", "worst time", "optima differ"]]
    rows += [[_label(record), *_cells([record])] for record in records]
    if len(records) > 1:
        rows.append(["all", *_cells(records)])
    notes = [note for record in records for solver in SOLVERS for note in _notes(record, solver)]
    if ignored:
        notes.append(f"mayne_polak ignored these IPOPT options: {', '.join(ignored)}.")
    return "\n".join(["", text_table(rows), *[""] * bool(notes), *map(printable, notes)])


def _label(record: Record) -> str:
    return f"{record['name']} ({record['line']})" if record["line"] else record["name"]


def _cells(records: Sequence[Record]) -> list[str]:
    def both(field: str, combine: Any, show: Any) -> str:
        columns = ([record[f"{solver}_{field}"] for record in records] for solver in SOLVERS)
        known = ([value for value in column if value is not None] for column in columns)
        return " | ".join(show(combine(values)) if values else "-" for values in known)

    return [
        str(sum(record["calls"] for record in records)),
        both("solved", sum, str),
        both("total_time", sum, duration),
        both("worst_time", max, duration),
        str(sum(record["optima_differ"] for record in records)),
    ]


def _notes(record: Record, solver: str) -> list[str]:
    better, failure = record[f"{solver}_better"], record[f"{solver}_first_failure"]
    notes = [f"{solver} had the better objective in {better} of the calls."] if better else []
    notes += [f"{solver} first missed with {failure}"] if failure else []
    return [f"{_label(record)}: {note}" for note in notes]
