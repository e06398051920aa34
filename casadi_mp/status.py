"""The ways a solve can end, declared once for the solver, both adapters and the docs."""

from enum import Enum


class Status(Enum):
    """Values are IPOPT's `return_status` strings."""

    SOLVED = "Solve_Succeeded"
    ACCEPTABLE = "Solved_To_Acceptable_Level"
    INFEASIBLE = "Infeasible_Problem_Detected"
    UNBOUNDED = "Diverging_Iterates"
    INVALID_NUMBER = "Invalid_Number_Detected"
    ITERATION_LIMIT = "Maximum_Iterations_Exceeded"
    WALL_TIME_LIMIT = "Maximum_WallTime_Exceeded"
    CPU_TIME_LIMIT = "Maximum_CpuTime_Exceeded"
    STALLED = "Search_Direction_Becomes_Too_Small"
    USER_STOP = "User_Requested_Stop"
    REAL_TIME = "Real_Time_Steps_Taken"

    @property
    def success(self) -> bool:
        """Whether the KKT conditions hold at the returned point."""
        return self is Status.SOLVED or self is Status.ACCEPTABLE

    @property
    def is_as_asked(self) -> bool:
        """CasADi's flag `success`, without which `Opti.solve` raises."""
        return self.success or self is Status.REAL_TIME

    @property
    def limited(self) -> bool:
        """Whether the solve ran out of iterations or time."""
        return self in (Status.ITERATION_LIMIT, Status.WALL_TIME_LIMIT, Status.CPU_TIME_LIMIT)
