"""Importing this package registers the solver `mayne_polak` with both of Pyomo's factories."""

from pyomo.contrib.solver.common.factory import SolverFactory as _SolverFactory
from pyomo.opt import SolverFactory as _ClassicFactory

from pyomo_plugin.classic import ClassicMaynePolak as _Classic
from pyomo_plugin.comparison import compare
from pyomo_plugin.solver import MaynePolak

__all__ = ["MaynePolak", "compare"]

_SUMMARY = "Mayne and Polak's exact-penalty SQP method"
# Pyomo's convention: the classic factory also knows a solver of the current interface as NAME_v2.
_SolverFactory.register("mayne_polak", "mayne_polak_v2", _SUMMARY)(MaynePolak, _Classic)
_ClassicFactory.register("mayne_polak", _SUMMARY)(_Classic)
