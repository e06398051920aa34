"""Scales. The model stays in the user's units; scales only weigh violations and measure steps."""

import numpy as np

from casadi_mp._kernels import Residuals, Scales
from casadi_mp.algorithm.iterate.model import Model, Point
from casadi_mp.arrays import Vector
from casadi_mp.options.declaration import Options

_GRADIENT_DROP = 1e-8  # The unit of f is cut to this share once ‖∇f‖ has fallen below that.


class Scaling:
    """Those that the options do not give come from a point and its gradients."""

    gradient_norm: float  # a typical size of the scaled gradient of f

    def __init__(self, residuals: Residuals, n: int, m: int, options: Options) -> None:
        self._residuals, self._kernel = residuals, Scales(residuals)
        self.given = np.append(options.x_scaling or np.ones(n), options.g_scaling or np.ones(m))
        # A script's `none` is meant for IPOPT's scaling, which then only the stopping test has.
        self.is_automatic = options.nlp_scaling_method != "none" or options.stopping_test == "ipopt"
        self._given_gradient_norm = 1 / options.obj_scaling_factor
        self.weights = np.empty(n + m)  # of the stacked violations in ψ
        self.variables = self.weights[:n]  # factors that bring x to order 1
        self.metric = np.empty(n)  # their squares

    def forget(self) -> None:
        """Before a solve."""
        self._residuals.set_weights(self.given)

    def start(self, model: Model, point: Point) -> None:
        self._model = model
        self.restart(point)
        self.gradient_norm = self._given_gradient_norm
        if self.is_automatic:
            self.gradient_norm = self._residuals.gradient_norm(point.gradient) or self.gradient_norm

    def renew(self, point: Point) -> None:
        self.measure(point)
        norm = self._residuals.gradient_norm(point.gradient)
        if 0 < norm < _GRADIENT_DROP * self.gradient_norm:
            self.gradient_norm *= _GRADIENT_DROP

    def restart(self, point: Point) -> None:
        self._kernel.restart(self.given)
        if self.measure(point) and self._model.structure.hessian is not None:
            self.measure(point, self._bends(point))

    def measure(self, point: Point, bends: Vector | None = None) -> bool:
        """Take the scales from `point`, and restate its violation in them.

        True if its gradients leave the scales of the variables in doubt.
        """
        in_doubt, kernel, values, jacobian = False, self._kernel, point.values, point.jacobian
        if self.is_automatic:
            in_doubt = kernel.measure_variables(values, point.f, point.gradient, jacobian, bends)
            kernel.measure_rows(values, jacobian)
        self._residuals.read_weights(self.weights, self.metric)
        point.violation = self._residuals.violation(point.values)
        return in_doubt

    def _bends(self, point: Point) -> Vector:
        """The move of each variable after which curvature has changed a function by its size."""
        model, n, pattern = self._model, self._model.n, self._model.structure.hessian
        assert pattern is not None
        magnitudes, hessian = np.empty(model.size), np.empty(pattern.count)
        self._kernel.read_magnitudes(magnitudes)
        objective = magnitudes[0] or 1.0
        multipliers = np.where(magnitudes[n:], objective / magnitudes[n:], 0)
        model.oracle.hessian(point.x, multipliers, hessian)
        on_diagonal = (pattern.row_index == pattern.column_index()) & np.isfinite(hessian)
        diagonal = np.zeros(n)
        diagonal[pattern.row_index[on_diagonal]] = hessian[on_diagonal]
        return np.sqrt(objective / np.abs(diagonal))
