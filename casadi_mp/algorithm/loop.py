"""The main algorithm of section 2."""

from __future__ import annotations

from collections.abc import Callable

from casadi_mp.algorithm.curvature_step import curvature_step
from casadi_mp.algorithm.elastic_step import ElasticStep
from casadi_mp.algorithm.escape import probing_step
from casadi_mp.algorithm.first_order_step import FirstOrderStep
from casadi_mp.algorithm.infeasibility import violation_is_stationary
from casadi_mp.algorithm.limits import Ending
from casadi_mp.algorithm.newton_step import NewtonStep
from casadi_mp.algorithm.problem import Names
from casadi_mp.algorithm.state import State, Step
from casadi_mp.algorithm.termination import Termination
from casadi_mp.algorithm.watchdog import Watchdog
from casadi_mp.status import Status
from casadi_mp.tune import T


def run(state: State, names: Names, report: Callable[[], None]) -> Ending:
    options = state.options
    termination = Termination(state, names)
    newton, elastic = NewtonStep(state), ElasticStep(state)
    first_order = FirstOrderStep(state, options.first_order_curvature * state.scaling.slope)
    exact = options.hessian_approximation == "exact" and options.negative_curvature
    iteration = flat = 0
    watchdog = Watchdog(state)
    while True:
        if options.multipliers == "least-squares" or options.method == "first-order":
            state.multipliers, total = state.least_squares.printed_estimate(state.model, state.point, state.scaling.weights, state.scaling.metric)
            if options.penalty_norm != "max":
                total = state.model.residuals.multiplier_norm(state.multipliers)
            state.penalty.relax(total)
            state.penalty.cover(total)
        state.errors = state.kkt_errors(state.point, state.multipliers)
        state.size = max(1.0, state.model.residuals.length(state.point.x))
        report()
        ending = termination.check(iteration)
        step = None
        if ending is None:
            if not termination.is_idle():
                if options.method == "arc":
                    step = None if elastic.unfinished and T.skip and (iteration % 4 or not T.retry) else watchdog.review(newton.take(watchdog.allows_probation and options.line_search != 'halving'))
                    if step is None and options.fallback == "elastic":
                        step = elastic.take(newton.refused_length)
                step = step or first_order.take()
            flat = flat + 1 if step is not None and step.kind != "newton" and abs(step.point.violation - state.point.violation) <= 1e-6 * state.point.violation else 0
            if step is None or flat >= 2:
                if violation_is_stationary(state, 1e-2 if step is None else 1e-4):
                    ending, step = termination.infeasible(), None
                elif step is None:
                    ending = termination.without_progress()
        if ending is not None:
            regular = state.last.kind == "newton" and state.last.shift == 0 and ending.status.success
            if exact and not regular and ending.status is not Status.UNBOUNDED and iteration < options.max_iter:
                step = curvature_step(state)
            if step is None and ending.status is Status.INFEASIBLE and options.negative_curvature:
                step = probing_step(state)
            if step is None:
                return ending
        state.hessian.update(state.point, step.point, state.multipliers, step.multipliers)
        state.point, state.multipliers, state.last = step.point, step.multipliers, step
        iteration += 1
