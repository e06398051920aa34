"""Exit codes, error lines, and records as JSON or CSV."""

from __future__ import annotations

import csv
import json
import sys
from collections.abc import Mapping, Sequence
from enum import IntEnum
from typing import Any

from tqdm import tqdm

from casadi_mp.comparison.tables import printable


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


def print_json(value: object) -> None:
    print(json.dumps(value, indent=2, allow_nan=False))


def _cell(value: Any) -> Any:
    """A spreadsheet would run text that begins like a formula."""
    formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if formula else value


def print_csv(records: Sequence[Mapping[str, Any]]) -> None:
    writer = csv.writer(sys.stdout)
    writer.writerow(records[0])
    writer.writerows(map(_cell, record.values()) for record in records)
