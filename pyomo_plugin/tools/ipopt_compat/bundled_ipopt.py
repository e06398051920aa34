"""Answers Pyomo's calls with the IPOPT inside CasADi, where there is no executable."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import casadi as ca
import numpy as np

from casadi_mp.arrays import Vector
from casadi_mp.driver.output.result import Iteration, Result
from casadi_mp.options import Options
from casadi_mp.status import Status
from casadi_mp.tools.comparison.building import build
from casadi_mp.tools.comparison.shadow.streams import aside
from casadi_mp.tools.ipopt_compat.ipopt_options import in_effect
from pyomo_plugin.components import active_parts
from pyomo_plugin.constants import failed_constant, result_without_variables
from pyomo_plugin.session import Outcome, Request
from pyomo_plugin.suffixes import read_multipliers, read_scaling
from pyomo_plugin.tools.ipopt_compat.stand_ins import AMPL_OPTIONS
from pyomo_plugin.translation import Translation
from pyomo_plugin.values import read_values

_STATUSES = {status.value: status for status in Status} | {"Feasible_Point_Found": Status.SOLVED}
# Whatever linear solver a script names, this IPOPT has only its own.
_NOT_BUNDLED = (*AMPL_OPTIONS, "linear_solver", "linear_system_scaling", "hsllib")
_INTERFACE = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False}


class IpoptSession:
    """Like `Session`, it keeps the translation and the derivatives between solves."""

    def __init__(self) -> None:
        self._translation: Translation | None = None
        self._built: tuple[dict[str, Any], object, ca.Function] | None = None

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return IpoptSession, ()

    def solve(self, model: Any, request: Request) -> Outcome:
        given = in_effect(request.options, file_prevails=True)
        options = {name: value for name, value in given.items() if name not in _NOT_BUNDLED}
        with aside(request.output):
            parts = active_parts(model)
            if self._translation is None or not self._translation.describes(*parts):
                self._translation = Translation(*parts)
            with self._translation.externals.evaluating():
                return self._solve(model, self._translation, options, request)

    def _solve(
        self, model: Any, translation: Translation, options: dict[str, Any], request: Request
    ) -> Outcome:
        values = read_values(translation, relax_integers=True)
        values |= read_multipliers(model, translation, request.warmstart)
        if failure := failed_constant(translation, values["p"], Options()):
            return Outcome(*failure, None, translation, values)
        nlp = translation.nlp(values["p"])
        if not translation.variables:
            result = result_without_variables(nlp, values["p"])
            return Outcome(result.status, result.message, result, translation, values)

        # CasADi cannot pass IPOPT the user's factors, so they are multiplied in.
        given = Options()
        if options.get("nlp_scaling_method") == "user-scaling":
            given, options["nlp_scaling_method"] = (
                Options(nlp_scaling_method="user-scaling"),
                "none",
            )
        scaling = read_scaling(model, translation, given, request.scale_model, as_ipopt=True)
        factor = options.get("obj_scaling_factor", 1.0) * scaling.get("obj_scaling_factor", 1.0)
        options["obj_scaling_factor"] = factor = -factor if scaling.get("maximize") else factor
        scales = {kind: scaling.get(f"{kind}_scaling") or (1.0,) for kind in "xg"}

        # IPOPT empties its output file only when it is built.
        setting = object() if options.get("output_file") else (options, scales)
        if self._built is None or self._built[0] is not nlp or self._built[1] != setting:
            ipopt = {**_INTERFACE, "ipopt": options | {"option_file_name": ""}}
            self._built = nlp, setting, build("ipopt", _scaled(nlp, scales), ipopt)
        result = _call(self._built[2], values, *(np.array(scales[kind]) for kind in "xg"))
        return Outcome(result.status, result.message, result, translation, values, factor < 0)


def _scaled(nlp: dict[str, Any], scales: Mapping[str, tuple[float, ...]]) -> dict[str, Any]:
    if set(scales.values()) == {(1.0,)}:
        return nlp
    model = ca.Function("model", [nlp["x"], nlp["p"]], [nlp["f"], nlp["g"]])
    f, g = model(nlp["x"] / ca.DM(scales["x"]), nlp["p"])
    return nlp | {"f": f, "g": g * ca.DM(scales["g"])}


def _call(solver: ca.Function, values: Mapping[str, Vector], of_x: Vector, of_g: Vector) -> Result:
    factors = dict.fromkeys(("x0", "lbx", "ubx"), of_x) | dict.fromkeys(("lbg", "ubg"), of_g)
    factors |= {"lam_x0": 1 / of_x, "lam_g0": 1 / of_g}
    solution = solver.call({name: value * factors.get(name, 1.0) for name, value in values.items()})
    found, stats = {name: value.full().ravel() for name, value in solution.items()}, solver.stats()
    columns = stats.get("iterations", {"obj": []})
    blank = [None] * len(columns["obj"])
    rows = zip(*(columns.get(name, blank) for name in Iteration._fields), strict=True)
    return Result(
        x=found["x"] / of_x,
        f=float(found["f"][0]),
        g=found["g"] / of_g,
        lam_x=found["lam_x"] * of_x,
        lam_g=found["lam_g"] * of_g,
        status=_STATUSES.get(stats["return_status"], Status.STALLED),
        message=f"The IPOPT inside CasADi ended with {stats['return_status']}.",
        history=list(map(Iteration._make, rows)),
        counts={},
    )
