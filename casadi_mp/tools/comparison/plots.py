"""Convergence histories and performance profiles. matplotlib is loaded only to draw."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from os import PathLike
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

from casadi_mp.arrays import Vector
from casadi_mp.tools.comparison.run import Run

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PANELS = {"obj": "objective", "inf_pr": "constraint violation", "inf_du": "dual infeasibility"}
_STEP_MARKERS = {
    "newton": ("o", "Newton step"),
    "elastic": ("s", "elastic step"),
    "first-order": ("X", "first-order step"),
    "curvature": ("^", "curvature step"),
}
_SMALLEST_DRAWN = 1e-16


def pyplot() -> ModuleType:
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("Plots need matplotlib: pip install 'casadi-mp[plot]'") from error
    return pyplot


def _new_figure(path: str | PathLike[str] | None, width: float, height: float) -> Figure:
    """One that goes to a file needs no window."""
    make = pyplot().figure if path is None else pyplot().Figure
    return make(figsize=(width, height), layout="constrained")


def _finished(figure: Figure, path: str | PathLike[str] | None) -> Figure:
    if path is not None:
        figure.savefig(path, dpi=150)
    return figure


def _legend(owner: Any, entries: Mapping[str, Any], **placement: Any) -> None:
    for text in owner.legend(entries.values(), entries, **placement).get_texts():
        text.set_parse_math(False)


def convergence_plot(runs: Sequence[Run], path: str | PathLike[str] | None) -> Figure:
    """The errors are those that each solver reports of itself; zero is drawn at 1e-16."""
    drawn = [run for run in runs if all(run.history.get(key) for key in _PANELS)]
    if not drawn:
        raise ValueError("No solver here reported a history; mayne_polak and ipopt do.")
    figure = _new_figure(path, 11, 3.8)
    panels = figure.subplots(1, 3)
    lines: dict[str, Any] = {}
    steps: dict[str, Any] = {}
    for axes, (key, title) in zip(panels, _PANELS.items(), strict=True):
        axes.set(title=title, xlabel="iteration", yscale="linear" if key == "obj" else "log")
        axes.locator_params(axis="x", integer=True)
        axes.grid(alpha=0.3)
        for index, run in enumerate(drawn):
            values, colour = np.array(run.history[key]), f"C{index}"
            if key != "obj":
                values = np.maximum(values, _SMALLEST_DRAWN)
            (lines[run.solver],) = axes.plot(values, ".-", color=colour, markersize=3)
            kinds = np.array(run.history.get("step_kind", []), str)
            for kind, (marker, label) in _STEP_MARKERS.items():
                if (taken := np.flatnonzero(kinds == kind)).size:
                    fill = colour if kind == "newton" else "white"
                    marks = axes.plot(taken, values[taken], marker, color=colour, mfc=fill, ms=6)
                    steps.setdefault(label, marks[0])
    _legend(figure, lines | steps, loc="outside lower center", ncols=6, frameon=False)
    return _finished(figure, path)


def performance_ratios(problems: Sequence[Sequence[Run]]) -> dict[str, Vector]:
    """Each solver's time over the best on each problem, sorted; infinite where it did not solve."""
    times = np.array(
        [[r.solve_time if r.solved else math.inf for r in runs] for runs in problems], float
    )
    best = times.min(axis=1, keepdims=True)
    ratios = np.sort(times / np.where(np.isfinite(best), best, 1.0), axis=0)
    return {run.solver: column for run, column in zip(problems[0], ratios.T, strict=True)}


def performance_profile(problems: Sequence[Sequence[Run]], path: str | PathLike[str]) -> Figure:
    """Dolan and Moré's profile of the solve times. Each problem lists the same solvers."""
    solved = {name: r[np.isfinite(r)] for name, r in performance_ratios(problems).items()}
    end = 2 * max(ratios.max(initial=1.0) for ratios in solved.values())
    figure = _new_figure(path, 7, 4.2)
    axes = figure.subplots()
    lines = {}
    for name, ratios in solved.items():
        share = 100 * np.r_[0 : len(ratios) + 1, len(ratios)] / len(problems)
        label = f"{name} ({len(ratios)} solved)"
        (lines[label],) = axes.step(np.r_[1, ratios, end], share, where="post", linewidth=2)
    axes.set_xscale("log", base=2)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set(xlim=(1, end), ylim=(0, 102), title=f"Performance profile, {len(problems)} problems")
    axes.set(xlabel="τ: time as a multiple of the fastest solver's", ylabel="% solved within τ")
    axes.grid(alpha=0.3)
    _legend(axes, lines, loc="lower right")
    return _finished(figure, path)
