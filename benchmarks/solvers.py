"""The solvers that are compared: silent, at a tolerance of 1e-8, with exact Hessians."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import casadi as ca
import numpy as np

import casadi_mp.plugin.backend  # noqa: F401 - loads mayne_polak now, outside every timed call

OURS = "mayne_polak"
SOLVERS = (OURS, "ipopt", "fatrop", "sqpmethod", "uno")
TOLERANCE = 1e-8

_OPTIONS: dict[str, dict[str, Any]] = {
    OURS: {OURS: {"print_level": 0, "tol": TOLERANCE}},
    "ipopt": {"ipopt": {"print_level": 0, "sb": "yes", "tol": TOLERANCE}},
    "fatrop": {"fatrop": {"print_level": 0, "tolerance": TOLERANCE}},
    "sqpmethod": {
        "tol_pr": TOLERANCE,
        "tol_du": TOLERANCE,
        "max_iter": 1000,
        "print_header": False,
        "print_iteration": False,
        "print_status": False,
        "qpsol": "qrqp",
        "qpsol_options": {"error_on_fail": False, "print_header": False, "print_iter": False},
    },
    "uno": {
        "uno": {
            "preset": "filtersqp",
            "logger": "SILENT",
            "primal_tolerance": TOLERANCE,
            "dual_tolerance": TOLERANCE,
        }
    },
}


def options(solver: str) -> dict[str, Any]:
    """For a cold start on a model of any structure."""
    return {"print_time": False, "show_eval_warnings": False, **_OPTIONS[solver]}


def control_options(
    solver: str, bounds: Mapping[str, Any], barrier: float | None = None, multipliers: bool = True
) -> dict[str, Any]:
    """For a model laid out in stages.

    `barrier` is where a warm-started interior-point method begins; None is a cold start.
    `multipliers` says whether the calls will pass any. CasADi gives fatrop none in either case.
    """
    chosen = options(solver)
    if solver == "ipopt":
        # With its default permutation, MUMPS is many times slower on the chain in collocation.
        chosen[solver] = {**chosen[solver], "mumps_permuting_scaling": 0}
    if solver == "fatrop":
        chosen["structure_detection"] = "auto"
        chosen["equality"] = np.equal(bounds["lbg"], bounds["ubg"]).tolist()
    if barrier is not None and solver in ("ipopt", "fatrop"):
        push = max(barrier, 1e-4)
        warm: dict[str, Any] = {"mu_init": barrier, "bound_push": push, "bound_frac": push}
        if solver == "ipopt" and multipliers:
            warm["warm_start_init_point"] = "yes"
            for kind in ("bound", "slack_bound", "mult_bound"):
                warm[f"warm_start_{kind}_push"] = barrier
        chosen[solver] = {**chosen[solver], **warm}
    return chosen


def build(solver: str, nlp: Mapping[str, Any], chosen: Mapping[str, Any]) -> ca.Function:
    return ca.nlpsol(solver, solver, dict(nlp), dict(chosen))
