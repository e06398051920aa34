"""Rewrites the `nlpsol` options of a script that was written for IPOPT."""

from __future__ import annotations

import re
from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple

import casadi as ca

from casadi_mp.tools.ipopt_compat.ipopt_options import Translated, in_effect, translate

OURS = "mayne_polak"
_IN_A_BLOCK = re.compile(rf"(ipopt|{OURS})(?:\.|__)(.+)")
_SHARED_WITH_IPOPT = {"grad_f", "jac_g", "hess_lag"}


class Blocks(NamedTuple):
    generic: dict[str, Any]
    ipopt: dict[str, Any]  # those in effect
    ours: dict[str, Any]

    @classmethod
    def of(cls, options: Mapping[str, Any] | None = None) -> Blocks:
        """As in CasADi, "a.b" and "a__b" prevail over the block "a", and None unsets."""
        generic = {name: value for name, value in (options or {}).items() if value is not None}
        blocks = {name: _block(name, generic.pop(name, {})) for name in ("ipopt", OURS)}
        for name in list(generic):
            if match := _IN_A_BLOCK.fullmatch(name):
                blocks[match[1]][match[2]] = generic.pop(name)
        return cls(generic, in_effect(blocks["ipopt"]), blocks[OURS])

    def for_us(self) -> tuple[dict[str, Any], Translated]:
        """The generic options that apply, and the solver's own."""
        translated = translate(self.ipopt)
        of_interface = [name for name in self.generic if name in _ipopt_interface_options()]
        generic = {name: value for name, value in self.generic.items() if name not in of_interface}
        return generic, Translated(
            translated.options | self.ours,
            translated.ignored + of_interface,
            translated.appends or "log_file" in self.ours,
        )


def opti_options(name: str, options: Any = None, own: Any = None) -> dict[str, Any]:
    """What `opti.solver` hands to `nlpsol`: its third argument replaces the solver's block."""
    return {**(options or {}), **({name: own} if own else {})}


def _block(name: str, value: Any) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise TypeError(f"The option {name!r} must be a dictionary; got {type(value).__name__}.")
    return dict(value)


@cache
def _ipopt_interface_options() -> frozenset[str]:
    return frozenset(ca.nlpsol_options("ipopt")) - _SHARED_WITH_IPOPT
