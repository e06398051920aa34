"""One solve from model to result, keeping for the next what has not changed."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from pyomo.common.timing import HierarchicalTimer

import casadi_mp
from casadi_mp.arrays import Vector
from casadi_mp.casadi_adapter.interrupts import watching_ctrl_c
from casadi_mp.driver.output.log import Log
from casadi_mp.driver.output.result import Result
from casadi_mp.status import Status
from pyomo_plugin.components import active_parts_and_grey_boxes, listed
from pyomo_plugin.constants import failed_constant, result_without_variables
from pyomo_plugin.evaluation.oracle import Oracles
from pyomo_plugin.grey_box.oracle import GreyBoxOracles
from pyomo_plugin.options import check_options
from pyomo_plugin.suffixes import read_multipliers, read_scaling
from pyomo_plugin.translation import Translation
from pyomo_plugin.values import lift_bounds, read_values

_MAXIMISES = "The model maximises, so this log shows the negative of its objective.\n"


@dataclass(frozen=True)
class Request:
    options: dict[str, Any]  # not yet checked
    warmstart: bool
    scale_model: bool  # whether Pyomo would apply `scaling_factor` itself in a call to IPOPT
    output: Callable[[str], None]
    timer: HierarchicalTimer
    as_ipopt: bool = False  # whether the model is to be read as IPOPT would get it
    unbounded: Sequence[Any] = ()  # variables whose bounds do not count


@dataclass(frozen=True)
class Outcome:
    status: Status
    message: str
    result: Result | None  # None when a constant settles the matter
    translation: Translation
    values: dict[str, Vector]
    maximize: bool = False  # the solver's option, which reverses the model's sense


class _Built(NamedTuple):
    oracles: Oracles
    settings: dict[str, Any]
    solver: casadi_mp.Solver


class Session:
    """Keeps structure only, so a solve gives what a new session would. Never edits the model.

    A solve takes the kept work for itself and puts it back at the end. One that overlaps it, in
    another thread or in a callback, finds none and starts afresh.
    """

    def __init__(self) -> None:
        self._idle: deque[_SessionWorkspace] = deque(maxlen=1)

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Session, ()  # a copy starts afresh, since the translation is tied to one model

    def solve(self, model: Any, request: Request) -> Outcome:
        try:
            workspace = self._idle.pop()
        except IndexError:
            workspace = _SessionWorkspace()
        try:
            return workspace.solve(model, request)
        finally:
            self._idle.append(workspace)


class _SessionWorkspace:
    def __init__(self) -> None:
        self._translation: Translation | None = None
        self._built: _Built | None = None

    def solve(self, model: Any, request: Request) -> Outcome:
        timer = request.timer
        options, use_multipliers = check_options(request.options)
        log = Log(options, request.output)
        with _phase(timer, "check_model"):
            parts = active_parts_and_grey_boxes(model)
            if self._translation is not None and not self._translation.describes(*parts):
                self._translation = self._built = None
        if self._translation is None:
            with _phase(timer, "translate"):
                self._translation = Translation(*parts)
        translation = self._translation

        with translation.externals.evaluating():
            with _phase(timer, "read_values"):
                values = read_values(translation, relax_integers=request.as_ipopt)
                if request.unbounded:
                    lift_bounds(values, translation, request.unbounded)
                if use_multipliers:
                    values |= read_multipliers(model, translation, request.warmstart)
                settings = vars(options) | read_scaling(
                    model, translation, options, request.scale_model, request.as_ipopt
                )
            result = None
            ending = failed_constant(translation, values["p"], options)
            if ending is None:
                if translation.sense < 0 and translation.variables:
                    log.note(_MAXIMISES)
                lacking = [box for box in translation.grey_boxes if not box.has_hessians]
                if lacking and options.hessian_approximation == "exact":
                    log.note(f"Using limited memory, since {listed(lacking)} has no Hessian.\n")
                    settings["hessian_approximation"] = "limited-memory"
                run = _run_with_grey_boxes if translation.grey_boxes else self._run
                result = run(translation, values, settings, request)
                if result.interrupted:
                    raise KeyboardInterrupt
                ending = result.status, result.message
        if result is None or not translation.variables:
            shown = result or _unsolved(values["x0"], *ending)
            log.without_iterations(shown, len(translation.rows) + len(translation.constant_rows))
        return Outcome(*ending, result, translation, values, settings["maximize"])

    def _run(
        self,
        translation: Translation,
        values: dict[str, Vector],
        settings: dict[str, Any],
        request: Request,
    ) -> Result:
        p, timer = values["p"], request.timer
        if not translation.variables:
            return result_without_variables(translation.nlp(p), p)
        with _phase(timer, "differentiate"):
            if self._built is None or not self._built.oracles.move_to(p):
                oracles = Oracles(translation, p)
                solver = casadi_mp.Solver(oracles, settings, names=translation.names)
                self._built = _Built(oracles, settings, solver)
        # `settings` has every option, so none of an earlier call shows through.
        changed = None if settings == self._built.settings else settings
        with _phase(timer, "solve"):
            return self._built.solver.solve(**values, options=changed, output=request.output)


def _run_with_grey_boxes(
    translation: Translation, values: dict[str, Vector], settings: dict[str, Any], request: Request
) -> Result:
    timer = request.timer
    with _phase(timer, "differentiate"):
        start = np.clip(values["x0"], values["lbx"], values["ubx"])
        oracles = GreyBoxOracles(translation, Oracles(translation, values["p"]), start)
        solver = casadi_mp.Solver(oracles, settings, names=translation.names)
    with _phase(timer, "solve"):
        result = solver.solve(**values, options=None, output=request.output)
        oracles.leave_at(result.x)
    if oracles.failures and not result.success:
        result.message += f" In the last evaluation that failed, {oracles.failures[0]}"
    return result


def _unsolved(start: Vector, status: Status, message: str) -> Result:
    empty = np.zeros(0)
    return Result(start, np.nan, empty, empty, empty, status, message, [], {})


@contextmanager
def _phase(timer: HierarchicalTimer, name: str) -> Iterator[None]:
    timer.start(name)
    try:
        with watching_ctrl_c():
            yield
    finally:
        timer.stop(name)
