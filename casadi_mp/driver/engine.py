"""The solver behind both adapters: it owns the workspace, and sets up and ends each solve."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from casadi_mp._kernels import KktSystem, RelativeErrors, Residuals, largest
from casadi_mp.algorithm.iterate.least_squares import LeastSquares
from casadi_mp.algorithm.iterate.model import Model, Point
from casadi_mp.algorithm.iterate.scaling import Scaling
from casadi_mp.algorithm.iterate.state import State, Step
from casadi_mp.algorithm.loop import run
from casadi_mp.algorithm.problem import Names, Oracle, Structure
from casadi_mp.algorithm.stopping.ending import Ending
from casadi_mp.arrays import Pattern, Vector
from casadi_mp.driver.clock import Clock
from casadi_mp.driver.explanation.messages import explain
from casadi_mp.driver.first_point import first_point
from casadi_mp.driver.inputs import check_call, check_dense_size, check_scales
from casadi_mp.driver.maximisation import NegatedObjective
from casadi_mp.driver.output.log import Log
from casadi_mp.driver.output.report import Observer, Reporter
from casadi_mp.driver.output.result import Conflict, Iteration, Result
from casadi_mp.options.declaration import Options
from casadi_mp.qp.chain import QpChain
from casadi_mp.qp.low_rank import LowRankChain
from casadi_mp.qp.program import Settings
from casadi_mp.status import Status

_NO_BOUND = 1e19  # as in IPOPT
_LOOSEST_QP_TOLERANCE = 1e-8
_INTERRUPTED = Ending(Status.USER_STOP, "Interrupted by Ctrl-C.")


class Engine:
    """Does all symbolic work once. One engine serves one thread at a time."""

    def __init__(self, structure: Structure, options: Options, names: Names | None = None) -> None:
        self._structure, self._names = structure, names or Names()
        jacobian = structure.jacobian
        self._n, self._m = n, _ = jacobian.columns, jacobian.rows
        self._residuals = Residuals(jacobian)
        self._chain: QpChain
        if options.hessian_approximation == "limited-memory":
            self._chain = LowRankChain(jacobian, 2 * options.limited_memory_max_history)
            self._least_squares_system = KktSystem(Pattern.diagonal(n), jacobian), n
        else:
            pattern = structure.hessian
            if options.hessian_approximation != "exact":
                check_dense_size(n)
                pattern = Pattern.upper_triangle(n)
            assert pattern is not None
            self._chain = QpChain(pattern, jacobian)
            self._least_squares_system = self._chain.kkt, pattern.count
        self.history: list[Iteration] = []  # of the running solve
        self._relative_errors = RelativeErrors(self._residuals, structure.hessian)
        self._configure(options)

    def use(self, options: Options) -> None:
        """Switch to options with the same Hessian model."""
        if options is not self._options:
            self._configure(options)

    def _configure(self, options: Options) -> None:
        check_scales(options, self._n, self._m)
        self._scaling = Scaling(self._residuals, self._n, self._m, options)
        self._least_squares = LeastSquares(*self._least_squares_system, self._scaling.metric)
        self._residuals.max_norm = options.penalty_norm == "max"
        self._residuals.keep_bounds = options.keep_bounds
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
        error_state = np.geterr()
        try:
            # Not as a decorator: in NumPy 1, nested solves would share and so lose its saved state.
            with np.errstate(all="ignore"):
                clock, log = Clock(self._options), Log(self._options, output)
                reporter = Reporter(log, clock, observer, self._options.maximize)
                result = self._solve(oracle, x0, lower, upper, multipliers, reporter)
        except BaseException:
            np.seterr(**error_state)  # Ctrl-C can land inside errstate's own entry or exit
            raise
        log.summary(result, clock)
        return result

    def _solve(
        self,
        oracle: Oracle,
        x0: Vector,
        lower: Vector,
        upper: Vector,
        multipliers: Vector,
        reporter: Reporter,
    ) -> Result:
        options, n = self._options, self._n
        x, low, high = x0.copy(), lower.copy(), upper.copy()
        has_valid_bounds = self._residuals.set_bounds(_NO_BOUND, low, high, x)
        if not (has_valid_bounds and largest(x0) + largest(multipliers) < math.inf):
            check_call(x0, lower, upper, multipliers, self._names)
        if n == 0:  # the rows are constants, and no step could correct a wrong guess
            multipliers = np.zeros(self._m)
        if options.maximize:
            oracle, multipliers = NegatedObjective(oracle), -multipliers
        self._forget(reporter.clock)
        model = Model(self._structure, self._residuals, oracle, low, high)
        reporter.log.title(n, self._m)
        self.history = reporter.history
        point, message = first_point(model, x, self._names)
        conflict = Conflict()
        if message:
            ending, multipliers = Ending(Status.INVALID_NUMBER), np.zeros(model.size)
        else:
            state = self._first_state(model, point, multipliers.copy())
            try:
                ending = run(state, reporter)
                message, conflict = explain(state, ending, self._names)
            except KeyboardInterrupt:
                ending, message = _INTERRUPTED, _INTERRUPTED.cause
            point, multipliers = state.point, state.multipliers
        counts = {
            f"n_qp_{solver_name}": count
            for solver_name, count in self._chain.settings.answered.items()
        }
        counts["n_qp_piqp"] = 0  # no QP solver has this name, but programs may read it
        counts["n_factorisations"] = self._chain.kkt.factorisations
        counts["n_hessian_repairs"] = model.hessian_repairs
        if options.maximize:
            multipliers = -multipliers
        return Result(
            point.x,
            -point.f if options.maximize else point.f,
            point.values[n:],
            multipliers[:n],
            multipliers[n:],
            ending.status,
            message,
            reporter.history,
            counts,
            ending is _INTERRUPTED,
            conflict,
        )

    def _forget(self, clock: Clock) -> None:
        """Leave nothing of the last solve in the workspace."""
        options = self._options
        self._scaling.forget()
        tolerance = min(options.tol, options.constr_viol_tol, _LOOSEST_QP_TOLERANCE)
        self._chain.start(Settings(options.qp_solver, tolerance, options.convexify, clock.check))
        self._least_squares.kkt.reset()

    def _first_state(self, model: Model, point: Point, multipliers: Vector) -> State:
        self._scaling.start(model, point)
        start = Step("start", point, multipliers)
        return State(
            self._options,
            model,
            self._scaling,
            self._chain,
            self._least_squares,
            self._relative_errors,
            start,
        )
