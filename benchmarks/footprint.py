"""One trajectory solve in a new interpreter, so that its peak memory is its own. Linux only."""

from __future__ import annotations

import pickle
import re
import signal
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import casadi as ca

from benchmarks.control.transcription import trajectory_problem
from benchmarks.solvers import control_options
from casadi_mp.comparison.contenders import Contender
from casadi_mp.comparison.isolation import allow
from casadi_mp.comparison.measure import measure
from casadi_mp.comparison.problem import nlp_problem
from casadi_mp.comparison.run import Run


class Footprint(NamedTuple):
    """`megabytes` is what model, solver and solve add to the loaded libraries, at the peak."""

    run: Run
    megabytes: float | None = None

    @property
    def iteration_time(self) -> float | None:
        if not (self.run.solved and self.run.solve_time and self.run.iterations):
            return None
        return self.run.solve_time / self.run.iterations


def _megabytes(field: str) -> float:
    """Not `getrusage`, whose peak is inherited from the parent process."""
    status = Path("/proc/self/status").read_text()
    return int(re.findall(rf"{field}:\s*(\d+) kB", status)[0]) / 1024


def _solve(solver: str, model: str, method: str, stages: int, seconds: float) -> tuple[Run, float]:
    ca.has_nlpsol(solver)  # loads its library
    before, peaks = _megabytes("VmRSS"), []

    def on_step() -> None:
        allow(seconds)
        peaks.append(_megabytes("VmHWM"))

    control = trajectory_problem(model, method, stages)
    contender = Contender(solver, solver, control_options(solver, control.arguments))
    run = measure(nlp_problem(control.nlp, control.arguments), contender, 1, on_step)
    # The last step is the KKT check, whose memory is not the solver's.
    return replace(run, x=None, history={}), peaks[-1] - before


def footprint(solver: str, model: str, method: str, stages: int, seconds: float) -> Footprint:
    with tempfile.TemporaryDirectory() as folder:
        answer = Path(folder, "answer")
        words = map(str, (solver, model, method, stages, seconds, answer))
        child = subprocess.run(
            [sys.executable, "-m", "benchmarks.footprint", *words],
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
    *names, stage_count, limit, destination = sys.argv[1:]
    measured = _solve(names[0], names[1], names[2], int(stage_count), float(limit))
    Path(destination).write_bytes(pickle.dumps(measured))
