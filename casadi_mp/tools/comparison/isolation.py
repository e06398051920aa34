"""Runs work in a forked process, so that a hang or a crash costs only its own result."""

from __future__ import annotations

import multiprocessing
import os
import signal
from collections.abc import Callable
from functools import partial
from multiprocessing.connection import Connection
from typing import TypeVar

from casadi_mp.tools.comparison.contenders import Contender
from casadi_mp.tools.comparison.measure import measure
from casadi_mp.tools.comparison.problem import Problem
from casadi_mp.tools.comparison.run import Run

T = TypeVar("T")


def allow(seconds: float) -> None:
    """In an isolated process: end it after `seconds`, unless this is called again."""
    signal.setitimer(signal.ITIMER_REAL, seconds)


def _child(work: Callable[[], object], sender: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    os.dup2(2, 1)  # a solver's log must not mix with the parent's results
    outcome: tuple[object, Exception | None]
    try:
        outcome = work(), None
    except Exception as error:
        outcome = None, error
    allow(0)
    sender.send(outcome)


def isolated(work: Callable[[], T]) -> T:
    """Raises what `work` raises, TimeoutError if `allow` ends it, or ChildProcessError."""
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_child, args=(work, sender))
    with receiver:
        with sender:
            process.start()
        try:
            result, error = receiver.recv()
            process.join()
        except EOFError:
            process.join()
            code = process.exitcode or 0
            if code == -signal.SIGALRM:
                raise TimeoutError from None
            reason = signal.strsignal(-code) if code < 0 else f"exit code {code}"
            raise ChildProcessError(f"The solver's process ended: {reason}.") from None
        finally:
            process.kill()
            process.join()
    if error:
        raise error
    return result


def measure_isolated(
    problem: Problem, contender: Contender, seconds: float, repeats: int | None = None
) -> Run:
    """`seconds` limits each build and each solve. The check is not the solver's work."""
    try:
        limit, lift = partial(allow, seconds), partial(allow, 0)
        return isolated(lambda: measure(problem, contender, repeats, limit, lift))
    except TimeoutError:
        return Run(contender.label, "time limit", message=f"Stopped after {seconds:g} s.")
    except ChildProcessError as error:
        return Run(contender.label, "crash", message=str(error))
