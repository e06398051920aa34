"""Hands a solver's result back to the model."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import compress
from typing import Any

import numpy as np
from pyomo.common.collections import ComponentMap
from pyomo.contrib.solver.common.solution_loader import SolutionLoader
from pyomo.core import Suffix
from pyomo.core.staleflag import StaleFlagManager

from casadi_mp.arrays import Vector
from casadi_mp.driver.output.result import Result
from pyomo_plugin.grey_box.block import GreyBoxRow
from pyomo_plugin.suffixes import active_suffixes
from pyomo_plugin.translation import Translation

Pairs = Iterable[tuple[Any, float]]

OUTPUT_SUFFIXES = ("dual", "rc", "ipopt_zL_out", "ipopt_zU_out")


class Loader(SolutionLoader):
    """Owns its numbers, so it stays valid after later solves."""

    def __init__(
        self,
        model: Any,
        translation: Translation,
        values: dict[str, Vector],
        result: Result,
        maximize: bool,
    ) -> None:
        self._pyomo_model = model
        self._variables = translation.variables
        self._constraints = translation.rows + translation.constant_rows
        self._grey_boxes = translation.grey_boxes
        self._x = result.x.tolist()
        self._has_bound = {
            "ipopt_zL_out": np.isfinite(values["lbx"]),
            "ipopt_zU_out": np.isfinite(values["ubx"]),
        }
        # From here on, the multipliers are those of a minimisation.
        turn = -1 if maximize else 1
        slope, lam_x, lam_g = -turn * translation.sense, turn * result.lam_x, turn * result.lam_g
        multipliers = {
            "rc": lam_x,
            "ipopt_zL_out": np.minimum(lam_x, 0.0),
            "ipopt_zU_out": np.maximum(lam_x, 0.0),
        }
        # Adding 0 turns -0.0 into 0.0.
        self._slopes = {name: slope * numbers + 0.0 for name, numbers in multipliers.items()}
        # GDPopt reads the side of a cut from the dual's sign, even for an inactive row, where an
        # interior-point solver leaves a tiny number. So a zero carries the sign of its bound.
        rows = np.append(lam_g, np.zeros(len(translation.constant_rows)))
        zeros = np.where(translation.has_lower, -0.0, 0.0)
        self._slopes["dual"] = slope * np.where(rows == 0, zeros, rows)

    def get_number_of_solutions(self) -> int:
        return 1

    def get_vars(self, vars_to_load: Sequence[Any] | None = None) -> ComponentMap:
        return ComponentMap(_chosen(self.primals(), vars_to_load))

    def get_duals(self, cons_to_load: Sequence[Any] | None = None) -> dict[Any, float]:
        return dict(_chosen(self.suffix("dual"), cons_to_load))

    def get_reduced_costs(self, vars_to_load: Sequence[Any] | None = None) -> ComponentMap:
        return ComponentMap(_chosen(self.suffix("rc"), vars_to_load))

    def load_vars(self, vars_to_load: Sequence[Any] | None = None) -> None:
        StaleFlagManager.mark_all_as_stale()
        for variable, number in _chosen(self.primals(), vars_to_load):
            if not variable.fixed:
                variable.set_value(number, skip_validation=True)
        StaleFlagManager.mark_all_as_stale(delayed=True)

    def load_import_suffixes(self) -> None:
        """As Pyomo does: clear them all, and fill the outermost of each name."""
        unfilled = set(OUTPUT_SUFFIXES)
        for suffix in active_suffixes(self._pyomo_model, Suffix.IMPORT):
            suffix.clear()
            if suffix.local_name in unfilled:
                unfilled.remove(suffix.local_name)
                suffix.update(self.suffix(suffix.local_name))

    def primals(self) -> Pairs:
        return zip(self._variables, self._x, strict=True)

    def suffix(self, name: str) -> Pairs:
        components = self._constraints if name == "dual" else self._variables
        pairs = zip(components, self._slopes[name].tolist(), strict=True)
        if name == "dual" and self._grey_boxes:
            return _by_grey_box(pairs)
        return compress(pairs, self._has_bound[name].tolist()) if name in self._has_bound else pairs


def _by_grey_box(pairs: Pairs) -> Pairs:
    """As in PyNumero, a grey box has one entry: a dictionary by the names of its rows."""
    duals = ComponentMap()
    for row, dual in pairs:
        if isinstance(row, GreyBoxRow):
            duals.setdefault(row.block, {})[row.name] = dual
        else:
            duals[row] = dual
    return duals.items()


def _chosen(pairs: Pairs, wanted: Sequence[Any] | None) -> Pairs:
    if wanted is None:
        return pairs
    ids = set(map(id, wanted))
    return (pair for pair in pairs if id(pair[0]) in ids)
