"""One solve from model to result, keeping for the next what has not changed."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from pyomo.common.gc_manager import PauseGC
from pyomo.common.timing import HierarchicalTimer

import casadi_mp
from casadi_mp.arrays import Vector
from casadi_mp.result import Result
from casadi_mp.status import Status
from pyomo_plugin.components import active_parts
from pyomo_plugin.constants import failed_constant_row, result_without_variables
from pyomo_plugin.options import check_options
from pyomo_plugin.suffixes import read_multipliers, read_scaling
from pyomo_plugin.translation import Translation
from pyomo_plugin.values import read_values


@dataclass(frozen=True)
class Outcome:
    status: Status
    message: str
    result: Result | None  # None when a constant row settles the matter
    translation: Translation
    values: dict[str, Vector]


class Session:
    """Keeps structure only, so a solve gives what a new session would. Never edits the model."""

    def __init__(self) -> None:
        self._translation: Translation | None = None
        self._built: tuple[dict[str, Any], casadi_mp.Solver] | None = None

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Session, ()  # a copy starts afresh, since the translation is tied to one model

    def solve(
        self,
        model: Any,
        given_options: dict[str, Any],
        warmstart: bool,
        output: Callable[[str], None],
        timer: HierarchicalTimer,
    ) -> Outcome:
        options, use_multipliers = check_options(given_options)
        # The garbage collector would scan the whole model many times over, and find nothing.
        with _timed(timer, "check_model"), PauseGC():
            parts = active_parts(model)
            if self._translation is not None and not self._translation.describes(*parts):
                self._translation = self._built = None
        if self._translation is None:
            with _timed(timer, "translate"), PauseGC():
                self._translation = Translation(*parts)
        translation = self._translation

        with translation.externals.evaluating():
            with _timed(timer, "read_values"), PauseGC():
                values = read_values(translation)
                if use_multipliers:
                    values |= read_multipliers(model, translation, warmstart)
                settings = vars(options) | read_scaling(model, translation, options)
            result = None
            ending = failed_constant_row(translation, values["p"], options)
            if ending is None:
                result = self._run(translation, values, settings, output, timer)
                ending = result.status, result.message
        if (result is None or not translation.variables) and options.print_level > 0:
            output(f"{ending[0].value}: {ending[1]}\n")
        return Outcome(*ending, result, translation, values)

    def _run(
        self,
        translation: Translation,
        values: dict[str, Vector],
        settings: dict[str, Any],
        output: Callable[[str], None],
        timer: HierarchicalTimer,
    ) -> Result:
        with _timed(timer, "translate"), PauseGC():
            nlp = translation.nlp(values["p"])
        if not translation.variables:
            return result_without_variables(nlp, values["p"])
        if self._built is None or self._built[0] is not nlp:
            with _timed(timer, "differentiate"):
                self._built = nlp, casadi_mp.Solver(nlp, settings, names=translation.names)
        with _timed(timer, "solve"):
            result = self._built[1].solve(**values, options=settings, output=output)
        if result.interrupted:
            raise KeyboardInterrupt
        return result


@contextmanager
def _timed(timer: HierarchicalTimer, phase: str) -> Iterator[None]:
    timer.start(phase)
    try:
        yield
    finally:
        timer.stop(phase)
