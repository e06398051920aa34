"""Problems from a folder of `.nl` files, such as the CUTE collection."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from benchmarks.settings import progress
from casadi_mp.tools.comparison.problem import Problem
from casadi_mp.tools.nl import nl_files, problem_name, read_nl
from casadi_mp.tools.nl.header import read_header
from casadi_mp.tools.nl.lines import Lines

LARGEST_SMALL = 100  # variables plus constraints


def _is_small(path: Path) -> bool:
    header = read_header(Lines(path))
    return header.variables + header.rows <= LARGEST_SMALL


def corpus_problems(folder: Path, small: bool) -> Iterator[tuple[str, Problem]]:
    """A maximisation is given as the minimisation that the solvers see, so lower is better."""
    paths = [path for path in nl_files(folder) if _is_small(path) == small]
    for path in progress(paths, "small" if small else "large"):
        yield problem_name(path), replace(read_nl(path).problem, sign=1.0)
