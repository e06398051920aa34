"""What an exception inside a CasADi function means for the solve.

An integrator, rootfinder or assertion that fails says that the point is bad: the evaluation counts
as NaN and the step is shortened. An exception in a user's `Callback` says that the code is wrong,
and ends the solve. CasADi gives both the same type, so they are told apart by their text.
"""

from __future__ import annotations

import re
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from types import FrameType

from casadi_mp.driver.output.result import Result

_FROM_CALLBACK = re.compile(r'Error calling "\w+" for object')
_SOURCE_LOCATION = re.compile(r"\S+\.[ch]pp:\d+: ")


class EvaluationError(RuntimeError):
    """A function of the model failed, and the solve cannot go on."""


class Failures:
    """The failed evaluations of one solve at a time."""

    def __init__(self, all_fatal: bool = False, shown: bool = True) -> None:
        self._all_fatal, self._shown = all_fatal, shown
        self._earlier_exception: BaseException | None = None
        self._latest: str | None = None

    def watch(self, solve: Callable[[], Result], silent: bool) -> Result:
        """Run a solve, and tell of its last failure if that may have mattered to the user."""
        self._earlier_exception, self._latest = _last_printed_exception(), None
        try:
            result = solve()
        finally:
            # Its traceback may hold the solver, in a cycle through C++ that Python cannot collect.
            self._earlier_exception = None
        if self._latest:
            note = f"The last evaluation that failed was {self._latest}"
            if not result.success:
                result.message += f" {note}"
            if self._shown and not (silent and result.success) and sys.stderr is not None:
                with suppress(OSError, ValueError):  # it may be closed
                    print(f"mayne_polak: {note}", file=sys.stderr)
        return result

    def report(self, function: str, text: str) -> None:
        """Raise if the failure must end the solve. Otherwise note it."""
        _pass_on_interrupt(text)
        text = text or "the evaluation failed"
        if self._all_fatal or _FROM_CALLBACK.search(text):
            raise EvaluationError(f"{function} failed: {text}")
        # Integrators and threaded maps print a Callback's exception and then only report failure.
        printed = _last_printed_exception()
        if printed is not self._earlier_exception and _left_a_callback(printed):
            raise EvaluationError(f"{function} failed: {type(printed).__name__}: {printed}")
        self._latest = f"{function}: {_SOURCE_LOCATION.split(text)[-1].strip()}"

    def report_observer(self, text: str, ignore: bool) -> None:
        """Deal with an exception in `iteration_callback`."""
        _pass_on_interrupt(text)
        if not ignore:
            raise EvaluationError(f"iteration_callback failed: {text}")
        self._earlier_exception = _last_printed_exception()
        warnings.warn(f"iteration_callback failed: {text}", RuntimeWarning, stacklevel=1)


def _last_printed_exception() -> BaseException | None:
    """The only trace that CasADi leaves of one. Consoles and other threads write here too."""
    return sys.__dict__.get("last_value")


def _left_a_callback(error: BaseException | None) -> bool:
    """Whether it came out of Python code that CasADi ran for the evaluation under way."""
    traceback = getattr(error, "__traceback__", None)
    if traceback is None:
        return False
    outermost = traceback.tb_frame
    if outermost.f_back is None:  # a thread of CasADi's own, or a line typed into a console
        return outermost.f_code.co_name != "<module>"
    running: FrameType | None = sys._getframe()
    while running is not None and running is not outermost.f_back:
        running = running.f_back
    return running is not None


def _pass_on_interrupt(text: str) -> None:
    if text.endswith("KeyboardInterrupt"):
        raise KeyboardInterrupt
