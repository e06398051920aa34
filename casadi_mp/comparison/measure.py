"""Builds, times and checks one solver."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import casadi as ca

from casadi_mp.comparison.casadi_errors import cause
from casadi_mp.comparison.contenders import Contender
from casadi_mp.comparison.kkt import KktCheck
from casadi_mp.comparison.problem import Problem
from casadi_mp.comparison.run import Run
from casadi_mp.direct.interrupts import watching_ctrl_c

T = TypeVar("T")

_MOST_REPEATS = 5
_REPEAT_SECONDS = 0.25


def measure(
    problem: Problem,
    contender: Contender,
    repeats: int | None = None,
    on_step: Callable[[], object] = lambda: None,
) -> Run:
    """A solver that raises gives the verdict "error". `on_step` precedes each build and solve."""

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
        # This also loads the solver's library, which is no part of the set-up time.
        if not ca.has_nlpsol(contender.plugin):
            raise LookupError(
                f"CasADi has no nlpsol solver {contender.plugin!r}, or cannot load it."
            )
        options = _options(problem, contender)
        solver, setup_time, _ = best_time(
            lambda: ca.nlpsol("solver", contender.plugin, problem.nlp, options)
        )
        arguments = {name: ca.DM(values) for name, values in problem.arguments.items()}
        solution, solve_time, solves = best_time(lambda: solver.call(arguments))
        stats = solver.stats()
        on_step()
        with watching_ctrl_c():
            answer = KktCheck(problem)(solution)
    except Exception as error:
        return Run(contender.label, "error", message=cause(error))
    return Run(
        solver=contender.label,
        verdict=answer.errors.verdict(stats["success"]),
        status=str(stats.get("return_status", stats["unified_return_status"])),
        objective=answer.objective,
        **answer.errors._asdict(),
        iterations=_iterations(contender, stats),
        objective_evaluations=_calls(stats, "nlp_f", "nlp_fg"),
        gradient_evaluations=_calls(stats, "nlp_grad_f", "nlp_jac_fg"),
        hessian_evaluations=_calls(stats, "nlp_hess_l"),
        setup_time=setup_time,
        solve_time=solve_time,
        repeats=solves,
        message=str(stats.get("message", "")),
        x=answer.x,
        history=_history(problem, stats),
    )


def _is_option(plugin: str, name: str) -> bool:
    """Not by `nlpsol_options`, which leaves out those that all solvers share."""
    try:
        ca.nlpsol_option_type(plugin, name.split(".")[0])
    except RuntimeError:
        return False
    return True


def _options(problem: Problem, contender: Contender) -> dict[str, Any]:
    """A name that `nlpsol` does not know goes in the solver's own dictionary, if it has one."""
    plugin = contender.plugin
    prefix = f"{plugin}." if _is_option(plugin, plugin) else ""
    options = {
        name if _is_option(plugin, name) else prefix + name: value
        for name, value in contender.options.items()
    }
    if options.get("structure_detection") == "auto":
        options.setdefault(
            "equality", (problem.arguments["lbg"] == problem.arguments["ubg"]).tolist()
        )
    return options


def _iterations(contender: Contender, stats: Mapping[str, Any]) -> int | None:
    if contender.plugin == "ipopt" and "iterations" not in stats:
        return 0  # it refused the problem, and left its counter uninitialised
    return stats.get("iter_count")


def _calls(stats: Mapping[str, Any], *functions: str) -> int | None:
    counts = [stats[key] for name in functions if (key := f"n_call_{name}") in stats]
    return sum(counts) if counts else None


def _history(problem: Problem, stats: Mapping[str, Any]) -> dict[str, list[Any]]:
    history = dict(stats.get("iterations", {}))
    if "obj" in history:
        history["obj"] = [problem.sign * problem.units.f * value for value in history["obj"]]
    return history
