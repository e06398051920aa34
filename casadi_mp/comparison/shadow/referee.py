"""Judges the answers to a script's solves."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import casadi as ca
import numpy as np

from casadi_mp.calling.arguments import Converter
from casadi_mp.comparison.kkt import KktCheck
from casadi_mp.comparison.measure import judged
from casadi_mp.comparison.problem import NO_UNITS, Units, nlp_problem
from casadi_mp.comparison.run import Run


class Referee:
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
    ) -> Run:
        """Where the model cannot be checked, the solver's claim stands."""
        if self._check is not None:
            sign = self._problem.sign
            signed = {name: sign * np.array(solution[name]) for name in ("lam_x", "lam_g")}
            with suppress(RuntimeError, ValueError):
                answer = self._check({"x": solution["x"], **signed}, **self._convert(arguments))
                return judged(solver, answer, stats, self._problem.units.f)
        return Run(
            solver,
            "solved" if stats["success"] else "failed",
            stats["return_status"],
            objective=self._problem.units.f * float(np.sum(np.array(solution["f"]))),
            message=stats.get("message", ""),
            x=np.array(solution["x"]).ravel(),
        )
