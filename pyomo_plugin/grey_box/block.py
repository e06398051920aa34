"""The variables and rows that an `ExternalGreyBoxBlock` adds to a model."""

from __future__ import annotations

import sys
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from pyomo.contrib.solver.common.util import IncompatibleModelError


def grey_box_type() -> type | None:
    """None until the user has imported it. We do not, since that doubles our time to import."""
    module = sys.modules.get("pyomo.contrib.pynumero.interfaces.external_grey_box")
    return getattr(module, "ExternalGreyBoxBlock", None)


class Part(NamedTuple):
    """The names of the methods of an external model that serve one group of its functions."""

    values: str
    jacobian: str
    hessian: str
    set_multipliers: str = ""
    scaling_factors: str = ""


OBJECTIVE = Part("evaluate_objective", "evaluate_grad_objective", "evaluate_hessian_objective")
EQUALITIES = Part(
    "evaluate_equality_constraints",
    "evaluate_jacobian_equality_constraints",
    "evaluate_hessian_equality_constraints",
    "set_equality_constraint_multipliers",
    "get_equality_constraint_scaling_factors",
)
OUTPUTS = Part(
    "evaluate_outputs",
    "evaluate_jacobian_outputs",
    "evaluate_hessian_outputs",
    "set_output_constraint_multipliers",
    "get_output_constraint_scaling_factors",
)


@dataclass(frozen=True, eq=False)
class GreyBoxRow:
    """Acts as a constraint whose body lacks the external model's value, which the oracle adds."""

    block: Any
    name: str  # as PyNumero names it
    expr: Any

    def to_bounded_expression(self) -> tuple[int, Any, int]:
        return 0, self.expr, 0


@dataclass(frozen=True, eq=False)
class GreyBox:
    block: Any
    model: Any
    inputs: list[Any]
    rows: list[GreyBoxRow]  # the equalities, then the outputs
    sizes: dict[Part, int]  # of the parts that it has, in that order and after the objective

    @classmethod
    def of(cls, block: Any) -> GreyBox:
        model = block.get_external_model() if block.component("inputs") is not None else None
        if model is None:
            raise IncompatibleModelError(
                f"The grey box '{block.name}' has no model. Call its set_external_model()."
            )
        prefix, equalities = block.name, model.equality_constraint_names()
        outputs = list(zip(model.output_names(), block.outputs.values(), strict=True))
        rows = [GreyBoxRow(block, f"{prefix}.{name}", 0) for name in equalities]
        rows += [GreyBoxRow(block, f"{prefix}.output_constraints[{k}]", -y) for k, y in outputs]
        sizes = {
            OBJECTIVE: model.has_objective(),
            EQUALITIES: len(equalities),
            OUTPUTS: len(outputs),
        }
        present = {part: int(size) for part, size in sizes.items() if size}
        return cls(block, model, list(block.inputs.values()), rows, present)

    @property
    def name(self) -> str:
        return self.block.name

    @property
    def has_objective(self) -> bool:
        return OBJECTIVE in self.sizes

    @property
    def has_hessians(self) -> bool:
        return all(hasattr(self.model, part.hessian) for part in self.sizes)

    def scaling_factors(self) -> list[Any]:
        """For each row, None unless the external model gives one."""
        factors: list[Any] = []
        for part, size in self.sizes.items():
            if part is not OBJECTIVE:
                given = getattr(self.model, part.scaling_factors)()
                factors += np.broadcast_to(given, size).tolist()
        return factors
