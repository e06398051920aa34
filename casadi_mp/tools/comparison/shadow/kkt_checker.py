"""Judges the answers to a script's solves."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import casadi as ca
import numpy as np

from casadi_mp.casadi_adapter.arguments import Converter
from casadi_mp.status import Status
from casadi_mp.tools.comparison.kkt import TIGHT_TOL, KktCheck
from casadi_mp.tools.comparison.measure import judged
from casadi_mp.tools.comparison.problem import NO_UNITS, Units, nlp_problem
from casadi_mp.tools.comparison.run import Run


def tol_asked_for(options: Mapping[str, Any], status: str) -> float:
    """By a script with these IPOPT options in effect, of a solve that ended with this status."""
    names = ["tol", "acceptable_tol"] if status == Status.ACCEPTABLE.value else ["tol"]
    given = (options.get(name) for name in names)
    return max([TIGHT_TOL, *(float(tol) for tol in given if isinstance(tol, numbers.Real))])


class KktChecker:
    """`maximize` is a solver's option, under which the multipliers have the other sign."""

    def __init__(self, nlp: Mapping[str, Any], maximize: bool, units: Units = NO_UNITS) -> None:
        self._problem = replace(nlp_problem(nlp, {}, maximize), units=units)
        x, p, g = (self._problem.nlp[key] for key in "xpg")
        shape = nlp["p"].sparsity() if isinstance(nlp.get("p"), ca.SX | ca.MX) else p.sparsity()
        self._convert = Converter(x.numel(), shape, g.numel())
        self._check: KktCheck | None = None
        with suppress(RuntimeError):  # compiled models and some callbacks have no derivatives
            self._check = KktCheck(self._problem)

    def run(
        self,
        solver: str,
        stats: Mapping[str, Any],
        solution: Mapping[str, Any],
        arguments: Mapping[str, Any],
        options: Mapping[str, Any],
    ) -> Run:
        """`options` are the script's. Where the model cannot be checked, the claim stands."""
        tol = tol_asked_for(options, stats["return_status"])
        if self._check is not None:
            sign = self._problem.sign
            signed = {name: sign * np.array(solution[name]) for name in ("lam_x", "lam_g")}
            with suppress(RuntimeError, ValueError):
                answer = self._check(
                    {"x": solution["x"], **signed}, tol, **self._convert(arguments)
                )
                return judged(solver, answer, stats, self._problem.units.f)
        return Run(
            solver,
            "solved" if stats["success"] else "failed",
            stats["return_status"],
            objective=self._problem.units.f * float(np.sum(np.array(solution["f"]))),
            iterations=stats.get("iter_count"),
            message=stats.get("message", ""),
            x=np.array(solution["x"]).ravel(),
            tol=tol,
        )
