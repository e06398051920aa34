"""Step 1 on the barrier problem: the exact penalty cψ stands in for the rows.

No multiplier can then exceed c, whatever the rank of the Jacobian. See Gould, Orban and Toint
(2015) and Curtis (2012).
"""

import numpy as np

from casadi_mp.algorithm.interior.barrier_problem import BarrierProblem
from casadi_mp.algorithm.iterate.model import Point
from casadi_mp.algorithm.iterate.state import State
from casadi_mp.algorithm.safeguards.degeneracy import multiplier_unit, nearby_row_norms

_MARGIN = 0.1  # c is below c̄ of (2.31) if a multiplier is within this share of it.
RAISE_FACTOR = 10.0  # c is then multiplied by this.
_LARGEST_LEVEL = 1e-2  # The multipliers say little about c until μ is below this, in units of f.
_GAP_SHARE = 0.1  # A new c lifts the duality gap to this share of the cost of the violation.
# A row is priced by its gradient at this scaled distance, if that is steeper by up to this factor.
_PROBE_LENGTH, _MOST_STEEPENING = 0.5, 100.0
_CEILING = 10.0  # c is raised at once if ψ passes this multiple of its first value, or |x|.
_NEGLIGIBLE_COST = 1e-6  # A violation within `tol` may stay if it costs less than this share of f.
_DOMINANT_PENALTY = 1e3  # Above this multiple of ‖∇f‖₁, f is not what keeps a violation up.


def centred_level(state: State, problem: BarrierProblem, cost: float) -> float:
    """The μ, in units of f, at which the iterate is well centred for a violation of this cost."""
    return _GAP_SHARE * cost / (problem.kernel.side_count + state.model.size) / problem.unit


class ElasticPenalty:
    def __init__(self, state: State, problem: BarrierProblem, penalty: float) -> None:
        self._state, self._problem, self.value = state, problem, penalty
        # The gradient of x·y vanishes where it matters most, and that must not raise its price.
        self._weights = state.scaling.weights.copy()
        rows = self._weights[state.model.n :]
        rows /= np.clip(nearby_row_norms(state, _PROBE_LENGTH) * rows, 1.0, _MOST_STEEPENING)
        self._ceiling = max(_CEILING * state.point.violation, state.size)
        self._last_violation = np.inf  # at the last raise
        self.is_futile = False  # whether raising c has ceased to lower the violation
        self.relax(state.point, absorb=False)

    def relax(self, point: Point, absorb: bool) -> None:
        """Make the rows elastic at `point`. With `absorb`, the elastic variables meet them."""
        problem = self._problem
        problem.kernel.make_elastic(point.values, self._weights, self.value, problem.mu, absorb)
        problem.restart_filter(point)
        self._state.penalty.set(self.value)

    def update(self) -> bool:
        """Raise c if it is below c̄ once the barrier problem is solved. True if it was raised."""
        state, problem = self._state, self._problem
        violation = problem.kernel.elastic_violation(_MARGIN)
        cost, unit = self.value * violation, multiplier_unit(state)
        is_negligible = cost <= _NEGLIGIBLE_COST * max(unit, abs(state.point.f))
        if is_negligible and state.errors.weighted_feasibility <= state.options.tol:
            return False
        is_settled = (
            problem.is_solved
            and problem.level <= _LARGEST_LEVEL
            and _GAP_SHARE * problem.level < centred_level(state, problem, cost)
            and problem.violation < violation
        )
        if not (is_settled or violation > self._ceiling):
            return False
        is_dominant = is_settled and self.value > _DOMINANT_PENALTY * unit
        self.is_futile = is_dominant and violation > self._last_violation / 2
        self._last_violation, self._ceiling = violation, max(self._ceiling, 2 * violation)
        self.value *= RAISE_FACTOR
        state.penalty.set(self.value)
        problem.kernel.raise_prices(RAISE_FACTOR)
        problem.set_level(max(problem.level, centred_level(state, problem, RAISE_FACTOR * cost)))
        return True
