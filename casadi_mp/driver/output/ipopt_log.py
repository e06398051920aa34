"""Our log in the layout of IPOPT's, for the tools that parse its `output_file`."""

from __future__ import annotations

import math
from typing import Any

from casadi_mp.driver.output.result import Iteration, Result
from casadi_mp.status import Status

_HEADER = "iter    objective    inf_pr   inf_du lg(mu)  ||d||  lg(rg) alpha_du alpha_pr  ls\n"
_ROWS_PER_HEADER = 10
_EXITS = {
    Status.SOLVED: "Optimal Solution Found.",
    Status.ACCEPTABLE: "Solved To Acceptable Level.",
    Status.INFEASIBLE: "Converged to a point of local infeasibility. Problem may be infeasible.",
    Status.UNBOUNDED: "Iterates diverging; problem might be unbounded.",
    Status.INVALID_NUMBER: "Invalid number in NLP function or derivative detected.",
    Status.ITERATION_LIMIT: "Maximum Number of Iterations Exceeded.",
    Status.WALL_TIME_LIMIT: "Maximum wallclock time exceeded.",
    Status.CPU_TIME_LIMIT: "Maximum CPU time exceeded.",
    Status.STALLED: "Search Direction is becoming Too Small.",
    Status.USER_STOP: "Stopping optimization at current point as requested by user.",
}


def iteration_record(number: int, row: Iteration) -> dict[str, Any]:
    """As Pyomo parses a row of IPOPT's table. None stands for what has no counterpart here."""
    return {
        "iter": number,
        "objective": row.obj,
        "inf_pr": row.inf_pr,
        "inf_du": row.inf_du,
        "lg_mu": None,
        "d_norm": row.d_norm,
        "lg_rg": math.log10(row.regularization_size) if row.regularization_size else None,
        "alpha_du": None,
        "alpha_pr": row.alpha_pr,
        "ls": row.ls_trials,
        "restoration": row.step_kind == "restoration",
        "step_acceptance": None,
    }


def title(n: int, m: int) -> str:
    return (
        "This is mayne_polak, writing its log in the layout of IPOPT's.\n\n"
        f"Total number of variables............................: {n:8d}\n"
        f"Total number of constraints..........................: {m:8d}\n\n"
    )


def table_row(number: int, row: Iteration) -> str:
    record = iteration_record(number, row)
    mark = "r" if record["restoration"] else " "
    shift = "-" if record["lg_rg"] is None else f"{record['lg_rg']:.1f}"
    return (_HEADER if number % _ROWS_PER_HEADER == 0 else "") + (
        f"{number:4d}{mark} {row.obj:14.7e} {row.inf_pr:8.2e} {row.inf_du:8.2e} {'-':>5} "
        f"{row.d_norm:8.2e} {shift:>5} {'-':>8} {row.alpha_pr:8.2e} {row.ls_trials:3d}\n"
    )


def summary(result: Result, cpu_seconds: float) -> str:
    # The parsers expect a row two lines above the count, even if there was no iterate.
    error = 0.0 if result.success else math.nan
    start = Iteration(result.f, error, error, 0.0, "start", 0.0, 0.0, 0.0, 0, "")
    last = result.history[-1] if result.history else start
    iterations = str(result.iter_count)
    if result.success and result.iter_count == 0:  # IDAES's homotopy divides by this count
        iterations = "1 (the check of the start, which needed no step)"
    return ("" if result.history else table_row(0, start)) + (
        f"\nNumber of Iterations....: {iterations}\n\n"
        f"Objective...............: {result.f:24.16e}\n"
        f"Dual infeasibility......: {last.inf_du:24.16e}\n"
        f"Constraint violation....: {last.inf_pr:24.16e}\n\n"
        # The parsers add this line to one for the evaluations, which are not timed apart.
        f"Total CPU secs in IPOPT (w/o function evaluations)   = {cpu_seconds:10.6f}"
        " (here the whole solve by mayne_polak, with its evaluations)\n\n"
        f"Status of mayne_polak: {result.status.value}. {result.message}\n"
        f"EXIT: {_EXITS.get(result.status, result.message)}\n"
    )
