"""Compares solvers on a Pyomo model."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any

import numpy as np

import casadi_mp
from casadi_mp.algorithm.problem import Names
from casadi_mp.driver.inputs import check_call
from casadi_mp.options import Options
from casadi_mp.tools.comparison import Comparison
from casadi_mp.tools.comparison.contenders import DEFAULT_SOLVERS, Solvers
from pyomo_plugin.components import active_parts
from pyomo_plugin.constants import failed_constant
from pyomo_plugin.translation import Translation
from pyomo_plugin.values import read_values


def compare(
    model: Any, /, *, solvers: Solvers = DEFAULT_SOLVERS, repeats: int | None = None
) -> Comparison:
    """Solve one translation of `model` with each solver, from the variables' present values.

    The model is left as it was, and its suffixes are not read. The keywords are those of
    `casadi_mp.compare`. In the result, `points()` gives the values by variable name.
    """
    translation = Translation(*active_parts(model))
    with translation.externals.evaluating():
        values = read_values(translation)
        # Checked here too, so that a refusal has the model's names.
        lower, upper = (np.append(values[f"{end}x"], values[f"{end}g"]) for end in ("lb", "ub"))
        with np.errstate(invalid="ignore"):
            check_call(values["x0"], lower, upper, np.zeros_like(lower), translation.names)
        if failure := failed_constant(translation, values["p"], Options()):
            raise ValueError(f"There is nothing to compare. {failure[1]}")
        if not translation.variables:
            raise ValueError("There is nothing to compare. The model has no free variable.")
        nlp = translation.nlp(values["p"])
        maximize = translation.sense < 0
        comparison = casadi_mp.compare(
            nlp | {"f": translation.sense * nlp["f"]},
            solvers=solvers,
            repeats=repeats,
            maximize=maximize,
            **values,
        )
    return _NamedComparison(comparison, maximize, translation)


class _NamedComparison(Comparison):
    def __init__(self, plain: Comparison, maximize: bool, translation: Translation) -> None:
        names = translation.names
        runs = [replace(run, message=_with_names(run.message, names)) for run in plain._runs]
        super().__init__(runs, maximize)
        self._variables = translation.variables

    def points(self) -> dict[str, Any]:
        """For each solver, the value of each free variable by name; None if it returned nothing."""
        names = [variable.name for variable in self._variables]
        return {
            solver: None if x is None else dict(zip(names, x.tolist(), strict=True))
            for solver, x in super().points().items()
        }


def _with_names(message: str, names: Names) -> str:
    def name(found: re.Match[str]) -> str:
        return (names.variable if found[1] == "x" else names.row)(int(found[2]))

    return re.sub(r"\b([xg])\[(\d+)\]", name, message)
