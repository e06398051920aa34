"""Reads the problem that `Opti.solve` would pose."""

from __future__ import annotations

from dataclasses import replace

import casadi as ca

from casadi_mp.comparison.casadi_errors import cause
from casadi_mp.comparison.problem import Problem, Units, nlp_problem


def opti_problem(opti: ca.Opti) -> Problem:
    """Works on a copy, so the user's solver, guess and last solution stay as they are."""
    copy = opti.advanced
    try:
        copy.bake()
        copy.solve_prepare()
    except RuntimeError as error:
        raise ValueError(f"This Opti cannot be solved as it is. {cause(error)}") from error
    if any(copy.get_meta(symbol).domain != ca.OPTI_DOMAIN_REAL for symbol in ca.symvar(copy.x)):
        raise ValueError("This Opti has integer variables; compare takes continuous models only.")
    if any(copy.get_meta_con(row).type == ca.OPTI_PSD for row in copy.constraints()):
        raise ValueError("This Opti has a matrix inequality. For elementwise ones, use vec().")
    scales = (copy.x_linear_scale, copy.x_linear_scale_offset, copy.g_linear_scale)
    units = Units(copy.f_linear_scale, *(scale.full().ravel() for scale in scales))
    x, p, f, g = copy.x, copy.p, copy.f, copy.g
    if not (scales[0].is_one() and scales[1].is_zero()):
        unscaled = ca.Function("unscaled", [x, p], [f, g])
        f, g = unscaled.call([x * scales[0] + scales[1], p], True)
    nlp = {"x": x, "p": p, "f": f / units.f, "g": ca.vec(g) / ca.vec(scales[2])}
    return replace(nlp_problem(nlp, copy.arg()), units=units)
