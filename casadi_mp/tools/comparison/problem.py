"""A model with its call arguments, checked once so that every solver gets the same."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from casadi_mp.algorithm.problem import Names
from casadi_mp.arrays import Vector
from casadi_mp.casadi_adapter.arguments import Converter, stacked
from casadi_mp.casadi_adapter.model import model_function
from casadi_mp.driver.inputs import check_call, require_numbers

Arguments = dict[str, Vector]


@dataclass(frozen=True)
class Units:
    """Takes what the solvers see to the user's units, where an `Opti` has linear scales."""

    f: float = 1.0
    x: Vector | float = 1.0
    x_offset: Vector | float = 0.0
    g: Vector | float = 1.0


NO_UNITS = Units()


@dataclass(frozen=True)
class Problem:
    """The solvers minimise `nlp`. `sign` is -1 if its objective is the negative of the user's."""

    nlp: dict[str, Any]
    arguments: Arguments
    sign: float = 1.0
    units: Units = NO_UNITS


def nlp_problem(
    nlp: Mapping[str, Any], given: Mapping[str, Any], maximize: bool = False
) -> Problem:
    model = model_function(nlp)
    if not model.nnz_in(0):
        raise ValueError("The model has no variables.")
    arguments = _arguments(given, model)
    kind = ca.SX if model.is_a("SXFunction") else ca.MX
    f, sign = kind(nlp.get("f", 0)), -1.0 if maximize else 1.0
    posed = {
        "x": ca.vec(kind(nlp["x"])),
        "p": ca.vec(kind(nlp.get("p", kind(0, 1)))),
        "f": sign * ca.densify(f) if f.numel() else kind(0),
        "g": ca.densify(ca.vec(kind(nlp.get("g", kind(0, 1))))),
    }
    return Problem(posed, arguments, sign)


def _arguments(given: Mapping[str, Any], model: ca.Function) -> Arguments:
    parameters = ca.Sparsity.dense(*model.size_in(1))
    full = Converter(model.nnz_in(0), parameters, model.nnz_out(1))(given)
    require_numbers("p", full["p"])
    lower, upper, multipliers = stacked(full)
    with np.errstate(invalid="ignore"):
        check_call(full["x0"], lower, upper, multipliers, Names())
    return full
