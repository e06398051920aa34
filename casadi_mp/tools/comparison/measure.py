"""Builds, times and checks one solver."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

import casadi as ca

from casadi_mp.casadi_adapter.interrupts import watching_ctrl_c
from casadi_mp.status import Status
from casadi_mp.tools.comparison.building import build, is_available, is_option, stats_of
from casadi_mp.tools.comparison.casadi_errors import cause
from casadi_mp.tools.comparison.contenders import Contender
from casadi_mp.tools.comparison.kkt import Answer, KktCheck
from casadi_mp.tools.comparison.problem import Problem
from casadi_mp.tools.comparison.run import Run

T = TypeVar("T")

_MOST_REPEATS = 5
_REPEAT_SECONDS = 0.25
# A call may count as a success for its caller, and yet say that it stopped short.
_NO_CLAIM_OF_AN_OPTIMUM = {end.value for end in set(Status) - {Status.SOLVED, Status.ACCEPTABLE}}


def measure(
    problem: Problem,
    contender: Contender,
    repeats: int | None = None,
    on_step: Callable[[], object] = lambda: None,
    on_check: Callable[[], object] | None = None,
) -> Run:
    """A solver that raises gives the verdict "error".

    `on_step` precedes each build and solve, and the check too unless there is `on_check`.
    """

    def best_time(step: Callable[[], T]) -> tuple[T, float, int]:
        times: list[float] = []
        while True:
            on_step()
            with watching_ctrl_c():
                started = time.perf_counter()
                outcome = step()
                times.append(time.perf_counter() - started)
            out_of_time = repeats is None and sum(times) > _REPEAT_SECONDS
            if out_of_time or len(times) == (repeats or _MOST_REPEATS):
                return outcome, min(times), len(times)
            del outcome  # so that freeing it is not timed

    try:
        if not is_available(contender.plugin):
            raise LookupError(
                f"CasADi has no nlpsol solver {contender.plugin!r}, or cannot load it."
            )
        options = _options(problem, contender)
        solver, setup_time, _ = best_time(lambda: build(contender.plugin, problem.nlp, options))
        arguments = {name: ca.DM(values) for name, values in problem.arguments.items()}
        solution, solve_time, solves = best_time(lambda: solver.call(arguments))
        stats = stats_of(contender.plugin, solver)
        (on_check or on_step)()
        with watching_ctrl_c():
            answer = KktCheck(problem)(solution)
    except Exception as error:
        return Run(contender.label, "error", message=cause(error))
    run = judged(contender.label, answer, stats, problem.sign * problem.units.f)
    return replace(run, setup_time=setup_time, solve_time=solve_time, repeats=solves)


def judged(label: str, answer: Answer, stats: Mapping[str, Any], objective_factor: float) -> Run:
    """`objective_factor` takes the objective in the solver's history to the user's."""
    status = str(stats.get("return_status") or stats["unified_return_status"])
    history = dict(stats.get("iterations", {}))
    if "obj" in history:
        history["obj"] = [objective_factor * value for value in history["obj"]]
    claims_optimum = stats["success"] and status not in _NO_CLAIM_OF_AN_OPTIMUM
    return Run(
        solver=label,
        verdict=answer.errors.verdict(claims_optimum, answer.tol),
        status=status,
        objective=answer.objective,
        **answer.errors._asdict(),
        iterations=stats.get("iter_count"),
        objective_evaluations=_calls(stats, "nlp_f", "nlp_fg"),
        gradient_evaluations=_calls(stats, "nlp_grad_f", "nlp_jac_fg"),
        hessian_evaluations=_calls(stats, "nlp_hess_l"),
        message=str(stats.get("message", "")),
        x=answer.x,
        history=history,
        x_sizes=answer.x_sizes,
        objective_size=answer.objective_size,
        tol=answer.tol,
    )


def _options(problem: Problem, contender: Contender) -> dict[str, Any]:
    """A name that `nlpsol` does not know goes in the solver's own dictionary, if it has one."""
    plugin = contender.plugin
    prefix = f"{plugin}." if is_option(plugin, plugin) else ""
    options = {
        name if is_option(plugin, name) else prefix + name: value
        for name, value in contender.options.items()
    }
    if options.get("structure_detection") == "auto":
        options.setdefault(
            "equality", (problem.arguments["lbg"] == problem.arguments["ubg"]).tolist()
        )
    return options


def _calls(stats: Mapping[str, Any], *functions: str) -> int | None:
    counts = [stats[key] for name in functions if (key := f"n_call_{name}") in stats]
    return sum(counts) if counts else None
