"""One solve in a new interpreter, so that its peak memory is its own. Linux only."""

from __future__ import annotations

import pickle
import re
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import casadi as ca

from benchmarks.results import outcome
from casadi_mp.tools.comparison.contenders import Contender
from casadi_mp.tools.comparison.isolation import allow
from casadi_mp.tools.comparison.measure import measure
from casadi_mp.tools.comparison.problem import nlp_problem
from casadi_mp.tools.comparison.run import Run

Setup = tuple[Mapping[str, Any], Mapping[str, Any], dict[str, Any]]  # nlp, arguments and options


class Footprint(NamedTuple):
    """`megabytes` is what model, solver and solve add to the loaded libraries, at the peak."""

    run: Run
    megabytes: float | None = None

    def __str__(self) -> str:
        return outcome(self.run) + (f", {self.megabytes:.0f} MB" if self.megabytes else "")

    @property
    def solved_megabytes(self) -> float | None:
        return self.megabytes if self.run.solved else None

    @property
    def iteration_time(self) -> float | None:
        if not (self.run.solved and self.run.solve_time and self.run.iterations):
            return None
        return self.run.solve_time / self.run.iterations


def _megabytes(field: str) -> float:
    """Not `getrusage`, whose peak is inherited from the parent process."""
    status = Path("/proc/self/status").read_text()
    return int(re.findall(rf"{field}:\s*(\d+) kB", status)[0]) / 1024


def _solve(solver: str, setup: Callable[[str], Setup], seconds: float) -> tuple[Run, float]:
    ca.has_nlpsol(solver)  # loads its library
    before, peaks = _megabytes("VmRSS"), []

    def on_step() -> None:
        allow(seconds)
        peaks.append(_megabytes("VmHWM"))

    nlp, arguments, chosen = setup(solver)
    run = measure(nlp_problem(nlp, arguments), Contender(solver, solver, chosen), 1, on_step)
    # The last step is the KKT check, whose memory is not the solver's.
    return replace(run, x=None, history={}), peaks[-1] - before


def footprint(solver: str, setup: Callable[[str], Setup], seconds: float) -> Footprint:
    """`setup` takes the solver's name. It runs in the new interpreter, so it has to pickle."""
    with tempfile.TemporaryDirectory() as folder:
        answer = Path(folder, "answer")
        child = subprocess.run(
            [sys.executable, "-m", "benchmarks.footprint", answer],
            input=pickle.dumps((solver, setup, seconds)),
            cwd=Path(__file__).parent.parent,
            stdout=subprocess.DEVNULL,
            check=False,
        )
        if child.returncode == 0:
            return Footprint(*pickle.loads(answer.read_bytes()))
    if child.returncode == -signal.SIGALRM:
        return Footprint(Run(solver, "time limit", message=f"Stopped after {seconds:g} s."))
    return Footprint(Run(solver, "crash", message=f"Exit code {child.returncode}."))


if __name__ == "__main__":
    measured = _solve(*pickle.load(sys.stdin.buffer))
    Path(sys.argv[1]).write_bytes(pickle.dumps(measured))
