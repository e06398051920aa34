"""Mayne and Polak's exact-penalty SQP method. Importing this registers `mayne_polak` in CasADi."""

import typing as _typing

from casadi_mp import compiled as _compiled
from casadi_mp import old_modules as _old_modules
from casadi_mp import plugin as _plugin
from casadi_mp.driver.output.result import Result
from casadi_mp.lazy import on_first_use as _on_first_use
from casadi_mp.status import Status

if _typing.TYPE_CHECKING:
    from casadi_mp.casadi_adapter.solver import Solver, solve
    from casadi_mp.tools.comparison import Comparison, compare
    from casadi_mp.tools.ipopt_compat import as_ipopt

__all__ = ["Comparison", "Result", "Solver", "Status", "as_ipopt", "compare", "solve"]

__getattr__, __dir__ = _on_first_use(
    globals(),
    Comparison="tools.comparison",
    compare="tools.comparison",
    as_ipopt="tools.ipopt_compat",
    Solver="casadi_adapter.solver",
    solve="casadi_adapter.solver",
)

_compiled.install()
_old_modules.install()
_plugin.register()
