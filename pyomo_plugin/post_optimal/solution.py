"""Recovers the multipliers at the point that a model holds, whichever solver left it there."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from pyomo.common.timing import HierarchicalTimer

from casadi_mp.arrays import Mask, Vector
from pyomo_plugin.session import Outcome, Request, Session

# The active-set phase gives an inactive constraint a multiplier of exactly 0.
_OPTIONS = {
    "method": "arc",
    "escape_saddles": False,
    "warm_start_init_point": "no",
    "max_iter": 30,
}
_TOLERANCES = (1e-8, 1e-6, 1e-4)  # the model may allow no more than a looser one
_LARGEST_CORRECTION = 1e-2  # relative to a variable, where it exceeds 1


class NotASolution(ValueError):
    pass


def is_far(x: Vector, step: Vector) -> Mask:
    return ~(np.abs(step) <= _LARGEST_CORRECTION * np.maximum(np.abs(x), 1.0))


def silent_request(options: dict[str, Any], as_ipopt: bool, unbounded: Sequence[Any]) -> Request:
    return Request(options, False, False, lambda _: None, HierarchicalTimer(), as_ipopt, unbounded)


def confirmed_solution(
    model: Any, as_ipopt: bool = False, unbounded: Sequence[Any] = ()
) -> Outcome:
    """A solve from the model's point, which must end there."""
    session = Session()
    for tolerance in _TOLERANCES:
        outcome = session.solve(
            model, silent_request(_OPTIONS | {"tol": tolerance}, as_ipopt, unbounded)
        )
        if outcome.status.success or outcome.result is None:
            break
    advice = f"The model '{model.name}' holds no accurate solution. Solve it first."
    if outcome.result is None or not outcome.status.success:
        raise NotASolution(f"{advice} A solve from its point ends so: {outcome.message}")
    start, end = outcome.values["x0"], outcome.result.x
    for column in np.flatnonzero(is_far(start, end - start)).tolist():
        name = outcome.translation.variables[column].name
        raise NotASolution(
            f"{advice} A solve moves '{name}' from {start[column]:g} to {end[column]:g}."
        )
    if not len(end):
        raise ValueError(f"The model '{model.name}' has no free variable.")
    return outcome
