"""Derivatives of a solved model, from the KKT system of its active constraints."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray
from pyomo.common.collections import ComponentMap, ComponentSet
from pyomo.core import Var
from pyomo.core.base.indexed_component import IndexedComponent

from pyomo_plugin.components import listed
from pyomo_plugin.post_optimal.linearisation import Linearisation
from pyomo_plugin.post_optimal.solution import confirmed_solution
from pyomo_plugin.user_warning import warn

Matrix = NDArray[np.float64]

_LEAST_EIGENVALUE = -1e-6  # of a correlation matrix that is semidefinite but for rounding


class Sensitivities:
    """`matrix` has a row for each of `variables` and a column for each of `parameters`."""

    def __init__(self, variables: list[Any], parameters: list[Any], matrix: Matrix) -> None:
        self.variables, self.parameters, self.matrix = variables, parameters, matrix
        self._rows = ComponentMap((variable, row) for row, variable in enumerate(variables))
        self._columns = ComponentMap((p, column) for column, p in enumerate(parameters))

    def __getitem__(self, pair: tuple[Any, Any]) -> float:
        variable, parameter = pair
        if parameter not in self._columns:
            raise KeyError(f"'{parameter}' is not one of the parameters.")
        if variable in self._rows:
            return self.matrix.item(self._rows[variable], self._columns[parameter])
        if getattr(variable, "fixed", False):
            return float(variable is parameter)
        raise KeyError(f"'{variable}' is not a variable of an active constraint or objective.")

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Matrix:
        return np.array(self.matrix, dtype)


def sensitivity(model: Any, parameters: Any) -> Sensitivities:
    """The derivatives of a solved model's variables against mutable `Param`s and fixed `Var`s.

    Active bounds and inequalities stay active. The model is left as it was.
    """
    parameters = members(parameters, "parameters")
    for parameter in parameters:
        if parameter.is_variable_type() and not parameter.fixed:
            raise ValueError(f"The variable '{parameter.name}' is no parameter. Fix it first.")
        if not parameter.is_variable_type() and (
            not parameter.is_parameter_type() or parameter.is_constant()
        ):
            raise ValueError(f"'{parameter.name}' is neither a mutable Param nor a fixed Var.")
    system = Linearisation(confirmed_solution(model), parameters)
    matrix = system.parameter_response().variables
    matrix[system.undetermined] = np.nan
    declared = ComponentMap((v, k) for k, v in enumerate(model.component_data_objects(Var)))
    order = np.argsort([declared.get(v, len(declared)) for v in system.variables], kind="stable")
    return Sensitivities([system.variables[k] for k in order], parameters, matrix[order])


def inverse_reduced_hessian(model: Any, variables: Any) -> Matrix:
    """The inverse of the Lagrangian's Hessian at a solved model's point, reduced to `variables`.

    An objective that is maximised counts with its sign reversed. The model is left as it was.
    """
    variables = members(variables, "variables")
    return reduced_inverse(Linearisation(confirmed_solution(model)), variables)


def reduced_inverse(system: Linearisation, variables: list[Any]) -> Matrix:
    matrix = system.inverse_block(variables)
    spread = np.sqrt(np.abs(matrix.diagonal()))
    if held := [variable for variable, size in zip(variables, spread, strict=True) if size == 0]:
        warn(f"The active constraints hold {listed(held)} still, so the matrix has zeros there.")
    spread[spread == 0] = 1
    if np.linalg.eigvalsh(matrix / np.outer(spread, spread))[0] < _LEAST_EIGENVALUE:
        warn(f"The point is no optimum: the objective improves along {listed(variables)}.")
    return matrix


def members(components: Any, what: str) -> list[Any]:
    """Of one component or several, indexed or not."""
    found: list[Any] = []
    is_one = isinstance(components, IndexedComponent | str) or not isinstance(components, Iterable)
    for component in [components] if is_one else components:
        is_indexed = isinstance(component, IndexedComponent) and component.is_indexed()
        for member in component.values() if is_indexed else [component]:
            if not hasattr(member, "is_variable_type"):
                raise TypeError(
                    f"The {what} must be components of the model, but one is {member!r}"
                    + (f" in '{component.name}'." if is_indexed else ".")
                    + (" A Param needs mutable=True." if what == "parameters" else "")
                )
            found.append(member)
    if not found:
        raise ValueError(f"No {what} were given.")
    seen = ComponentSet()
    for member in found:
        if member in seen:
            raise ValueError(f"'{member.name}' is listed twice among the {what}.")
        seen.add(member)
    return found
