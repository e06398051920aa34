"""What an exception inside a CasADi function means for the solve.

An integrator or rootfinder that fails says that the point is bad: the evaluation counts as NaN
and the step is shortened. An exception in a user's `Callback` says that the code is wrong, and
ends the solve. CasADi gives both the same type, so they are told apart by their text.
"""

from __future__ import annotations

import re
import sys
import traceback
import warnings

_FROM_CALLBACK = re.compile(r'Error calling "\w+" for object')
_SOURCE_LOCATION = re.compile(r"^\S+\.[ch]pp:\d+: ")


class EvaluationError(RuntimeError):
    """A function of the model failed, and the solve cannot go on."""


class Failures:
    """The failed evaluations of one solve."""

    def __init__(self, all_fatal: bool) -> None:
        self._all_fatal = all_fatal
        self._earlier_exception: BaseException | None = None
        self.latest: str | None = None

    def begin(self) -> None:
        self._earlier_exception = _last_printed_exception()
        self.latest = None

    def end(self) -> None:
        # Its traceback may hold the solver, in a cycle through C++ that Python cannot collect.
        self._earlier_exception = None

    def report(self, function: str, text: str) -> None:
        """Raise if the failure must end the solve. Otherwise note it."""
        _pass_on_interrupt(text)
        if self._all_fatal or _FROM_CALLBACK.search(text):
            raise EvaluationError(f"{function} failed: {text}")
        # Integrators and threaded maps print a Callback's exception and then only report failure.
        printed = _last_printed_exception()
        if printed is not None and printed is not self._earlier_exception:
            raise EvaluationError(f"{function} failed: {type(printed).__name__}: {printed}")
        self.latest = f"{function}: {_innermost_cause(text)}"

    def report_observer(self, text: str, ignore: bool) -> None:
        """Deal with an exception in `iteration_callback`."""
        _pass_on_interrupt(text)
        if not ignore:
            raise EvaluationError(f"iteration_callback failed: {text}")
        self._earlier_exception = _last_printed_exception()
        warnings.warn(f"iteration_callback failed: {text}", RuntimeWarning, stacklevel=1)


def describe(error: BaseException) -> str:
    """The text under which a Python exception travels through CasADi."""
    if isinstance(error, ValueError | EvaluationError | Warning):
        return str(error)
    return "".join(traceback.format_exception(error))


def _last_printed_exception() -> BaseException | None:
    return sys.__dict__.get("last_value")


def _pass_on_interrupt(text: str) -> None:
    if text.endswith("KeyboardInterrupt"):
        raise KeyboardInterrupt


def _innermost_cause(text: str) -> str:
    return _SOURCE_LOCATION.sub("", text.strip().rpartition("\n")[2])
