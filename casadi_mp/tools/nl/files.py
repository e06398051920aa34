"""Finds `.nl` files, and the names that lie beside them."""

from __future__ import annotations

import re
from pathlib import Path

from casadi_mp.algorithm.problem import Names
from casadi_mp.tools.nl.text import NlError, decode

_EXTENSION = re.compile(r"\.nl(\.xz)?$", re.IGNORECASE)


def problem_name(path: Path) -> str:
    return _EXTENSION.sub("", path.name)


def nl_files(folder: Path) -> list[Path]:
    """The `.nl` and `.nl.xz` files directly in `folder`, apart from hidden ones."""
    paths = sorted(
        path
        for path in folder.iterdir()
        if _EXTENSION.search(path.name) and not path.name.startswith(".") and not path.is_dir()
    )
    if not paths:
        raise NlError(f"{folder}: the folder holds no .nl or .nl.xz file")
    return paths


def read_names(path: Path, variables: int, rows: int) -> Names:
    """From the `.col` and `.row` files, where they exist and fit the model."""

    def listed(extension: str) -> list[str]:
        sibling = path.with_name(problem_name(path) + extension)
        try:
            return decode(sibling.read_bytes()).splitlines() if sibling.is_file() else []
        except OSError:
            return []

    columns, row_names, plain = listed(".col"), listed(".row"), Names()
    return Names(
        columns.__getitem__ if len(columns) == variables else plain.variable,
        # The objective's name follows those of the rows.
        row_names.__getitem__ if len(row_names) in (rows, rows + 1) else plain.row,
    )
