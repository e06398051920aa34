"""Step 3 with curvature: program (3.1) with H and a trust region in place of ηI.

Far from feasibility the linearised constraints are inconsistent, or met only by a step too long
to trust. This step gains what it can nearby.
"""

import math

import numpy as np

from casadi_mp._kernels import largest
from casadi_mp.algorithm.iterate.state import State, Step
from casadi_mp.algorithm.paper.arc import ArmijoSearch
from casadi_mp.algorithm.paper.direction import Direction
from casadi_mp.algorithm.paper.first_order_step import SUFFICIENT_DECREASE
from casadi_mp.algorithm.paper.subproblem import elastic_caps, load_subproblem
from casadi_mp.arrays import TINY

_RAISE = 10.0  # c is multiplied by this after a step that gains little and leaves the rows unmet.
# A run of elastic steps first lowers c to the first of these multiples of ‖∇f‖, and may raise it up
# to the second.
_MODERATE_PENALTY, _LARGEST_PENALTY = 15.0, 1e10
_LEAST_SHARE = 1e-6  # There, ‖∇f‖ counts as at least this share of its value at the start.
_FIRST_RADIUS = 0.1  # The first trust radius is at most this share of the refused Newton step.
# A short step leaves a radius of at least the first share of the size of x, and failed searches end
# below the second.
_LEAST_RADIUS, _USELESS_RADIUS = 1e-10, 1e-14
_SHORTEST = 0.01  # Below this α the search stops, and the radius is cut to this share of ‖p‖.
_MOST_RADII = 8  # One step solves at most so many QPs, each with a new radius or shift.
_GOOD_GAIN = 0.05  # A step does well if it lowers ψ by this share.


class ElasticStep:
    def __init__(self, state: State, search: type[ArmijoSearch]) -> None:
        self._state, self._search, self._radius = state, search, math.inf

    def take(self, refused_length: float) -> Step | None:
        """`refused_length` is that of the Newton step that failed here, or infinite."""
        state, n, multipliers = self._state, self._state.model.n, self._state.multipliers
        if state.last.kind != "elastic":
            self._radius = min(state.size, _FIRST_RADIUS * refused_length)
            # The multipliers of a nearly inconsistent QP say nothing of the c that is needed.
            gradient_norm = self._gradient_norm()
            state.penalty.lower_to(_MODERATE_PENALTY * gradient_norm)
            state.penalty.cover(gradient_norm)
            multipliers = np.clip(multipliers, -state.penalty.prices, state.penalty.prices)
        state.penalty.set(state.penalty.value)
        qp, shift = load_subproblem(state, "elastic", multipliers), 0.0
        x, lower, upper = state.point.x, qp.lower, qp.upper
        for _ in range(_MOST_RADII):
            reach = self._radius / state.scaling.variables
            qp.lower = np.concatenate([np.maximum(lower[:n], x - reach), lower[n:]])
            qp.upper = np.concatenate([np.minimum(upper[:n], x + reach), upper[n:]])
            state.qp.load(qp)
            if (solution := state.qp.solve(shift, elastic_caps(state))) is None:
                break
            direction, of_bounds = Direction(state, solution), solution.multipliers[:n]
            # The trust region is no constraint of the model, and so keeps no multiplier.
            of_bounds *= np.where(of_bounds > 0, (qp.upper == upper)[:n], (qp.lower == lower)[:n])
            if not direction.descends():
                shift = direction.descent_shift(state)
                continue
            search = self._search(state, "elastic", direction, SUFFICIENT_DECREASE)
            if (step := search.run(_SHORTEST)) is not None:
                self._learn(direction, step)
                return step
            self._radius = _SHORTEST * direction.length
            if self._radius < _USELESS_RADIUS * state.size:
                break
        return None

    def _learn(self, direction: Direction, step: Step) -> None:
        state, taken = self._state, step.alpha * direction.length
        least = _LEAST_RADIUS * state.size
        self._radius = max(self._radius, 2 * taken) if step.alpha == 1 else max(taken, least)
        gain = 1 - step.point.violation / max(state.point.violation, TINY)
        if gain < _GOOD_GAIN and not direction.is_consistent:
            # Too small a c lets the objective hold x at an infeasible point.
            limit = _LARGEST_PENALTY * self._gradient_norm()
            state.penalty.set(min(_RAISE * state.penalty.value, limit))

    def _gradient_norm(self) -> float:
        scaling, gradient = self._state.scaling, self._state.point.gradient
        return max(largest(gradient / scaling.variables), _LEAST_SHARE * scaling.gradient_norm)
