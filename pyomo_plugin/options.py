"""Takes solver options in the spellings that Pyomo users give to IPOPT."""

from __future__ import annotations

import shlex
from collections.abc import Mapping
from typing import Any

from casadi_mp.options import Options, resolve_options

# Names from IPOPT's AMPL interface.
_WITHOUT_EFFECT = ("halt_on_ampl_error", "wantsol")
_SYNONYMS = {"maxit": "max_iter", "outlev": "print_level"}
FILE_OPTION_MARK = "OF_"  # the classic prefix for what goes into IPOPT's options file


def parse_options(options: Mapping[str, Any] | str | None) -> dict[str, Any]:
    """Also takes a string such as "tol=1e-9 max_iter=50". None leaves an option unset."""
    pairs = _split(options) if isinstance(options, str) else dict(options or {})
    return {str(key): setting for key, setting in pairs.items() if setting is not None}


def normalise_options(options: Mapping[str, Any] | str | None) -> dict[str, Any]:
    normal = {}
    for key, setting in parse_options(options).items():
        name = key.removeprefix(FILE_OPTION_MARK)
        normal[_SYNONYMS.get(name, name)] = setting
    return normal


def check_options(options: Mapping[str, Any]) -> tuple[Options, bool]:
    """The solver's options, and whether multipliers in suffixes are to be used."""
    rest = {name: setting for name, setting in options.items() if name not in _WITHOUT_EFFECT}
    warm = rest.pop("warm_start_init_point", "yes")
    if warm not in ("yes", "no"):
        raise ValueError(f"Option 'warm_start_init_point' takes 'yes' or 'no'; got {warm!r}.")
    return resolve_options(
        rest, [name for name in _WITHOUT_EFFECT if name in options]
    ), warm == "yes"


def _split(text: str) -> dict[str, str]:
    words = shlex.split(text)
    if len(words) == 1 and words[0].count("=") > 1:  # quoted as a whole
        words = shlex.split(words[0])
    for word in words:
        if "=" not in word:
            raise ValueError(f"Solver options must have the form name=value, but one is '{word}'.")
    return dict(word.split("=", 1) for word in words)
