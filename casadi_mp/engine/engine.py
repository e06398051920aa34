"""The solver behind both adapters: it owns the workspace, and sets up and ends each solve."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

import numpy as np

from casadi_mp._kernels import KktSystem, Residuals
from casadi_mp.algorithm.iterate.hessian import dense_pattern, make_hessian
from casadi_mp.algorithm.iterate.least_squares import LeastSquares
from casadi_mp.algorithm.iterate.model import Model, Point
from casadi_mp.algorithm.iterate.scaling import GivenScales, Scaling
from casadi_mp.algorithm.iterate.start import first_point
from casadi_mp.algorithm.iterate.state import State, Step
from casadi_mp.algorithm.loop import run
from casadi_mp.algorithm.problem import Names, Observer, Oracle, Structure
from casadi_mp.algorithm.stopping.limits import Clock, Ending, Stop
from casadi_mp.arrays import Pattern, Vector
from casadi_mp.engine.inputs import check_call
from casadi_mp.engine.maximisation import NegatedObjective
from casadi_mp.options.declaration import Options
from casadi_mp.output.log import Log
from casadi_mp.output.report import Reporter
from casadi_mp.output.result import Iteration, Result
from casadi_mp.qp.general import Settings
from casadi_mp.qp.ladder import QpLadder
from casadi_mp.qp.low_rank import LowRankLadder
from casadi_mp.qp.supernodal import SupernodalLdl
from casadi_mp.status import Status

_NO_BOUND = 1e19  # as in IPOPT
_INTERRUPTED = Ending(Status.USER_STOP, "Interrupted by Ctrl-C.")


class Engine:
    """Does all symbolic work once. One engine serves one thread at a time."""

    def __init__(self, structure: Structure, options: Options, names: Names | None = None) -> None:
        self._structure, self._names = structure, names or Names()
        jacobian = structure.jacobian
        self._n, self._m = n, _ = jacobian.columns, jacobian.rows
        self._residuals = Residuals(jacobian)
        self._ladder: QpLadder
        if options.hessian_approximation == "limited-memory":
            self._ladder = LowRankLadder(jacobian, 2 * options.limited_memory_max_history)
            self._least_squares = LeastSquares(
                KktSystem(Pattern.diagonal(n), jacobian, SupernodalLdl), n
            )
        else:
            pattern = (
                structure.hessian if options.hessian_approximation == "exact" else dense_pattern(n)
            )
            assert pattern is not None
            self._ladder = QpLadder(pattern, jacobian)
            self._least_squares = LeastSquares(self._ladder.kkt, pattern.count)
        self.history: list[Iteration] = []  # of the running solve
        self._given_scales = GivenScales(self._n, self._m, options)
        self._options = options

    def use(self, options: Options) -> None:
        """Switch to options with the same Hessian model."""
        if options is not self._options:
            self._given_scales, self._options = GivenScales(self._n, self._m, options), options

    @np.errstate(all="ignore")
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
        options, n = self._options, self._n
        clock, log = Clock(options), Log(options, output)
        check_call(x0, lower, upper, multipliers, self._names)
        if options.maximize:
            oracle, multipliers = NegatedObjective(oracle), -multipliers
        model = self._prepare(oracle, lower, upper, clock)
        if options.keep_bounds:
            x0 = np.minimum(np.maximum(x0, model.lower[:n]), model.upper[:n])
        log.title(n, self._m)
        reporter = Reporter(log, clock, observer, options.maximize)
        self.history = reporter.history
        point, undefined = first_point(model, x0, self._names)
        if undefined:
            ending, multipliers = Ending(Status.INVALID_NUMBER, undefined), np.zeros(model.size)
        else:
            state = self._first_state(model, point, multipliers.copy())
            try:
                ending = run(state, self._names, reporter)
            except Stop as stop:
                ending = stop.ending
            except KeyboardInterrupt:
                ending = _INTERRUPTED
            point, multipliers = state.point, state.multipliers
        counts = {f"n_qp_{rung}": count for rung, count in self._ladder.settings.answered.items()}
        counts["n_factorisations"] = self._ladder.kkt.factorisations
        if options.maximize:
            multipliers = -multipliers
        result = Result(
            point.x,
            -point.f if options.maximize else point.f,
            point.values[n:],
            multipliers[:n],
            multipliers[n:],
            ending.status,
            ending.cause,
            reporter.history,
            counts,
            ending is _INTERRUPTED,
        )
        log.summary(result, time.perf_counter() - clock.started)
        return result

    def _prepare(self, oracle: Oracle, lower: Vector, upper: Vector, clock: Clock) -> Model:
        """Leave nothing of the last solve in the workspace."""
        options = self._options
        lower = np.where(lower <= -_NO_BOUND, -math.inf, lower)
        upper = np.where(upper >= _NO_BOUND, math.inf, upper)
        self._residuals.configure(lower, upper, options.penalty_norm == "max", options.keep_bounds)
        self._residuals.set_weights(self._given_scales.weights)
        tolerance = min(options.tol, options.constr_viol_tol, 1e-8)
        self._ladder.start(Settings(options.qp_solver, tolerance, options.convexify, clock.check))
        self._least_squares.kkt.reset()
        return Model(self._structure, self._residuals, oracle, lower, upper)

    def _first_state(self, model: Model, point: Point, multipliers: Vector) -> State:
        scaling = Scaling(self._given_scales, model, point)
        hessian = make_hessian(self._options, model, scaling.metric * scaling.slope)
        start = Step("start", point, multipliers)
        return State(
            self._options, model, scaling, self._ladder, self._least_squares, hessian, start
        )
