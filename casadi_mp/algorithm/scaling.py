"""Scales. The model stays in the user's units; scales only weigh violations and measure steps."""

from __future__ import annotations

import numpy as np

from casadi_mp._kernels import largest
from casadi_mp.algorithm.model import Model, Point
from casadi_mp.options.declaration import Options
from casadi_mp.tune import T


class Scaling:
    def __init__(self, n: int, m: int, options: Options) -> None:
        for name, given, size in (("x_scaling", options.x_scaling, n), ("g_scaling", options.g_scaling, m)):
            if given and len(given) != size:
                raise ValueError(f"Option '{name}' has {len(given)} entries; the model needs {size}.")
        self._automatic = options.nlp_scaling_method == "gradient-based"
        self._given_objective = options.obj_scaling_factor
        self._automatic_rows = self._automatic and m > 0 and not options.g_scaling
        self._automatic_variables = self._automatic and not options.x_scaling and T.xs
        self.given_variables = np.array(options.x_scaling) if options.x_scaling else np.ones(n)
        rows = np.array(options.g_scaling) if options.g_scaling else np.ones(m)
        self.given_weights = np.concatenate([self.given_variables, rows])

    def measure(self, model: Model, point: Point) -> None:
        """Take the scales from the gradients at `point`, and restate its violation in them."""
        self.variables, self.weights = self.given_variables, self.given_weights
        if self._automatic and T.xs and (self.given_variables == 1).all():
            self.variables = 1 / np.maximum(1.0, np.abs(point.x) / T.xs)
            model.residuals.set_scaling(self.variables)
            self.weights = np.concatenate([self.variables, self.weights[model.n:]])
        self.metric = self.variables**2
        self.slope = 1 / self._given_objective
        if self._automatic and self._given_objective == 1:
            self.slope = largest(point.gradient / self.variables) or 1.0
        if self._automatic_rows:
            self.weights = self.weights.copy()
            rows = self.weights[model.n :]
            model.residuals.row_norms(point.jacobian, rows)
            # A row that is flat here is measured by its violation instead.
            size = max(1.0, model.residuals.length(point.x))
            np.maximum(rows, model.excess(point)[model.n :] / (T.flat * size), out=rows)
            rows[rows < 1e-12] = 1.0
            np.reciprocal(rows, out=rows)
        model.residuals.set_weights(self.weights)
        point.violation = model.residuals.violation(point.values)
