"""Exit codes, error lines, and records as JSON or CSV."""

from __future__ import annotations

import csv
import json
import os
import sys
from collections.abc import Mapping, Sequence
from enum import IntEnum
from pathlib import Path
from typing import Any, TextIO

from tqdm import tqdm

from casadi_mp.tools.comparison.plots import pyplot
from casadi_mp.tools.comparison.tables import printable


class ExitCode(IntEnum):
    SOLVED = 0
    NOT_SOLVED = 1
    BAD_INPUT = 2
    INFEASIBLE = 3
    UNBOUNDED = 4
    LIMIT = 5
    INTERRUPTED = 130
    BROKEN_PIPE = 141


def complain(cause: str) -> None:
    """One line on standard error, clear of any progress bar."""
    tqdm.write(f"mayne-polak: {printable(cause)}", file=sys.stderr)


def check_writable(path: Path, what: str) -> None:
    """Better now than after the solves."""
    if (
        path.is_dir()
        or not path.parent.is_dir()
        or not os.access(path if path.exists() else path.parent, os.W_OK)
    ):
        raise ValueError(f"{path}: cannot write {what} there")


def check_plot(path: Path) -> None:
    formats = pyplot().Figure().canvas.get_supported_filetypes()
    if path.suffix[1:].lower() not in formats:
        raise ValueError(f"{path}: the image's name must end in one of .{', .'.join(formats)}")
    check_writable(path, "an image")


def print_json(value: object, file: TextIO | None = None) -> None:
    print(json.dumps(value, indent=2, allow_nan=False), file=file)


def _cell(value: Any) -> Any:
    """A spreadsheet would run text that begins like a formula."""
    formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if formula else value


def print_csv(records: Sequence[Mapping[str, Any]], file: TextIO | None = None) -> None:
    writer = csv.writer(file or sys.stdout)
    writer.writerows(records[:1])  # the keys
    writer.writerows(map(_cell, record.values()) for record in records)
