"""The solver behind both adapters: it owns the workspace, and sets up and reports each solve."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

import numpy as np

from casadi_mp._kernels import KktSystem, Residuals, largest
from casadi_mp.algorithm import hessian as hessians
from casadi_mp.algorithm.limits import Clock, Ending, OutOfTime
from casadi_mp.algorithm.loop import run
from casadi_mp.algorithm.model import Model
from casadi_mp.algorithm.multipliers import LeastSquares
from casadi_mp.algorithm.penalty import Penalty
from casadi_mp.algorithm.problem import Names, Observer, Oracle, Structure
from casadi_mp.algorithm.scaling import Scaling
from casadi_mp.algorithm.start import first_point
from casadi_mp.algorithm.state import KktErrors, State, Step
from casadi_mp.arrays import Pattern, Vector
from casadi_mp.inputs import check_call
from casadi_mp.log import Log
from casadi_mp.options.declaration import Options
from casadi_mp.qp.ladder import QpLadder
from casadi_mp.qp.low_rank import LowRankLadder
from casadi_mp.qp.pivoting import PivotingLdl
from casadi_mp.result import Iteration, Result
from casadi_mp.status import Status
from casadi_mp.tune import T

NO_BOUND = 1e19  # as in IPOPT
_UNKNOWN = KktErrors(*[math.inf] * 7)


class Engine:
    """Does all symbolic work once. One engine serves one thread at a time."""

    def __init__(self, structure: Structure, options: Options, names: Names = Names()) -> None:
        self._structure, self._names = structure, names
        jacobian = structure.jacobian
        self._n, self._m = jacobian.columns, jacobian.rows
        self._residuals = Residuals(jacobian)
        self._ladder: QpLadder
        if options.hessian_approximation == "limited-memory":
            self._ladder = LowRankLadder(jacobian, 2 * options.limited_memory_max_history)
            self._least_squares = LeastSquares(KktSystem(Pattern.diagonal(self._n), jacobian, PivotingLdl), self._n)
        else:
            exact = options.hessian_approximation == "exact"
            pattern = structure.hessian if exact else hessians.dense_pattern(self._n)
            assert pattern is not None
            self._ladder = QpLadder(pattern, jacobian)
            self._least_squares = LeastSquares(self._ladder.kkt, pattern.count)
        self.history: list[Iteration] = []  # of the running solve
        self.use(options)

    def use(self, options: Options) -> None:
        """Switch to options with the same Hessian model."""
        self._scaling = Scaling(self._n, self._m, options)
        self._options = options

    def solve(
        self,
        oracle: Oracle,
        x0: Vector,
        lower: Vector,
        upper: Vector,
        multipliers: Vector,
        observer: Observer | None = None,
        output: Callable[[str], object] | None = None,
    ) -> Result:
        """`lower`, `upper` and `multipliers` are stacked. No argument is changed or kept."""
        with np.errstate(all="ignore"):
            return self._solve(oracle, x0, lower, upper, multipliers, observer, output)

    def _solve(self, oracle, x0, lower, upper, multipliers, observer, output):
        options, n, scaling, ladder = self._options, self._n, self._scaling, self._ladder
        clock, log = Clock(options), Log(options.print_level, output)
        check_call(x0, lower, upper, multipliers, self._names)
        lower, upper = np.where(lower <= -NO_BOUND, -math.inf, lower), np.where(upper >= NO_BOUND, math.inf, upper)
        self._residuals.configure(lower, upper, scaling.given_variables, options.penalty_norm == "max", options.keep_bounds)
        self._residuals.set_weights(scaling.given_weights)
        model = Model(self._structure, self._residuals, oracle, lower, upper)
        ladder.start(options.qp_solver, min(options.tol, options.constr_viol_tol, 1e-8), options.convexify, clock.check)
        if options.keep_bounds:
            x0 = np.minimum(np.maximum(x0, lower[:n]), upper[:n])
        log.title(n, self._m)
        self.history = history = []
        point, undefined = first_point(model, x0, self._names)
        multipliers = multipliers.copy()
        interrupted = False
        if undefined:
            ending = Ending(Status.INVALID_NUMBER, undefined)
        else:
            scaling.measure(model, point)
            if options.multipliers == "qp" and T.lsinit and not largest(multipliers) and largest(point.gradient):
                multipliers = self._least_squares.active_estimate(model, point, scaling.weights, scaling.metric)
            initial = scaling.metric * scaling.slope
            match options.hessian_approximation:
                case "exact":
                    hessian = hessians.ExactHessian(model, self._structure.hessian.count)
                case "secant":
                    hessian = hessians.SecantHessian(model, initial)
                case "bfgs":
                    hessian = hessians.BfgsHessian(model, initial)
                case _:
                    hessian = hessians.LimitedMemoryHessian(model, initial, options.limited_memory_max_history)
            state = State(options, model, scaling, ladder, self._least_squares, hessian, Penalty(options, scaling.slope), point, multipliers, _UNKNOWN, Step("start", point, multipliers))
            state.violation_limit = T.vcap * max(point.violation, max(1.0, self._m * T.perrow) * max(1.0, self._residuals.length(point.x)))

            def report() -> None:
                last, errors = state.last, state.errors
                row = Iteration(state.point.f, errors.violation, errors.residual, state.penalty.value, last.kind, last.alpha, last.length, last.shift, last.trials)
                if log.shows_table:
                    log.row(len(history), row)
                history.append(row)
                if observer and observer(len(history) - 1, row.obj, state.point.values, state.multipliers):
                    raise OutOfTime(Ending(Status.USER_STOP, "The iteration callback asked to stop."))
                clock.check()

            try:
                ending = run(state, self._names, report)
            except OutOfTime as stop:
                ending = stop.ending
            except KeyboardInterrupt:
                ending, interrupted = Ending(Status.USER_STOP, "Interrupted by Ctrl-C."), True
            point, multipliers = state.point, state.multipliers
        counts = {f"n_qp_{rung}": count for rung, count in ladder.answered.items()}
        counts["n_factorisations"] = ladder.kkt.factorisations
        result = Result(point.x, point.f, point.values[n:], multipliers[:n], multipliers[n:], ending.status, ending.cause, history, counts, interrupted)
        log.summary(result, time.perf_counter() - clock.started)
        return result
