"""The report with which `mayne-polak run --compare` ends."""

from __future__ import annotations

import os
import sys
from argparse import Namespace
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, TextIO

from casadi_mp.tools.cli.output import complain, print_csv, print_json
from casadi_mp.tools.comparison.plots import convergence_plot, performance_profile, pyplot
from casadi_mp.tools.comparison.shadow.tally import SOLVERS, Tally
from casadi_mp.tools.comparison.tables import duration, printable, text_table

Record = Mapping[str, Any]

_FROM_IPOPTS_INPUTS = (
    "Each call started from the inputs that IPOPT got. Where one solve starts from the last,\n"
    "as in a homotopy, also run the script without --compare."
)


class Report:
    """Settles its destination at once, since the script may change folder or close a stream."""

    def __init__(self, tally: Tally, arguments: Namespace) -> None:
        self._tally, self._format = tally, arguments.format or "text"
        self._process: int | None = os.getpid()  # None once the report is written
        self._plot = arguments.plot and arguments.plot.absolute()
        self._path = arguments.output and arguments.output.absolute()
        with suppress(OSError):  # if it is closed, `write` says so
            self._path = self._path or os.dup(2 if self._format == "text" else 1)

    def write(self, cut_short: bool = False) -> None:
        if os.getpid() != self._process:  # also when a fork of the script is ending
            return
        self._process = None
        for stream in sys.stdout, sys.stderr, sys.__stdout__, sys.__stderr__:
            with suppress(Exception):
                stream.flush()  # type: ignore[union-attr]
        try:
            with open(self._path or 1, "w", encoding="utf-8", errors="backslashreplace") as file:
                self._print(file, cut_short)
            if self._plot:
                self._draw()
        except BrokenPipeError:
            pass  # the reader has left, as `head` does
        except (ValueError, OSError) as error:
            complain(str(error))

    def _print(self, file: TextIO, cut_short: bool) -> None:
        records = [row.record() for row in self._tally.rows()]
        if self._format == "text":
            ignored = {name: None for row in self._tally.rows() for name in row.ignored}
            print(_text(records, list(ignored)), file=file)
            if cut_short:
                print("SIGTERM ended the script. A call under way is not counted.", file=file)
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
    labelled = list(zip(_labels(records), records, strict=True))
    corner = " | ".join(SOLVERS)
    outcomes = [[corner, "calls", "solved", "total time", "worst time", "optima differ"]]
    outcomes += [[label, *_outcome_cells([record])] for label, record in labelled]
    if len(records) > 1:
        outcomes.append(["all", *_outcome_cells(records)])
    details = [[corner, "variables", "constraints", "iterations", "last objective"]]
    details += [[label, *_detail_cells(record)] for label, record in labelled]
    notes = [f"{label}: {note}" for label, record in labelled for note in _notes(record)]
    if ignored:
        notes.append(f"mayne_polak ignored these IPOPT options: {', '.join(ignored)}.")
    tables = ["", text_table(outcomes), "", text_table(details), ""]
    return "\n".join([*tables, *map(printable, notes), _FROM_IPOPTS_INPUTS])


def _labels(records: Sequence[Record]) -> list[str]:
    """Solvers with one name and line are told apart by their numbers."""
    places = [f"{r['name']} ({r['line']})" if r["line"] else r["name"] for r in records]
    counts = Counter(places)
    return [
        f"{place} #{record['number']}" if counts[place] > 1 else place
        for place, record in zip(places, records, strict=True)
    ]


def _both(records: Sequence[Record], field: str, combine: Any, show: Any) -> str:
    columns = ([record[f"{solver}_{field}"] for record in records] for solver in SOLVERS)
    known = ([value for value in column if value is not None] for column in columns)
    return " | ".join(show(combine(values)) if values else "-" for values in known)


def _outcome_cells(records: Sequence[Record]) -> list[str]:
    return [
        str(sum(record["calls"] for record in records)),
        _both(records, "solved", sum, str),
        _both(records, "total_time", sum, duration),
        _both(records, "worst_time", max, duration),
        str(sum(record["optima_differ"] for record in records)),
    ]


def _detail_cells(record: Record) -> list[str]:
    return [
        *(
            "-" if record[size] is None else str(record[size])
            for size in ("variables", "constraints")
        ),
        _both([record], "iterations", sum, str),
        _both([record], "last_objective", sum, "{:.7g}".format),
    ]


def _notes(record: Record) -> Iterator[str]:
    if tol := record["loose_tol"]:
        yield f"judged by the script's tolerance, {tol:g}."
    for solver in SOLVERS:
        if better := record[f"{solver}_better"]:
            yield f"{solver} had the better objective in {better} of the calls."
        if failure := record[f"{solver}_first_failure"]:
            yield f"{solver} first missed with {failure}"
