"""Model predictive control of a disturbed plant, warm-started as users write it."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from benchmarks.control.transcription import ControlProblem, shooting
from casadi_mp.arrays import Vector

# The guess is always the last solution, shifted by one stage. The names say what the multipliers
# are; "ipopt" takes both from IPOPT's answer, whose inactive multipliers are tiny but not zero.
WARM_STARTS = ("shifted", "unshifted", "absent", "ipopt")


@dataclass(frozen=True)
class Sample:
    """One call of the controller."""

    arguments: dict[str, ca.DM]
    solution: dict[str, ca.DM]
    stats: dict[str, Any]
    seconds: float


def _shifted(values: ca.DM, width: int) -> Vector:
    flat = values.full().ravel()
    return np.concatenate([flat[width:], flat[-width:]])


def _warm_start(problem: ControlProblem, last: dict[str, ca.DM], kind: str) -> dict[str, Any]:
    guess = {"x0": _shifted(last["x"], problem.stage_variables)}
    if kind == "absent":
        return guess
    if kind == "unshifted":
        return {**guess, "lam_x0": last["lam_x"], "lam_g0": last["lam_g"]}
    return {
        **guess,
        "lam_x0": _shifted(last["lam_x"], problem.stage_variables),
        "lam_g0": _shifted(last["lam_g"], problem.stage_rows),
    }


def closed_loop(
    problem: ControlProblem, solver: ca.Function, ipopt: ca.Function, warm_start: str, samples: int
) -> Iterator[Sample]:
    """Yield the warm samples. Every solver meets the same disturbances.

    `ipopt` solves the cold first sample, so that all loops set out from one local optimum.
    """
    if warm_start not in WARM_STARTS:
        raise ValueError(f"warm_start must be one of {WARM_STARTS}; got {warm_start!r}.")
    model, random = problem.model, np.random.default_rng(0)
    states, controls = model.state.numel(), model.control.numel()
    plant = ca.Function(
        "plant", [model.state, model.control], [shooting(model, model.sample_time)[2]]
    )
    state, last = ca.DM(np.asarray(model.start, float)), ipopt(**problem.arguments)
    for _ in range(samples):
        kick = random.normal(0, np.asarray(model.disturbance, float))
        state = plant(state, last["x"][states : states + controls]) + kick
        given = {**problem.arguments, **_warm_start(problem, last, warm_start)}
        arguments = {name: ca.DM(values) for name, values in given.items()}
        for name in ("x0", "lbx", "ubx"):
            arguments[name][:states] = state
        started = time.perf_counter()
        solution = solver(**arguments)
        seconds = time.perf_counter() - started
        yield Sample(arguments, solution, solver.stats(), seconds)
        last = ipopt(**arguments) if warm_start == "ipopt" else solution
