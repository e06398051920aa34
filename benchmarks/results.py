"""What the parts of the benchmark report, and the ratios that they share."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from statistics import geometric_mean

from benchmarks.solvers import OURS
from casadi_mp.tools.comparison.run import Run
from casadi_mp.tools.comparison.tables import duration, text_table

Runs = Mapping[str, Run]  # by solver
ITERATIONS = "  iterations + 1"


@dataclass(frozen=True)
class Target:
    """One row of the headline table. `met` is None if there was nothing to measure."""

    work: str
    goal: str
    cells: Mapping[str, str]  # by solver
    met: bool | None


@dataclass
class Findings:
    """`setup_times` has one entry for each problem, by solver."""

    targets: list[Target] = field(default_factory=list)
    details: list[str] = field(default_factory=list)
    losses: list[str] = field(default_factory=list)
    setup_times: list[Mapping[str, float | None]] = field(default_factory=list)


def ratios(costs: Iterable[Mapping[str, float | None]], peer: str) -> list[float]:
    """Ours over the peer's, wherever both have a cost."""
    pairs = ((cost.get(OURS), cost.get(peer)) for cost in costs)
    return [ours / theirs for ours, theirs in pairs if ours and theirs]


def ratio_target(
    work: str,
    costs: Sequence[Mapping[str, float | None]],
    solvers: Sequence[str],
    reference: str,
    at_most: float,
) -> Target:
    """Geometric means of our cost over each peer's. None is the cost of an unsolved case."""
    means, cells = {}, {}
    for solver in solvers:
        done = f"{sum(cost.get(solver) is not None for cost in costs)}/{len(costs)}"
        if not any(solver in cost for cost in costs):
            continue
        if solver != OURS and (shared := ratios(costs, solver)):
            means[solver] = geometric_mean(shared)
            done = f"{means[solver]:.3g}× ({done})"
        cells[solver] = done
    met = means[reference] <= at_most if reference in means else None
    if met is None and any(cost.get(reference) for cost in costs):
        met = False  # the reference solved some, and we solved none of those
    return Target(work, f"≤ {at_most:g}× {reference}", cells, met)


def worst_ratio(costs: Sequence[Mapping[str, float | None]], solvers: Sequence[str]) -> Target:
    peers = {solver: ratios(costs, solver) for solver in solvers if solver != OURS}
    cells = {solver: f"{max(shared):.3g}×" for solver, shared in peers.items() if shared}
    return Target("  worst ratio", "", cells, None)


def iteration_ratio(counts: Sequence[Mapping[str, float | None]], solvers: Sequence[str]) -> Target:
    """The row under a ratio of times. `counts` come from `iteration_cost`."""
    peers = {solver: ratios(counts, solver) for solver in solvers if solver != OURS}
    cells = {solver: f"{geometric_mean(each):.3g}×" for solver, each in peers.items() if each}
    return Target(ITERATIONS, "", cells, None)


def iteration_cost(iterations: int | None) -> float | None:
    """One more than the count, so that a solve that ends at its start has a ratio too."""
    return None if iterations is None or iterations < 0 else iterations + 1.0


def iteration_costs(runs: Runs) -> dict[str, float | None]:
    return {s: iteration_cost(run.iterations) if run.solved else None for s, run in runs.items()}


def speed_targets(
    work: str, results: Collection[Runs], solvers: Sequence[str], at_most: float
) -> list[Target]:
    """The mean and the worst ratio of times, and the mean ratio of iterations."""
    times = [solve_times(runs) for runs in results]
    return [
        ratio_target(work, times, solvers, "ipopt", at_most),
        worst_ratio(times, solvers),
        iteration_ratio([iteration_costs(runs) for runs in results], solvers),
    ]


def solve_times(runs: Runs) -> dict[str, float | None]:
    return {solver: run.solve_time if run.solved else None for solver, run in runs.items()}


def setup_times(runs: Runs) -> dict[str, float | None]:
    return {solver: run.setup_time for solver, run in runs.items()}


def outcome(run: Run) -> str:
    if run.solved and run.solve_time:
        return f"{duration(run.solve_time)}, {run.iterations} it"
    return run.verdict


def losses(name: str, runs: Runs) -> list[str]:
    """A line if a peer solved what we did not, or if IPOPT was faster or found a lower optimum."""
    ours, ipopt = runs[OURS], runs.get("ipopt")
    if not ours.solved:
        winners = ", ".join(solver for solver, run in runs.items() if run.solved)
        line = (
            f"{name}: {ours.verdict} ({ours.status or ours.message}); solved by {winners or 'none'}"
        )
        return [line] if winners or ours.verdict not in ("failed", "time limit") else []
    if ipopt is None or not ipopt.solved:
        return []
    found = []
    if ratios([solve_times(runs)], "ipopt")[0] > 1:
        found.append(f"{name}: slower, {outcome(ours)} against ipopt's {outcome(ipopt)}")
    mine, theirs = ours.objective or 0.0, ipopt.objective or 0.0
    if mine - theirs > 1e-4 * max(1.0, abs(theirs)):
        found.append(f"{name}: a worse optimum, {mine:.6g} against ipopt's {theirs:.6g}")
    return found


def titled(title: str, rows: Sequence[Sequence[str]]) -> str:
    return f"{title}\n\n{text_table(rows)}"
