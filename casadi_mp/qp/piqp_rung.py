"""Rung 3: PIQP's interior-point method."""

from __future__ import annotations

from typing import Any

import numpy as np
import piqp

from casadi_mp.qp.scaled import Estimate, ScaledQp
from casadi_mp.qp.slack_form import Constraints, SlackForm

_MOST_ITERATIONS = 60


class PiqpRung:
    def __init__(self, qp: ScaledQp) -> None:
        self._form = form = SlackForm(qp)
        form.load()
        is_row = np.arange(len(form.lower)) >= form.n
        equal = form.lower == form.upper
        bounded = np.isfinite(form.lower) | np.isfinite(form.upper)
        self._equalities = Constraints(form, equal)
        self._inequalities = Constraints(form, is_row & bounded & ~equal)
        self._fixed = equal[: form.n]
        self._solver: Any = None

    def estimate(self) -> Estimate | None:
        """None if PIQP finds no solution. The Hessian must be convex."""
        form, equalities, inequalities = self._form, self._equalities, self._inequalities
        for part in (form, equalities, inequalities):
            part.load()
        data = (
            form.hessian,
            form.gradient,
            equalities.matrix,
            form.upper[equalities.chosen],
            inequalities.matrix,
            form.lower[inequalities.chosen],
            form.upper[inequalities.chosen],
            np.where(self._fixed, -np.inf, form.lower[: form.n]),
            np.where(self._fixed, np.inf, form.upper[: form.n]),
        )
        if self._solver is None:
            self._solver = piqp.SparseSolver()
            settings = self._solver.settings
            settings.max_iter = _MOST_ITERATIONS
            settings.eps_abs = settings.eps_duality_gap_abs = 1e-9
            settings.eps_rel = settings.eps_duality_gap_rel = 1e-10
            settings.preconditioner_iter = 0
            self._solver.setup(*data)
        else:
            self._solver.update(*data)
        status = self._solver.solve()
        if status not in (piqp.PIQP_SOLVED, piqp.PIQP_MAX_ITER_REACHED):
            return None
        result = self._solver.result
        multipliers = np.zeros(len(form.lower))
        multipliers[: form.n] = result.z_bu - result.z_bl
        multipliers[equalities.chosen] = result.y
        multipliers[inequalities.chosen] = result.z_u - result.z_l
        return form.estimate(result.x, multipliers)
