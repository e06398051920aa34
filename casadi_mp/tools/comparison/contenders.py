"""Which solvers take part, and with which options."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

Options = Mapping[str, Any]
Solvers = str | Iterable[str | tuple[str, Options]] | Mapping[str, Options]

DEFAULT_SOLVERS = ("mayne_polak", "ipopt")

_SILENCE: dict[str, Options] = {
    "mayne_polak": {"mayne_polak.print_level": 0},
    "ipopt": {"ipopt.print_level": 0, "ipopt.sb": "yes"},
    "fatrop": {"fatrop.print_level": 0},
    "uno": {"uno.logger": "SILENT"},
    "sqpmethod": {
        "qpsol_options.error_on_fail": False,  # else a failed QP prints all its data
        "print_header": False,
        "print_iteration": False,
        "print_status": False,
    },
}
_QP_SILENCE: dict[str, Options] = {
    "qpoases": {"qpsol_options.printLevel": "none"},
    "qrqp": {"qpsol_options.print_header": False, "qpsol_options.print_iter": False},
    "osqp": {"qpsol_options.osqp.verbose": False},
}


@dataclass(frozen=True)
class Contender:
    """`label` tells apart two entries of one `plugin`."""

    label: str
    plugin: str
    options: Options


def contenders(solvers: Solvers) -> list[Contender]:
    if isinstance(solvers, str):
        solvers = [solvers]
    chosen, seen = [], Counter[str]()
    for entry in solvers.items() if isinstance(solvers, Mapping) else solvers:
        match (entry, {}) if isinstance(entry, str) else entry:
            case (str(plugin), Mapping() as options):
                seen[plugin] += 1
                label = plugin if seen[plugin] == 1 else f"{plugin} ({seen[plugin]})"
                chosen.append(Contender(label, plugin, _silenced(plugin, _dotted(options))))
            case _:
                raise TypeError(f"A solver is a name or a (name, options) pair; got {entry!r}.")
    if not chosen:
        raise ValueError("solvers is empty; name at least one.")
    return chosen


def _silenced(plugin: str, options: Options) -> Options:
    silence = {"print_time": False, "show_eval_warnings": False, **_SILENCE.get(plugin, {})}
    if plugin == "sqpmethod":
        silence.update(_QP_SILENCE.get(str(options.get("qpsol", "qpoases")), {}))
    return {**silence, **options}


def _dotted(options: Options, prefix: str = "") -> dict[str, Any]:
    """CasADi reads {"a": {"b": 1}} and {"a.b": 1} alike. One spelling makes them easy to merge."""
    flat = {}
    for name, value in options.items():
        if isinstance(value, Mapping):
            flat.update(_dotted(value, f"{prefix}{name}."))
        else:
            flat[f"{prefix}{name}"] = value
    return flat
