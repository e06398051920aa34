"""mayne_polak behind "cyipopt" and "appsi_ipopt", which have their own places for settings."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from pyomo.common.config import ConfigDict, ConfigValue
from pyomo.contrib.appsi.base import UpdateConfig
from pyomo.contrib.appsi.solvers.ipopt import IpoptConfig
from pyomo.opt import SolverResults

from pyomo_plugin.classic import GivenOptions
from pyomo_plugin.tools.ipopt_compat.stand_ins import ClassicStandIn, StandIn

_NEED_PYNUMERO = ("return_nlp", "intermediate_callback")
_CYIPOPT_SETTINGS = (*_NEED_PYNUMERO, "halt_on_evaluation_error")
# From AMPL's `solve_result_num` to IPOPT's `ApplicationReturnStatus`.
_CYIPOPT_CODES = {0: 0, 1: 1, 200: 2, 300: 4, 400: -1, 401: -4, 402: -5, 500: 3, 502: -13}


class _CyipoptInterface(StandIn):
    name = "mayne_polak"
    CONFIG = StandIn.CONFIG()
    CONFIG.declare("options", ConfigDict(implicit=True))
    for _setting in _CYIPOPT_SETTINGS:
        CONFIG.declare(_setting, ConfigValue())


class CyipoptStandIn(ClassicStandIn):
    """Its options and the defaults of its keywords are in `config`."""

    _interface = _CyipoptInterface

    def __init__(self, **settings: Any) -> None:
        super().__init__()
        for name, setting in settings.items():
            self.config[name] = setting

    def _merged_options(self, sources: Iterable[GivenOptions]) -> dict[str, Any]:
        return super()._merged_options([self.config.options.value(), *sources])

    def solve(self, model: Any, **keywords: Any) -> SolverResults:
        for name in _CYIPOPT_SETTINGS:
            if keywords.pop(name, self.config[name]) and name in _NEED_PYNUMERO:
                raise ValueError(
                    f"mayne_polak cannot serve cyipopt's '{name}', which needs a PyNumero NLP. "
                    "Make this solver outside `as_ipopt`."
                )
        defaults = {"tee": self.config.tee, "load_solutions": self.config.load_solutions}
        results = super().solve(model, **defaults | keywords)
        results.solver.return_code = _CYIPOPT_CODES[results.solver.id]
        return results


class _AppsiInterface(StandIn):
    name = "mayne_polak"
    CONFIG = StandIn.CONFIG()
    # APPSI's classic `solve` overwrites these with its keywords, or they concern its files.
    for _setting in set(IpoptConfig()) - set(CONFIG):
        CONFIG.declare(_setting, ConfigValue())


class AppsiStandIn(ClassicStandIn):
    _interface = _AppsiInterface

    def __init__(self, only_child_vars: bool = False, **others: Any) -> None:
        super().__init__(**others)
        self.update_config = UpdateConfig()  # without effect, since every change is noticed

    @property
    def ipopt_options(self) -> Any:
        return self.options

    @ipopt_options.setter
    def ipopt_options(self, options: Any) -> None:
        self.options = options

    def _merged_options(self, sources: Iterable[GivenOptions]) -> dict[str, Any]:
        # APPSI always gives IPOPT an options file of its own.
        return super()._merged_options([{"option_file_name": ""}, *sources])
