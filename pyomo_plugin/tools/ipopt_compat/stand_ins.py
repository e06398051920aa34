"""mayne_polak behind the three interfaces through which Pyomo offers IPOPT."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any
from weakref import WeakSet

from pyomo.common.config import ConfigValue
from pyomo.contrib.solver.common.results import Results
from pyomo.contrib.solver.solvers.ipopt import ipopt_command_line_options
from pyomo.opt import ProblemFormat, ResultsFormat

from casadi_mp.driver.output.ipopt_log import iteration_record
from casadi_mp.tools.ipopt_compat.ipopt_options import (
    Mentions,
    Translated,
    current_mentions,
    in_effect,
    translate,
)
from pyomo_plugin.classic import ClassicMaynePolak, GivenOptions
from pyomo_plugin.components import discrete_variables, listed
from pyomo_plugin.options import FILE_OPTION_MARK, normalise_options, parse_options
from pyomo_plugin.session import Outcome, Request
from pyomo_plugin.solver import MaynePolak
from pyomo_plugin.user_warning import warn

AMPL_OPTIONS = ("halt_on_ampl_error", "wantsol")
_LINEAR_SOLVERS = {
    *("ma27", "ma57", "ma77", "ma86", "ma97"),
    *("mumps", "pardiso", "pardisomkl", "spral", "wsmp"),
}
_warned_of_integers: WeakSet[Mentions] = WeakSet()  # one for each `as_ipopt` block


def translate_for_pyomo(given: Mapping[str, Any]) -> Translated:
    ipopt = in_effect(given, file_prevails=True)
    # The adapter reads this one itself.
    warm = {name: ipopt.pop(name) for name in ["warm_start_init_point"] if name in ipopt}
    own = translate({name: value for name, value in ipopt.items() if name not in AMPL_OPTIONS})
    of_ampl = [name for name in ipopt if name in AMPL_OPTIONS]
    return own._replace(options=own.options | warm, ignored=own.ignored + of_ampl)


class StandIn(MaynePolak):
    """mayne_polak, taking IPOPT's options."""

    name = "mayne_polak"
    _as_ipopt = True
    CONFIG = MaynePolak.CONFIG()
    CONFIG.declare("executable", ConfigValue(description="Ignored, since there is none."))

    def __init__(self, **config: Any) -> None:
        super().__init__(**config)
        self._mention = current_mentions()

    def has_linear_solver(self, linear_solver: str) -> bool:
        """Whether a solve with this `linear_solver` works. Each of IPOPT's is accepted."""
        return linear_solver.lower() in _LINEAR_SOLVERS

    def _requested_options(self, given: dict[str, Any]) -> dict[str, Any]:
        # For other options Pyomo writes a file of its own, which IPOPT reads instead of ipopt.opt.
        fits_command_line = given.keys() <= ipopt_command_line_options
        return given if fits_command_line else {"option_file_name": ""} | given

    def _outcome(self, model: Any, request: Request) -> Outcome:
        own = translate_for_pyomo(request.options)
        self._mention(own.ignored)
        own.start_log()
        outcome = super()._outcome(model, replace(request, options=own.options))
        self._warn_of_integers(outcome.translation.variables)
        return outcome

    def _warn_of_integers(self, variables: list[Any]) -> None:
        if self._mention not in _warned_of_integers and (relaxed := discrete_variables(variables)):
            _warned_of_integers.add(self._mention)
            warn(
                "As IPOPT does, mayne_polak treats discrete variables as continuous: "
                f"{listed(relaxed)}."
            )

    def _describe(self, results: Results, model: Any, outcome: Outcome) -> None:
        super()._describe(results, model, outcome)
        history = [] if outcome.result is None else outcome.result.history
        results.extra_info.iteration_log = [iteration_record(*row) for row in enumerate(history)]


class ClassicStandIn(ClassicMaynePolak):
    _interface = StandIn
    _solver: StandIn

    def __init__(
        self, options: GivenOptions = None, solver_options: GivenOptions = None, **_: Any
    ) -> None:
        """Other keywords are ignored, as Pyomo's IPOPT ignores those it does not know."""
        super().__init__(options, solver_options)
        self._valid_problem_formats = [ProblemFormat.nl]
        self._valid_result_formats = {ProblemFormat.nl: [ResultsFormat.sol]}
        self._problem_format, self._results_format = ProblemFormat.nl, ResultsFormat.sol

    def executable(self) -> str:
        """The program in which the solver runs, which is this Python."""
        return sys.executable

    def set_executable(self, name: object = None, validate: bool = True) -> None:
        """Ignored, since there is none."""

    def has_linear_solver(self, linear_solver: str) -> bool:
        return self._solver.has_linear_solver(linear_solver)

    def set_options(self, options: GivenOptions) -> None:
        self.options.update(parse_options(options))  # the mark of a file option must stay

    def _merged_options(self, sources: Iterable[GivenOptions]) -> dict[str, Any]:
        given = [parse_options(source) for source in sources]
        # Pyomo writes the marked options to a file, which IPOPT reads instead of ipopt.opt.
        in_file = [{k: v for k, v in s.items() if k.startswith(FILE_OPTION_MARK)} for s in given]
        default = {"option_file_name": "" if any(in_file) else "ipopt.opt"}
        merged = super()._merged_options([default, *given, *in_file])
        merged.pop("solver", None)
        return merged


class V2StandIn(ClassicStandIn):
    """Unlike "ipopt", this applies `scaling_factor` unless told otherwise."""

    def __init__(self, *, writer_config: Mapping[str, Any] | None = None, **others: Any) -> None:
        settings = {name: others.pop(name) for name in list(others) if name in _SETTINGS}
        super().__init__(**others)
        writer = {"scale_model": True, **(writer_config or {})}
        self.config.set_value({**settings, "writer_config": writer})

    def set_options(self, options: GivenOptions) -> None:
        self.options.update(normalise_options(options))

    def _merged_options(self, sources: Iterable[GivenOptions]) -> dict[str, Any]:
        return ClassicMaynePolak._merged_options(self, sources)


_SETTINGS = set(StandIn.CONFIG) - {"solver_options"}
