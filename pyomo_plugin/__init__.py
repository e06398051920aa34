"""Importing this package registers the solver `mayne_polak` with both of Pyomo's factories."""

import typing as _typing

from pyomo.contrib.solver.common.factory import SolverFactory as _SolverFactory
from pyomo.opt import SolverFactory as _ClassicFactory

from casadi_mp.lazy import on_first_use as _on_first_use
from pyomo_plugin.classic import ClassicMaynePolak as _Classic
from pyomo_plugin.solver import MaynePolak

if _typing.TYPE_CHECKING:
    from pyomo_plugin.post_optimal import inverse_reduced_hessian, sensitivity
    from pyomo_plugin.tools.comparison import compare
    from pyomo_plugin.tools.ipopt_compat import as_ipopt

__all__ = ["MaynePolak", "as_ipopt", "compare", "inverse_reduced_hessian", "sensitivity"]

__getattr__, __dir__ = _on_first_use(
    globals(),
    as_ipopt="tools.ipopt_compat",
    compare="tools.comparison",
    inverse_reduced_hessian="post_optimal",
    sensitivity="post_optimal",
)

_SUMMARY = "Mayne and Polak's exact-penalty SQP method"
# Pyomo's convention: the classic factory also knows a solver of the current interface as NAME_v2.
_SolverFactory.register("mayne_polak", "mayne_polak_v2", _SUMMARY)(MaynePolak, _Classic)
_ClassicFactory.register("mayne_polak", _SUMMARY)(_Classic)
