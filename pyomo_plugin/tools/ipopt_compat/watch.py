"""Pyomo's own IPOPT classes, made to report each solve and to need no executable."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import TYPE_CHECKING, Any

from pyomo.common.fileutils import Executable
from pyomo.contrib.solver.common.base import Availability
from pyomo.contrib.solver.solvers.ipopt import Ipopt, LegacyIpoptSolver
from pyomo.solvers.plugins.solvers.IPOPT import IPOPT

from casadi_mp.tools.comparison.shadow.tally import Tally
from pyomo_plugin.tools.ipopt_compat.factories import ipopt_replaced
from pyomo_plugin.tools.ipopt_compat.shadow_comparison import Answer, Rows, ShadowComparison
from pyomo_plugin.tools.ipopt_compat.stand_ins import ClassicStandIn, StandIn, V2StandIn

_BUNDLED_VERSION = (3, 14)  # in every CasADi from 3.6
_SHARED_SETTINGS = ("tee", "load_solutions", "raise_exception_on_nonoptimal_result", "time_limit")
_watching: list[Rows] = []
_Solver: Any = Any if TYPE_CHECKING else object


@contextmanager
def watching_pyomo(tally: Tally) -> Iterator[None]:
    _watching.append(Rows(tally))
    try:
        with ipopt_replaced(WatchedClassic, WatchedV2, WatchedIpopt):
            yield
    finally:
        _watching.pop()


class _Referring(StandIn):
    """Reads a call and loads its result as the adapter does, but leaves the solve to `answer`."""

    name = "ipopt"
    answer: Answer

    def version(self) -> tuple[int, ...]:
        return _BUNDLED_VERSION

    def _outcome(self, model: Any, request: Any) -> Any:
        return self.answer(model, request)


class _ClassicReferring(ClassicStandIn):
    _interface = _Referring


class _V2Referring(V2StandIn):
    _interface = _Referring


class _Watched(_Solver):
    """Which IPOPT answers is settled at each solve, since a script may name an executable late."""

    def _has_executable(self) -> bool:
        return self.config.executable.path() is not None

    def _referring(self, answer: Answer) -> Any:
        """A solver with the interface and the settings of this one."""
        solver = _Referring(
            **{name: self.config[name] for name in _SHARED_SETTINGS},
            solver_options=self.config.solver_options.value(),
            writer_config={"scale_model": self.config.writer_config.scale_model},
        )
        solver.answer = answer
        return solver

    @cached_property
    def _comparison(self) -> ShadowComparison:
        return ShadowComparison()

    def solve(self, model: Any, *others: Any, **settings: Any) -> Any:
        if others or not _watching:
            return super().solve(model, *others, **settings)
        row = _watching[-1].of(model)
        if self._has_executable():
            return self._comparison.with_executable(
                row, super().solve, self._referring, model, settings
            )
        return self._comparison.with_bundled_ipopt(row, self._referring, model, settings)

    def available(self, *_: Any, **__: Any) -> Any:
        return True

    def version(self) -> Any:
        return super().version() if self._has_executable() else _BUNDLED_VERSION


class WatchedIpopt(_Watched, Ipopt):
    def available(self, *_: Any, **__: Any) -> Any:
        return Availability.FullLicense


class WatchedClassic(_Watched, IPOPT):
    def _has_executable(self) -> bool:
        return self._user_executable is not None or Executable("ipopt").available()

    def _referring(self, answer: Answer) -> Any:
        solver: Any = _ClassicReferring(self.options)
        solver._solver.answer = answer
        return solver


class WatchedV2(_Watched, LegacyIpoptSolver):
    def _referring(self, answer: Answer) -> Any:
        writer = {"scale_model": self.config.writer_config.scale_model}
        solver: Any = _V2Referring(
            options=self.options.value(), time_limit=self.config.time_limit, writer_config=writer
        )
        solver._solver.answer = answer
        return solver
