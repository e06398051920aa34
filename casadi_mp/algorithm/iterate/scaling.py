"""Scales. The model stays in the user's units; scales only weigh violations and measure steps."""

from __future__ import annotations

import numpy as np

from casadi_mp._kernels import largest
from casadi_mp.algorithm.iterate.model import Model, Point
from casadi_mp.arrays import Vector
from casadi_mp.options.declaration import Options

_MODERATE = 10.0  # variables up to this size are left unscaled


class GivenScales:
    """The scaling options as arrays."""

    def __init__(self, n: int, m: int, options: Options) -> None:
        for name, given, size in (
            ("x_scaling", options.x_scaling, n),
            ("g_scaling", options.g_scaling, m),
        ):
            if given and len(given) != size:
                raise ValueError(
                    f"Option '{name}' has {len(given)} entries; the model needs {size}."
                )
        self.weights = np.concatenate(
            [options.x_scaling or np.ones(n), options.g_scaling or np.ones(m)]
        )
        self.objective = options.obj_scaling_factor
        automatic = options.nlp_scaling_method == "gradient-based"
        self.find_variables = automatic and not options.x_scaling
        self.find_rows = automatic and m > 0 and not options.g_scaling
        self.find_objective = automatic and self.objective == 1


class Scaling:
    """The scales of one solve. Those that are not given come from a point and its gradients."""

    def __init__(self, given: GivenScales, model: Model, point: Point) -> None:
        self._given = given
        self._least_norms: Vector | float = 0.0
        self.is_automatic = given.find_variables or given.find_rows
        self.weights = given.weights.copy()  # of the stacked violations in ψ
        self.variables = self.weights[: model.n]  # factors that bring x to order 1
        self.measure(model, point)
        self.slope = 1 / given.objective  # a typical size of the scaled gradient of f
        if given.find_objective:
            self.slope = largest(point.gradient / self.variables) or 1.0

    def measure(self, model: Model, point: Point) -> None:
        """Take the scales of variables and rows from `point`, and restate its violation in them."""
        residuals, n = model.residuals, model.n
        if self._given.find_variables:
            np.divide(_MODERATE, np.maximum(_MODERATE, np.abs(point.x)), out=self.variables)
        self.metric = self.variables * self.variables
        residuals.set_scaling(self.variables)
        if self._given.find_rows:
            rows = self.weights[n:]
            residuals.row_norms(point.jacobian, rows)
            # A row that is flat here is measured by its violation instead.
            reach = 10 * max(1.0, residuals.length(point.x))
            np.maximum(rows, model.excess(point)[n:] / reach, out=rows)
            # A gradient that vanishes on the way says nothing of the row's units.
            np.maximum(rows, self._least_norms, out=rows)
            rows[rows < 1e-12] = 1.0
            self._least_norms = np.maximum(self._least_norms, 1e-3 * rows)
            np.reciprocal(rows, out=rows)
        residuals.set_weights(self.weights)
        point.violation = residuals.violation(point.values)
