"""Turns a model into an NLP, stage by stage, in the order that fatrop's detection needs.

Variables are [state, control, collocation states] for each stage, then the last state.
Rows are [gap, collocation equations, path constraints] for each stage. Bounds fix the first state.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from benchmarks.control.models import MODELS, Model
from casadi_mp.arrays import Vector

MPC_STAGES = 40
Interval = tuple[ca.SX, ca.SX, ca.SX]  # inner variables, their equations, the state at the end


def shooting(model: Model, step: float) -> Interval:
    """One classical Runge–Kutta step."""
    rate = ca.Function("rate", [model.state, model.control], [model.rate])
    slopes = [model.rate]
    for fraction in (0.5, 0.5, 1.0):
        slopes.append(rate(model.state + fraction * step * slopes[-1], model.control))
    end = model.state + step / 6 * (slopes[0] + 2 * slopes[1] + 2 * slopes[2] + slopes[3])
    return ca.SX(0, 1), ca.SX(0, 1), end


def collocation(model: Model, step: float) -> Interval:
    """Two Gauss–Legendre points, of the same order as the Runge–Kutta step."""
    rate = ca.Function("rate", [model.state, model.control], [model.rate])
    to_slopes, to_end, _ = ca.collocation_coeff(ca.collocation_points(2, "legendre"))
    inner = ca.SX.sym("inner", model.state.numel(), 2)
    nodes = ca.horzcat(model.state, inner)
    equations = nodes @ to_slopes - step * rate(inner, model.control)
    return ca.vec(inner), ca.vec(equations), nodes @ to_end


METHODS: dict[str, Callable[[Model, float], Interval]] = {
    "shooting": shooting,
    "collocation": collocation,
}


@dataclass(frozen=True)
class ControlProblem:
    """`arguments` hold the bounds and a cold guess: a straight line from start to goal."""

    model: Model
    nlp: dict[str, Any]
    arguments: dict[str, Vector]
    stage_variables: int
    stage_rows: int


def transcribe(model: Model, method: str, stages: int, step: float) -> ControlProblem:
    """An MX model that maps one function over the stages."""
    inner, equations, end = METHODS[method](model, step)
    states, points = model.state.numel(), inner.numel() // model.state.numel()
    own, following = ca.vertcat(model.state, model.control, inner), ca.SX.sym("next", states)
    rows = ca.vertcat(following - end, equations, model.path)
    stage_rows = ca.Function("rows", [own, following], [rows])
    stage_cost = ca.Function("cost", [own], [step * (model.state_cost + model.control_cost)])
    terminal_cost = ca.Function("terminal_cost", [model.state], [model.state_cost])

    x = ca.MX.sym("x", stages * own.numel() + states)
    columns, last = ca.reshape(x[:-states], -1, stages), x[-states:]
    f = ca.sum2(stage_cost.map(stages)(columns)) + terminal_cost(last)
    g = ca.vec(stage_rows.map(stages)(columns, ca.horzcat(columns[:states, 1:], last)))

    def over_stages(state: ArrayLike, control: ArrayLike, inner_state: ArrayLike) -> Vector:
        parts = [state, control, *[inner_state] * points]
        table = np.hstack([np.ones((stages + 1, 1)) * np.asarray(part, float) for part in parts])
        values: Vector = table.ravel()[: x.numel()]
        values[:states] = model.start
        return values

    free, paths = np.full(states, np.inf), model.path.numel()
    line = np.linspace(np.asarray(model.start), np.asarray(model.goal), stages + 1)
    arguments = {
        "x0": over_stages(line, model.resting_control, line),
        "lbx": over_stages(model.state_bounds[0], model.control_bounds[0], -free),
        "ubx": over_stages(model.state_bounds[1], model.control_bounds[1], free),
        "lbg": np.zeros(g.numel()),
        "ubg": np.tile(np.r_[np.zeros(rows.numel() - paths), np.full(paths, np.inf)], stages),
    }
    return ControlProblem(model, {"x": x, "f": f, "g": g}, arguments, own.numel(), rows.numel())


def mpc_problem(name: str, method: str) -> ControlProblem:
    """Expanded to SX, which evaluates fastest."""
    model = MODELS[name]()
    problem = transcribe(model, method, MPC_STAGES, model.sample_time)
    mapped, x = problem.nlp, ca.SX.sym("x", problem.nlp["x"].numel())
    f, g = ca.Function("nlp", [mapped["x"]], [mapped["f"], mapped["g"]])(x)
    problem.nlp.update(x=x, f=f, g=g)
    return problem


def trajectory_problem(name: str, method: str, stages: int) -> ControlProblem:
    """The whole manoeuvre on a finer or coarser grid. It stays MX: SX would take gigabytes."""
    model = MODELS[name]()
    return transcribe(model, method, stages, model.duration / stages)
