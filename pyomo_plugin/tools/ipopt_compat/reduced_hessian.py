"""Replaces the function behind parmest's `reduced_hessian` covariance.

Pyomo's own needs PyNumero's compiled library, and the barrier terms of an interior point.
"""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import AbstractContextManager
from functools import partial
from typing import Any

from pyomo.contrib.interior_point import inverse_reduced_hessian as pyomo_module
from pyomo.opt import SolverResults, check_optimal_termination

from casadi_mp.tools.ipopt_compat.layers import Layers
from pyomo_plugin.post_optimal import Matrix, members, reduced_inverse
from pyomo_plugin.post_optimal.linearisation import Linearisation
from pyomo_plugin.post_optimal.solution import confirmed_solution
from pyomo_plugin.tools.ipopt_compat.stand_ins import ClassicStandIn

_layers = Layers[str](partial(getattr, pyomo_module), partial(setattr, pyomo_module))


def reduced_hessian_replaced() -> AbstractContextManager[None]:
    return _layers.replaced({"inv_reduced_hessian_barrier": _solve_and_invert})


def _solve_and_invert(
    model: Any,
    independent_variables: Any,
    bound_tolerance: float = 1e-6,
    solver_options: Mapping[str, Any] | None = None,
    tee: bool = False,
) -> tuple[SolverResults, Matrix | None]:
    variables = members(independent_variables, "variables")
    results = ClassicStandIn(solver_options).solve(model, tee=tee)
    if not check_optimal_termination(results):
        return results, None
    for variable in variables:
        gaps = [abs(variable.value - bound) for bound in variable.bounds if bound is not None]
        if any(gap <= bound_tolerance for gap in gaps):
            raise ValueError(f"The independent variable '{variable.name}' is at its bound.")
    system = Linearisation(confirmed_solution(model, as_ipopt=True))
    return results, reduced_inverse(system, variables)
