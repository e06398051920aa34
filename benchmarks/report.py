"""The closing text: the cases that we lose, and the headline table."""

from __future__ import annotations

import os
import platform
import re
from collections.abc import Sequence
from pathlib import Path

import casadi as ca

from benchmarks.results import Findings, ratio_target, titled
from benchmarks.settings import LONG_FACTOR, Settings
from casadi_mp.compiled import is_in_use

_LEGEND = """\
r× is the geometric mean of mayne_polak's cost over the column's, where both solved.
a/b counts what the column's solver solved, by an independent KKT check (or built, in the last row).
The rows per 10× stages give each solver's own largest factor.
Time limits: {limit:g} s for mayne_polak and ipopt, and for fatrop in MPC and cold trajectories;
otherwise {short:g} s, or {factor}× that in cold trajectories.
Growth and meshes have {factor}× the limits."""


def machine() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    models = re.findall(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else []
    return (
        f"{models[0] if models else platform.machine()}, one thread of {os.cpu_count()}; "
        f"Python {platform.python_version()}, CasADi {ca.CasadiMeta.version()}"
        + ("" if is_in_use() else "; mayne_polak's algorithm is NOT COMPILED")
    )


def summary(parts: Sequence[Findings], settings: Settings) -> str:
    targets = [target for part in parts for target in part.targets]
    if setups := [times for part in parts for times in part.setup_times]:
        targets.append(
            ratio_target("Constructing the solver", setups, settings.solvers, "ipopt", 1.5)
        )
    words = {True: "met", False: "MISSED", None: ""}
    rows = [
        [t.work, *(t.cells.get(solver, "-") for solver in settings.solvers), t.goal, words[t.met]]
        for t in targets
    ]
    lost = [line for part in parts for line in part.losses]
    return "\n\n".join(
        [
            "Cases that mayne_polak loses",
            "\n".join(lost) or "None.",
            titled(machine(), [["", *settings.solvers, "target", ""], *rows]),
            _LEGEND.format(
                limit=settings.time_limit, short=settings.peer_time_limit, factor=LONG_FACTOR
            ),
        ]
    )
