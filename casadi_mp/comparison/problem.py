"""A model with its call arguments, checked once so that every solver gets the same."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from casadi_mp.algorithm.problem import Names
from casadi_mp.arrays import Vector
from casadi_mp.direct.oracle import model_function
from casadi_mp.engine.inputs import check_call, require_numbers

Arguments = dict[str, Vector]


@dataclass(frozen=True)
class Units:
    """Takes what the solvers see to the user's units, where an `Opti` has linear scales."""

    f: float = 1.0
    x: Vector | float = 1.0
    x_offset: Vector | float = 0.0
    g: Vector | float = 1.0


@dataclass(frozen=True)
class Problem:
    """The solvers minimise `nlp`. `sign` is -1 if its objective is the negative of the user's."""

    nlp: dict[str, Any]
    arguments: Arguments
    sign: float = 1.0
    units: Units = Units()


def nlp_problem(
    nlp: Mapping[str, Any], given: Mapping[str, Any], maximize: bool = False
) -> Problem:
    model = model_function(nlp)
    if not model.nnz_in(0):
        raise ValueError("The model has no variables.")
    arguments = _arguments(given, model.nnz_in(0), model.nnz_in(1), model.nnz_out(1))
    kind = ca.SX if model.is_a("SXFunction") else ca.MX
    f, sign = kind(nlp.get("f", 0)), -1.0 if maximize else 1.0
    posed = {
        "x": ca.vec(kind(nlp["x"])),
        "p": ca.vec(kind(nlp.get("p", kind(0, 1)))),
        "f": sign * ca.densify(f) if f.numel() else kind(0),
        "g": ca.densify(ca.vec(kind(nlp.get("g", kind(0, 1))))),
    }
    return Problem(posed, arguments, sign)


def _arguments(given: Mapping[str, Any], variables: int, parameters: int, rows: int) -> Arguments:
    defaults = {"x0": np.zeros(variables), "p": np.zeros(parameters)}
    for suffix, size in (("x", variables), ("g", rows)):
        defaults[f"lb{suffix}"] = np.full(size, -math.inf)
        defaults[f"ub{suffix}"] = np.full(size, math.inf)
        defaults[f"lam_{suffix}0"] = np.zeros(size)
    if unknown := [name for name in given if name not in defaults]:
        raise TypeError(f"{unknown[0]!r} is none of nlpsol's arguments: {', '.join(defaults)}.")
    full = {name: _filled(name, given.get(name), default) for name, default in defaults.items()}
    require_numbers("p", full["p"])
    pairs = (("lbx", "lbg"), ("ubx", "ubg"), ("lam_x0", "lam_g0"))
    lower, upper, multipliers = (np.concatenate([full[x], full[g]]) for x, g in pairs)
    with np.errstate(invalid="ignore"):
        check_call(full["x0"], lower, upper, multipliers, Names())
    return full


def _filled(name: str, given: Any, default: Vector) -> Vector:
    try:
        values = np.array([] if given is None else getattr(given, "cat", given), float).ravel("F")
    except Exception as error:  # CasADi raises a bare Exception for a symbol
        raise ValueError(f"{name} must hold numbers; got {type(given).__name__}.") from error
    if values.size not in (0, 1, default.size):
        raise ValueError(f"{name} has {values.size} entries; the model needs {default.size}.")
    return np.resize(values, default.size) if values.size else default
