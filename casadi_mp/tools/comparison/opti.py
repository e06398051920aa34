"""Reads the problem that `Opti.solve` would pose."""

from __future__ import annotations

from dataclasses import replace

import casadi as ca

from casadi_mp.tools.comparison.casadi_errors import cause
from casadi_mp.tools.comparison.problem import NO_UNITS, Problem, Units, nlp_problem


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
    nlp, units = opti_nlp(copy)
    return replace(nlp_problem(nlp, copy.arg()), units=units)


def opti_nlp(baked: ca.OptiAdvanced) -> tuple[dict[str, ca.MX], Units]:
    """What its solver sees, and the way back to the user's units."""
    x, p, f, g = baked.x, baked.p, baked.f, ca.vec(baked.g)
    if not hasattr(ca.Opti, "set_linear_scale"):  # before CasADi 3.7
        return {"x": x, "p": p, "f": f, "g": g}, NO_UNITS
    scales = (baked.x_linear_scale, baked.x_linear_scale_offset, baked.g_linear_scale)
    units = Units(baked.f_linear_scale, *(scale.full().ravel() for scale in scales))
    if not (scales[0].is_one() and scales[1].is_zero()):
        unscaled = ca.Function("unscaled", [x, p], [f, g])
        f, g = unscaled.call([x * scales[0] + scales[1], p], True)
    return {"x": x, "p": p, "f": f / units.f, "g": g / ca.vec(scales[2])}, units
