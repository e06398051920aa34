"""From a path to a problem."""

from __future__ import annotations

from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from casadi_mp.algorithm.problem import Names
from casadi_mp.tools.comparison.problem import Problem, nlp_problem
from casadi_mp.tools.nl.files import read_names
from casadi_mp.tools.nl.header import read_header
from casadi_mp.tools.nl.lines import Lines
from casadi_mp.tools.nl.segments import Segments
from casadi_mp.tools.nl.text import NlError


class NlModel(NamedTuple):
    problem: Problem
    names: Names
    warning: str | None


def read_nl(path: Path) -> NlModel:
    """Raises NlError, whose message begins with the path."""
    try:
        with closing(Lines(path)) as lines:
            header = read_header(lines)
            segments = Segments(lines, header)
        names = read_names(path, header.variables, header.rows)
        # Editors drop the last line end, but so does a cut inside the last number.
        doubt = f"{path}: warning: the last line has no line end; check that the file is complete"
        problem = nlp_problem(segments.nlp(), segments.arguments(), segments.maximize)
        return NlModel(problem, names, doubt if lines.unterminated else None)
    except OSError as error:
        raise NlError(f"{path}: {error.strerror}") from None
    except ValueError as error:
        raise NlError(f"{path}: {error}") from None
