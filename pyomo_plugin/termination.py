"""How each status reads in Pyomo's two result types."""

from typing import NamedTuple

from pyomo.contrib.solver.common.results import TerminationCondition as Condition
from pyomo.opt import SolutionStatus as ClassicSolution
from pyomo.opt import SolverStatus as ClassicStatus
from pyomo.opt import TerminationCondition as ClassicCondition

from casadi_mp.status import Status


class PyomoTermination(NamedTuple):
    condition: Condition
    classic_condition: ClassicCondition
    classic_solution: ClassicSolution
    # As with IPOPT, an iterate that is not optimal is a warning: `load_from` refuses an error.
    classic_status: ClassicStatus = ClassicStatus.warning


_OPTIMAL = PyomoTermination(
    Condition.convergenceCriteriaSatisfied,
    ClassicCondition.optimal,
    ClassicSolution.optimal,
    ClassicStatus.ok,
)
_OUT_OF_TIME = PyomoTermination(
    Condition.maxTimeLimit, ClassicCondition.maxTimeLimit, ClassicSolution.stoppedByLimit
)

# AMPL's `solve_result_num`, as IPOPT sets it.
RESULT_NUMBERS = {
    Status.SOLVED: 0,
    Status.ACCEPTABLE: 1,
    Status.INFEASIBLE: 200,
    Status.UNBOUNDED: 300,
    Status.ITERATION_LIMIT: 400,
    Status.REAL_TIME: 400,
    Status.CPU_TIME_LIMIT: 401,
    Status.WALL_TIME_LIMIT: 402,
    Status.STALLED: 500,
}
OTHER_FAILURE = 502

TERMINATIONS = {
    Status.SOLVED: _OPTIMAL,
    Status.ACCEPTABLE: _OPTIMAL,
    Status.INFEASIBLE: PyomoTermination(
        Condition.locallyInfeasible, ClassicCondition.infeasible, ClassicSolution.infeasible
    ),
    Status.UNBOUNDED: PyomoTermination(
        Condition.unbounded, ClassicCondition.unbounded, ClassicSolution.unbounded
    ),
    Status.INVALID_NUMBER: PyomoTermination(
        Condition.error, ClassicCondition.error, ClassicSolution.error, ClassicStatus.error
    ),
    Status.ITERATION_LIMIT: PyomoTermination(
        Condition.iterationLimit, ClassicCondition.maxIterations, ClassicSolution.stoppedByLimit
    ),
    Status.REAL_TIME: PyomoTermination(
        Condition.iterationLimit, ClassicCondition.maxIterations, ClassicSolution.stoppedByLimit
    ),
    Status.WALL_TIME_LIMIT: _OUT_OF_TIME,
    Status.CPU_TIME_LIMIT: _OUT_OF_TIME,
    # GDPopt stops on the classic `minStepLength`, but moves on after `other`.
    Status.STALLED: PyomoTermination(
        Condition.minStepLength, ClassicCondition.other, ClassicSolution.other
    ),
    Status.USER_STOP: PyomoTermination(
        Condition.interrupted, ClassicCondition.userInterrupt, ClassicSolution.other
    ),
}
