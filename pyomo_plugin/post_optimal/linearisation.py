"""The KKT conditions, linearised at a solution, and the checks that its derivatives exist."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from pyomo.common.collections import ComponentMap

from casadi_mp.arrays import TINY, Mask, Vector
from pyomo_plugin.components import listed
from pyomo_plugin.post_optimal.kkt_factors import KktFactors
from pyomo_plugin.post_optimal.parametric_model import ParametricModel
from pyomo_plugin.post_optimal.solution import is_far
from pyomo_plugin.session import Outcome
from pyomo_plugin.user_warning import warn

_ON_BOUND = 1e-8  # a slack, relative to its constraint's terms
_WEAK_MARGIN = 1e-6  # a relative change of a parameter that must leave the active set as it is
_NOISE = 1e-10  # a part of a scaled solution that may be rounding
_ROUNDING = 1e-14  # a multiplier's effect, relative to the objective's slope
_UNSETTLED = 0.1  # a part by which a derivative may change under one Newton step


class Response(NamedTuple):
    """Derivatives, with a column for each perturbation."""

    variables: Vector
    multipliers: Vector  # stacked, with CasADi's signs for the minimisation


class Linearisation:
    """The parameters are `parameters`, or else the right-hand sides of `shifted_rows`."""

    def __init__(
        self, outcome: Outcome, parameters: Sequence[Any] = (), shifted_rows: Sequence[Any] = ()
    ) -> None:
        assert outcome.result is not None
        self.variables, self.rows = outcome.translation.variables, outcome.translation.rows
        self._n = len(self.variables)
        self._model = model = ParametricModel(outcome, parameters)
        self._parameters = [*parameters, *shifted_rows]
        self._shifted = _places(shifted_rows, model.components, "constraint")
        self._move_to(outcome.result.x, model.multipliers)
        self._active = self._active_set()
        self._move_to(self.x, self._without_noise(np.where(self._active, model.multipliers, 0.0)))
        before = self._factorised()
        self._take_newton_step(before, outcome)
        self._factors = self._factorised()
        self.undetermined = self._undetermined(before)

    @property
    def multipliers(self) -> Vector:
        return self._stacked(self._multipliers)

    def _stacked(self, of_residuals: Vector) -> Vector:
        stacked = np.zeros((self._n + len(self.rows), *of_residuals.shape[1:]))
        stacked[self._model.places] = of_residuals
        return stacked

    def _move_to(self, x: Vector, multipliers: Vector) -> None:
        self.x, self._multipliers = x, multipliers
        self._point = point = self._model.derivatives(x, multipliers)
        self._jacobian = point.jacobian[:, : self._n]
        owners = [*self.variables, *self._parameters]
        for matrix in point.jacobian, point.hessian:
            if columns := np.unique(matrix.indices[~np.isfinite(matrix.data)]).tolist():
                names = listed([owners[column] for column in columns])
                raise ValueError(f"A derivative against {names} is not finite at the solution.")

    def _without_noise(self, multipliers: Vector) -> Vector:
        """Rounding in a multiplier that is 0 would give curvature to a model that has none."""
        sizes = np.maximum(np.abs(self.x), 1.0)
        slope = (sizes * np.abs(self._point.gradient[: self._n])).max()
        effects = np.abs(multipliers) * (abs(self._jacobian) @ sizes)
        return np.where((slope > 0) & (effects > _ROUNDING * slope), multipliers, 0.0)

    def _active_set(self) -> Mask:
        """Those with a multiplier, unless it is smaller than the slack, as in an interior point."""
        model, point, sizes = self._model, self._point, np.maximum(np.abs(self.x), 1.0)
        terms = np.maximum(abs(self._jacobian) @ sizes, TINY)
        slack = -model.sides * point.residuals / terms
        effect = model.sides * self._multipliers * terms  # on the objective
        curvature = abs(point.hessian[: self._n, : self._n]) @ sizes
        typical = (sizes * (np.abs(point.gradient[: self._n]) + curvature)).max()
        has_force = (effect > 0) & (typical > 0)
        return model.is_equality | has_force & ((slack <= _ON_BOUND) | (effect > slack * typical))

    def _factorised(self) -> KktFactors:
        return KktFactors(self._point.hessian[: self._n, : self._n], self._jacobian[self._active])

    def _take_newton_step(self, factors: KktFactors, outcome: Outcome) -> None:
        """The solver's tolerance would hide a singular matrix or a weakly active constraint."""
        stationarity = self._point.gradient[: self._n] + self._jacobian.T @ self._multipliers
        errors = np.append(stationarity, self._point.residuals[self._active])
        step, change = np.split(factors.solve(-errors[:, None])[0].ravel(), [self._n])
        if not is_far(self.x, step).any():
            multipliers = self._multipliers.copy()
            multipliers[self._active] += change
            x = np.clip(self.x + step, outcome.values["lbx"], outcome.values["ubx"])
            self._move_to(x, self._without_noise(multipliers))

    def _undetermined(self, before: KktFactors) -> Mask:
        """The variables along which the reduced Hessian is singular, or tends to be."""
        n, probe = self._n, self._factors.probe()
        (old, _), (new, unmet) = before.solve(probe), self._factors.solve(probe)
        old, new = (solution[:n, 0] / self._factors.scales[:n, 0] for solution in (old, new))
        return unmet[:n, 0] | (np.abs(new - old) > _UNSETTLED * np.abs([old, new]).max(initial=1))

    def parameter_response(self) -> Response:
        n, model = self._n, self._model
        if len(self._shifted):
            of_gradient = np.zeros((n, len(self._shifted)))
            of_residuals = -np.equal.outer(np.arange(len(model.places)), self._shifted).astype(
                float
            )
            sizes = abs(self._jacobian[self._shifted]) @ np.abs(self.x)
        else:
            of_gradient = self._point.hessian[:n, n:].toarray()
            of_residuals, sizes = self._point.jacobian[:, n:].toarray(), model.parameter_values
            if unused := list(compress(self._parameters, ~model.is_used)):
                warn(f"Nothing that matters at the solution depends on {listed(unused)}.")
        response = self._respond(self._parameters, of_gradient, of_residuals)
        self._warn_of_weak_constraints(response, of_residuals, np.where(sizes, np.abs(sizes), 1.0))
        if free := list(compress(self.variables, self.undetermined)):
            warn(f"The KKT system is singular: it leaves the derivatives of {listed(free)} open.")
        changes = np.zeros_like(of_residuals)
        changes[self._active] = response[n:]
        return Response(response[:n], self._stacked(changes))

    def inverse_block(self, variables: Sequence[Any]) -> Vector:
        """Of the KKT matrix. A column is the response to a linear term in the objective."""
        columns = _places(variables, self.variables, "variable")
        if free := list(compress(variables, self.undetermined[columns])):
            raise ValueError(
                f"The reduced Hessian is singular: the model does not determine {listed(free)}."
            )
        of_gradient = -np.equal.outer(np.arange(self._n), columns).astype(float)
        of_residuals = np.zeros((len(self._model.places), len(columns)))
        response = self._respond(variables, of_gradient, of_residuals)
        block = response[columns]
        moves = np.abs(block.diagonal()) > self._noise(response)[columns].diagonal()
        # The linear term that would move a variable by its own size.
        sizes = np.where(self.x[columns], np.abs(self.x[columns]), 1.0)
        sizes *= moves / np.where(moves, np.abs(block.diagonal()), 1.0)
        self._warn_of_weak_constraints(response, of_residuals, sizes)
        return (block + block.T) / 2 * np.outer(moves, moves)

    def _respond(self, causes: Sequence[Any], of_gradient: Vector, of_residuals: Vector) -> Vector:
        response, unmet = self._factors.solve(-np.vstack([of_gradient, of_residuals[self._active]]))
        for column in np.flatnonzero(unmet.any(axis=0)).tolist():
            owners = [*self.variables, *compress(self._model.components, self._active)]
            raise ValueError(
                f"The solution has no derivative against '{causes[column].name}': the KKT system "
                f"is singular in {listed(list(compress(owners, unmet[:, column])))}."
            )
        return response

    def _noise(self, response: Vector) -> Vector:
        scales = self._factors.scales
        return _NOISE * scales * np.abs(response / scales).max(axis=0)

    def _warn_of_weak_constraints(
        self, response: Vector, of_residuals: Vector, sizes: Vector
    ) -> None:
        """Those whose slack or multiplier the least perturbation would take through 0."""
        n, model, active = self._n, self._model, self._active
        noise = self._noise(response)
        rates = np.abs(self._jacobian @ response[:n] + of_residuals)
        floors = abs(self._jacobian) @ noise[:n]
        rates[active], floors[active] = np.abs(response[n:]), noise[n:]
        margins = model.sides * np.where(active, self._multipliers, -self._point.residuals)
        is_crossed = (rates > floors) & (margins[:, None] <= _WEAK_MARGIN * sizes * rates)
        is_weak = is_crossed.any(axis=1) & ~model.is_equality
        for is_held, treated in (active, "stays active"), (~active, "is released"):
            if weak := list(compress(model.components, is_weak & is_held)):
                warn(
                    f"The bound on {listed(weak)} is only weakly active, so the derivatives are "
                    f"one-sided. These are for the side on which it {treated}."
                )


def _places(wanted: Sequence[Any], among: Sequence[Any], kind: str) -> Any:
    places = ComponentMap((component, k) for k, component in enumerate(among)) if wanted else {}
    for component in wanted:
        if component not in places:
            raise ValueError(
                f"'{component.name}' is not a {kind} of the solve: it is fixed, unused or inactive."
            )
    return np.array([places[component] for component in wanted], int)
