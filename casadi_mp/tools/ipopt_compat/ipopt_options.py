"""Reads a script's IPOPT options as IPOPT would, and finds what they mean here."""

from __future__ import annotations

import math
import numbers
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from casadi_mp.options.declaration import SPECS
from casadi_mp.options.ipopt_habits import IPOPT_ONLY
from casadi_mp.options.resolve import warn_of_ignored
from casadi_mp.tools.ipopt_compat.options_file import read_options_file

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([de][-+]?\d+)?", re.IGNORECASE)
_PATHS = ("output_file", "option_file_name", "hsllib", "pardisolib", "log_file")
_NO_COUNTERPART = {"nlp_scaling_method": "equilibration-based", "limited_memory_max_history": 0}


def in_effect(given: Mapping[str, Any], *, file_prevails: bool = False) -> dict[str, Any]:
    """The given options and those of the options file, as IPOPT understands their values.

    In CasADi the given ones prevail; with IPOPT's executable, the file does. None unsets.
    """
    options = {name: value for name, value in given.items() if value is not None}
    in_file = read_options_file(options.pop("option_file_name", "ipopt.opt"))
    options = options | in_file if file_prevails else in_file | options
    return {name: _typed(name, value) for name, value in options.items()}


def _typed(name: str, value: Any) -> Any:
    if name in _PATHS:
        return str(value) if isinstance(value, Path) else value
    if not isinstance(value, str):
        return _truncated(value) if name in SPECS and SPECS[name].kind is int else value
    if not _NUMBER.fullmatch(value):
        return value.lower()
    return int(value) if value.lstrip("+-").isdigit() else float(value.lower().replace("d", "e"))


def _truncated(value: Any) -> Any:
    """CasADi casts a Boolean or a fraction where IPOPT wants an integer."""
    return math.trunc(value) if isinstance(value, numbers.Real) and math.isfinite(value) else value


class Translated(NamedTuple):
    options: dict[str, Any]  # a misspelt name stays, for the solver to refuse
    ignored: list[str]
    appends: bool  # to `log_file`

    def start_log(self) -> None:
        """IPOPT empties its output file when it starts."""
        if "log_file" in self.options and not self.appends:
            Path(self.options["log_file"]).write_bytes(b"")


def translate(ipopt: Mapping[str, Any]) -> Translated:
    """`ipopt` are the options in effect."""
    rest = {"stopping_test": "ipopt", **ipopt}
    if rest.pop("suppress_all_output", "no") == "yes":
        rest |= {"print_level": 0, "output_file": ""}
    appends = rest.pop("file_append", "no") == "yes"
    if (log_file := rest.pop("output_file", "")) and rest.get("file_print_level") != 0:
        rest |= {"log_file": log_file, "log_file_format": "ipopt"}
    if rest.get("warm_start_init_point") == "yes":  # as it always is here
        del rest["warm_start_init_point"]
    factor = rest.get("obj_scaling_factor")
    if isinstance(factor, numbers.Real) and factor < 0:
        rest |= {"obj_scaling_factor": -factor, "maximize": True}
    ignored = [name for name, value in rest.items() if _means_nothing(name, value)]
    return Translated({k: v for k, v in rest.items() if k not in ignored}, ignored, appends)


def _means_nothing(name: str, value: Any) -> bool:
    if name in SPECS:
        return name in _NO_COUNTERPART and value == _NO_COUNTERPART[name]
    return name.partition(".")[0] in IPOPT_ONLY


class Mentions:
    """Names each ignored option once, however many solvers a script builds."""

    def __init__(self) -> None:
        self._named: set[str] = set()

    def __call__(self, ignored: Iterable[str]) -> None:
        if new := [name for name in ignored if name not in self._named]:
            self._named.update(new)
            warn_of_ignored(new)


_open_scopes: list[Mentions] = []


def current_mentions() -> Mentions:
    return next(iter(_open_scopes), Mentions())


@contextmanager
def naming_once() -> Iterator[Mentions]:
    """Nested trials, of CasADi and of Pyomo, share one."""
    mention = current_mentions()
    _open_scopes.append(mention)
    try:
        yield mention
    finally:
        _open_scopes.remove(mention)
