"""Warm-started closed-loop MPC. Every sample's answer is checked, outside the timed call."""

from __future__ import annotations

import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from statistics import geometric_mean

import casadi as ca

from benchmarks.control.closed_loop import WARM_STARTS, closed_loop
from benchmarks.control.transcription import ControlProblem, mpc_problem
from benchmarks.results import (
    Findings,
    Target,
    iteration_cost,
    iteration_ratio,
    ratio_target,
    ratios,
    titled,
    worst_ratio,
)
from benchmarks.settings import Settings, progress
from benchmarks.solvers import OURS, build, control_options
from casadi_mp.tools.comparison.isolation import allow, isolated
from casadi_mp.tools.comparison.kkt import KktCheck
from casadi_mp.tools.comparison.problem import nlp_problem

_IPOPT_SECONDS = 2.0  # for the untimed solves that supply a warm start
_FATROP_BARRIERS = (1e-2, 1e-4, 1e-6)
# IPOPT can begin nearer the end when its multipliers belong to the guess.
_IPOPT_BARRIERS = {"shifted": 1e-6, "ipopt": 1e-6, "unshifted": 1e-4, "absent": 1e-4}


@dataclass(frozen=True)
class Loop:
    """The samples that were reached in the time allowed."""

    seconds: list[float]
    solved: list[bool]
    iterations: list[int | None]

    def cost(self, sample: int) -> float | None:
        return self.seconds[sample] if sample < len(self.solved) and self.solved[sample] else None

    def iteration_cost(self, sample: int) -> float | None:
        return iteration_cost(self.iterations[sample]) if self.cost(sample) else None

    def rank(self) -> tuple[int, float]:
        return -sum(self.solved), sum(self.seconds)

    def __str__(self) -> str:
        if not self.seconds:
            return "no result"
        text = f"{1e3 * geometric_mean(self.seconds):.2f} / {1e3 * max(self.seconds):.1f}"
        failed = self.solved.count(False)
        return f"{text} [{failed} of {len(self.solved)} unsolved]" if failed else text


class _Bench:
    """Runs the loops of one problem."""

    def __init__(self, problem: ControlProblem, settings: Settings) -> None:
        self._problem, self._settings = problem, settings
        self._check = KktCheck(nlp_problem(problem.nlp, problem.arguments))
        self._cold_ipopt = build("ipopt", problem.nlp, control_options("ipopt", problem.arguments))
        self.setup_times: dict[str, float | None] = {}

    def loops(self, solver: str) -> Iterator[Loop]:
        """One for each warm start."""
        if solver == "fatrop":
            # It takes no multipliers, so all warm starts are alike. It gets its best barrier.
            tried = [self._loop(solver, self._built(solver, b), "absent") for b in _FATROP_BARRIERS]
            yield from [min(tried, key=Loop.rank)] * len(WARM_STARTS)
        elif solver == "ipopt":
            for kind in WARM_STARTS:
                function = self._built(solver, _IPOPT_BARRIERS[kind], kind != "absent")
                yield self._loop(solver, function, kind)
        else:
            function = self._built(solver)
            yield from (self._loop(solver, function, kind) for kind in WARM_STARTS)

    def _built(
        self, solver: str, barrier: float | None = None, multipliers: bool = True
    ) -> ca.Function:
        chosen = control_options(solver, self._problem.arguments, barrier, multipliers)
        started = time.perf_counter()
        function = build(solver, self._problem.nlp, chosen)
        self.setup_times.setdefault(solver, time.perf_counter() - started)
        return function

    def _loop(self, solver: str, function: ca.Function, warm_start: str) -> Loop:
        limit, samples = self._settings.seconds(solver, "fatrop"), self._settings.samples

        def run() -> Loop:
            loop = Loop([], [], [])
            allow(limit + _IPOPT_SECONDS)
            # An untimed sample first: after a fork, each first write to a page copies it.
            next(closed_loop(self._problem, function, self._cold_ipopt, warm_start, 1))
            for sample in closed_loop(
                self._problem, function, self._cold_ipopt, warm_start, samples
            ):
                errors = self._check(sample.solution, **sample.arguments).errors
                loop.solved.append(errors.verdict(sample.stats["success"]) == "solved")
                loop.seconds.append(sample.seconds)
                loop.iterations.append(sample.stats.get("iter_count"))
                if sum(loop.seconds) > limit:
                    break
                allow(limit + _IPOPT_SECONDS)
            return loop

        try:
            return isolated(run)
        except (TimeoutError, ChildProcessError, RuntimeError):
            return Loop([], [], [])


def _sample_costs(loops: Mapping[str, Loop], samples: int) -> list[dict[str, float | None]]:
    return [{solver: loop.cost(k) for solver, loop in loops.items()} for k in range(samples)]


def _sample_iterations(loops: Mapping[str, Loop], samples: int) -> list[dict[str, float | None]]:
    return [{s: loop.iteration_cost(k) for s, loop in loops.items()} for k in range(samples)]


def _losses(name: str, loops: Mapping[str, Loop], samples: int) -> Iterator[str]:
    if unsolved := samples - sum(loops[OURS].solved):
        yield f"MPC {name}: {unsolved} of {samples} samples unsolved"
    for peer, loop in loops.items():
        shared = ratios(_sample_costs(loops, samples), peer)
        if peer != OURS and shared and geometric_mean(shared) > 1:
            line = f"MPC {name}: {geometric_mean(shared):.2f}× {peer}'s time per sample"
            steps = ratios(_sample_iterations(loops, samples), peer)
            yield f"{line}, {geometric_mean(steps):.2f}× its iterations + 1" if steps else line
        if peer == "fatrop" and max(loops[OURS].seconds, default=0) > max(
            loop.seconds, default=1e9
        ):
            yield f"MPC {name}: a slower worst sample than fatrop's"


def mpc(settings: Settings) -> Findings:
    findings, solvers, samples = Findings(), settings.solvers, settings.samples
    results: dict[str, dict[str, Loop]] = {}
    for model, method in progress(settings.control_problems(), "mpc"):
        bench = _Bench(mpc_problem(model, method), settings)
        for solver in solvers:
            for kind, loop in zip(WARM_STARTS, bench.loops(solver), strict=True):
                results.setdefault(f"{model}, {method}, {kind}", {})[solver] = loop
        findings.setup_times.append(bench.setup_times)

    costs = [cost for loops in results.values() for cost in _sample_costs(loops, samples)]
    counts = [count for loops in results.values() for count in _sample_iterations(loops, samples)]
    unsolved = {s: sum(loops[s].solved.count(False) for loops in results.values()) for s in solvers}
    unreached = {
        s: sum(samples - len(loops[s].solved) for loops in results.values()) for s in solvers
    }
    worst = {
        s: max((t for loops in results.values() for t in loops[s].seconds), default=0)
        for s in solvers
    }
    findings.targets += [
        ratio_target("Warm MPC, per sample", costs, solvers, "fatrop", 0.14),
        worst_ratio(costs, solvers),
        iteration_ratio(counts, solvers),
        Target(
            "  unsolved + not reached",
            "none",
            {s: f"{unsolved[s]} + {unreached[s]}" for s in solvers},
            unsolved[OURS] + unreached[OURS] == 0,
        ),
        Target("  worst sample", "", {s: f"{1e3 * t:.1f} ms" for s, t in worst.items() if t}, None),
    ]
    rows = [[name, *map(str, loops.values())] for name, loops in results.items()]
    title = f"Warm MPC, {samples} samples: geometric mean / worst, in ms"
    findings.details.append(titled(title, [["", *solvers], *rows]))
    findings.losses += [
        line for name, loops in results.items() for line in _losses(name, loops, samples)
    ]
    return findings
