"""Runs several `nlpsol` solvers on one model, and checks their answers without trusting them."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from typing import Any

import casadi as ca

from casadi_mp.tools.comparison.contenders import DEFAULT_SOLVERS, Solvers, contenders
from casadi_mp.tools.comparison.measure import measure
from casadi_mp.tools.comparison.opti import opti_problem
from casadi_mp.tools.comparison.problem import nlp_problem
from casadi_mp.tools.comparison.report import Comparison

__all__ = ["Comparison", "compare"]


def compare(
    model: Mapping[str, Any] | ca.Opti,
    /,
    *,
    solvers: Solvers = DEFAULT_SOLVERS,
    repeats: int | None = None,
    maximize: bool = False,
    **arguments: Any,
) -> Comparison:
    """Solve `model` with each solver from the same point. The model is left as it was.

    `model` is an `Opti`, or an `nlp` dictionary with `nlpsol`'s call `arguments`. `solvers` lists
    names or (name, `nlpsol` options) pairs, or maps names to options. Times are the best of
    `repeats`; by default, of up to five that fit in half a second. `maximize` maximises `nlp["f"]`.
    """
    if repeats is not None and (not isinstance(repeats, numbers.Integral) or repeats < 1):
        raise ValueError(f"repeats must be a whole number of at least 1; got {repeats!r}.")
    chosen = contenders(solvers)
    if isinstance(model, ca.Opti):
        if arguments or maximize:
            raise TypeError(
                "An Opti holds its own objective, start, parameters and bounds, "
                f"so compare takes no {', '.join(arguments) or 'maximize'} with it."
            )
        problem = opti_problem(model)
    elif isinstance(model, Mapping):
        problem = nlp_problem(model, arguments, maximize)
    else:
        raise TypeError(
            f"compare takes an nlp dictionary or an Opti; got {type(model).__name__}. "
            "For a Pyomo model, use pyomo_plugin.compare."
        )
    return Comparison([measure(problem, contender, repeats) for contender in chosen], maximize)
