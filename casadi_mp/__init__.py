"""Mayne and Polak's exact-penalty SQP method. Importing this registers `mayne_polak` in CasADi."""

import importlib as _importlib
import typing as _typing

from casadi_mp import plugin as _plugin
from casadi_mp.direct.solver import Solver, solve
from casadi_mp.output.result import Result
from casadi_mp.status import Status

if _typing.TYPE_CHECKING:
    from casadi_mp.comparison import Comparison, compare

__all__ = ["Comparison", "Result", "Solver", "Status", "compare", "solve"]

_LOADED_ON_FIRST_USE = {"Comparison": "comparison", "compare": "comparison"}


def __getattr__(name: str) -> _typing.Any:
    if name not in _LOADED_ON_FIRST_USE:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(_importlib.import_module(f"{__name__}.{_LOADED_ON_FIRST_USE[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


_plugin.register()
