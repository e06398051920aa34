"""Collects the active parts of a model, and refuses what is not a continuous NLP."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from pyomo.common.collections import ComponentSet
from pyomo.contrib.solver.common.util import IncompatibleModelError
from pyomo.core import (
    Block,
    Constraint,
    Expression,
    ExternalFunction,
    LogicalConstraint,
    Objective,
    Param,
    SOSConstraint,
    Suffix,
    Var,
)
from pyomo.core.base.block import BlockData
from pyomo.core.base.set import Any as AnySet
from pyomo.core.kernel.block import IBlock
from pyomo.dae import ContinuousSet, DerivativeVar, Integral
from pyomo.gdp import Disjunct, Disjunction
from pyomo.mpec import Complementarity
from pyomo.network import Arc
from pyomo.repn.util import categorize_valid_components

from pyomo_plugin.grey_box.block import GreyBox, grey_box_type

_UNDERSTOOD = {Block, Constraint, Expression, ExternalFunction, Objective, Param, Suffix, Var}
_GDP = "Solve with 'gdpopt', or fix the indicator variables and apply 'gdp.fix_disjuncts'."
_DAE = "Discretise the model first, with 'dae.collocation' or 'dae.finite_difference'."
_REMEDIES = {
    Disjunction: _GDP,
    Disjunct: _GDP,
    LogicalConstraint: "Apply 'core.logical_to_linear' and fix the binary variables.",
    SOSConstraint: "Deactivate it, or use a mixed-integer solver.",
    Complementarity: "Apply 'mpec.simple_nonlinear' first.",
    Arc: "Apply 'network.expand_arcs' first.",
    DerivativeVar: _DAE,
    Integral: _DAE,
}


def active_parts(model: Any) -> tuple[Any | None, list[Any]]:
    """The objective, if there is one, and the constraints, of a model that CasADi can hold."""
    objective, constraints, grey_boxes = active_parts_and_grey_boxes(model)
    if grey_boxes:
        raise IncompatibleModelError(
            f"The grey box {listed(grey_boxes)} cannot be passed to the solvers inside CasADi."
        )
    return objective, constraints


def active_parts_and_grey_boxes(model: Any) -> tuple[Any | None, list[Any], list[GreyBox]]:
    if not isinstance(model, BlockData | IBlock):
        raise TypeError(f"mayne_polak solves a Pyomo model or block, not {type(model).__name__}.")
    if isinstance(model, BlockData) and not model.parent_component().is_constructed():
        raise IncompatibleModelError(
            f"The model '{model.name}' is abstract. Solve the result of create_instance()."
        )
    if not model.active:
        raise IncompatibleModelError(f"The block '{model.name}' is deactivated. Activate it first.")
    blocks, box_type = [model], grey_box_type()
    for block in blocks:  # grows, since Pyomo's walks do not enter a grey box
        _, unknown = categorize_valid_components(block, active=True, valid=_UNDERSTOOD)
        blocks += unknown.pop(box_type, [])
        if unknown:
            raise IncompatibleModelError(
                " ".join(_refusal(kind, found) for kind, found in unknown.items())
            )
    grey_boxes = [GreyBox.of(block) for block in blocks if block.ctype is box_type]
    objectives, constraints = (
        [found for block in blocks for found in block.component_data_objects(kind, active=True)]
        for kind in (Objective, Constraint)
    )
    owners = objectives + [box for box in grey_boxes if box.has_objective]
    if len(owners) > 1:
        raise IncompatibleModelError(
            f"The model has several active objectives: {listed(owners)}. Deactivate all but one."
        )
    return (objectives[0] if objectives else None), constraints, grey_boxes


def refuse_undiscretised(leaves: Iterable[Any]) -> None:
    """Discretisation turns these into plain variables and expressions.

    An `Integral` that is declared afterwards keeps its type, but already sums over the whole grid.
    """
    found = (leaf for leaf in leaves if leaf.ctype is DerivativeVar or leaf.ctype is Integral)
    for component in ComponentSet(leaf.parent_component() for leaf in found):
        if component.ctype is DerivativeVar or not _follows_discretisation(component):
            raise IncompatibleModelError(_refusal(component.ctype, [component]))


def _follows_discretisation(integral: Any) -> bool:
    """Pyomo rebuilds an earlier `Integral` only once every set beside its own is discretised."""
    beside = (
        integral.get_continuousset()
        .parent_block()
        .component_objects(ContinuousSet, descend_into=False)
    )
    return all("scheme" in grid.get_discretization_info() for grid in beside)


def discrete_variables(variables: Iterable[Any]) -> list[Any]:
    return [v for v in variables if not v.is_continuous() and not _needs_no_branching(v)]


def refuse_discrete(variables: Iterable[Any]) -> None:
    if discrete := discrete_variables(variables):
        raise IncompatibleModelError(
            f"mayne_polak solves continuous problems, but these discrete variables are not fixed: "
            f"{listed(discrete)}. Fix them, apply 'core.relax_integer_vars', or use a "
            "mixed-integer solver such as 'mindtpy'."
        )


def _needs_no_branching(variable: Any) -> bool:
    domain = getattr(variable, "domain", ())  # kernel variables have none to read
    lower, upper = variable.bounds
    return domain is AnySet or (lower is not None and lower == upper and lower in domain)


def _refusal(kind: type, found: list[Any]) -> str:
    remedy = _REMEDIES.get(kind, "Transform or deactivate it.")
    return f"mayne_polak cannot handle the {kind.__name__} {listed(found)}. {remedy}"


def listed(components: list[Any], most: int = 5) -> str:
    names = ", ".join(f"'{component.name}'" for component in components[:most])
    return names if len(components) <= most else f"{names} and {len(components) - most} more"
