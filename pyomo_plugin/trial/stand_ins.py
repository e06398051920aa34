"""mayne_polak behind the three interfaces through which Pyomo offers IPOPT."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from pyomo.common.config import ConfigValue

from casadi_mp.trial.ipopt_options import Translated, current_mentions, in_effect, translate
from pyomo_plugin.classic import ClassicMaynePolak
from pyomo_plugin.session import Outcome, Request
from pyomo_plugin.solver import MaynePolak

AMPL_OPTIONS = ("halt_on_ampl_error", "wantsol")


def translate_for_pyomo(given: Mapping[str, Any]) -> Translated:
    ipopt = in_effect(given)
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

    def _outcome(self, model: Any, request: Request) -> Outcome:
        own = translate_for_pyomo(request.options)
        self._mention(own.ignored)
        own.start_log()
        return super()._outcome(model, replace(request, options=own.options))


class ClassicStandIn(ClassicMaynePolak):
    _interface = StandIn

    def set_executable(self, name: object = None, validate: bool = True) -> None:
        """Ignored, since there is none."""


class V2StandIn(ClassicStandIn):
    """Unlike "ipopt", this applies `scaling_factor` unless told otherwise."""

    def __init__(self, *, writer_config: Mapping[str, Any] | None = None, **others: Any) -> None:
        settings = {name: others.pop(name) for name in list(others) if name in _SETTINGS}
        super().__init__(**others)
        writer = {"scale_model": True, **(writer_config or {})}
        self.config.set_value({**settings, "writer_config": writer})


_SETTINGS = set(StandIn.CONFIG) - {"solver_options"}
