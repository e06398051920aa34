"""Mayne and Polak's exact-penalty SQP method. Importing this registers `mayne_polak` in CasADi."""

from casadi_mp import plugin as _plugin
from casadi_mp.comparison import Comparison, compare
from casadi_mp.direct.solver import Solver, solve
from casadi_mp.output.result import Result
from casadi_mp.status import Status

__all__ = ["Comparison", "Result", "Solver", "Status", "compare", "solve"]

_plugin.register()
