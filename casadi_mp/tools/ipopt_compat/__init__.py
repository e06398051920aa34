"""Lets mayne_polak answer to the name "ipopt" in CasADi."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from casadi_mp.plugin.registration import loaded_library
from casadi_mp.tools.ipopt_compat.hooks import hooked
from casadi_mp.tools.ipopt_compat.ipopt_options import Mentions, naming_once
from casadi_mp.tools.ipopt_compat.nlpsol_options import OURS, Blocks, opti_options

__all__ = ["as_ipopt"]


@contextmanager
def as_ipopt() -> Iterator[None]:
    """Inside, `nlpsol(..., "ipopt", ...)` and `opti.solver("ipopt")` build mayne_polak.

    IPOPT's options count wherever they mean the same, and a warning names the rest once. It holds
    for all threads, and can be nested. Solvers that were built inside stay what they are.
    """
    with naming_once() as mention:

        def nlpsol(build: Callable[..., Any], *arguments: Any) -> Any:
            match arguments:
                case (name, "ipopt" | "mayne_polak", nlp, *options) if _are_options(options, 1):
                    return build(name, OURS, nlp, _rewritten(mention, *options))
            return build(*arguments)

        def opti_solver(choose: Callable[..., Any], *arguments: Any) -> Any:
            match arguments:
                case (opti, "ipopt" | "mayne_polak" as name, *options) if _are_options(options, 2):
                    return choose(opti, OURS, _rewritten(mention, opti_options(name, *options)))
            return choose(*arguments)

        with hooked({"nlpsol": nlpsol, "Opti_solver": opti_solver}):
            yield


def _are_options(arguments: list[Any], most: int) -> bool:
    """If not, CasADi has the better error."""
    return len(arguments) <= most and all(isinstance(it, Mapping | None) for it in arguments)


def _rewritten(mention: Mentions, options: Mapping[str, Any] | None = None) -> dict[str, Any]:
    if loaded_library() is None:
        raise RuntimeError(
            "as_ipopt needs the mayne_polak plugin, which is not built for this CasADi. "
            "To compile it, run `python -m casadi_mp.plugin.builder`."
        )
    generic, own = Blocks.of(options).for_us()
    mention(own.ignored)
    own.start_log()
    return {**generic, OURS: own.options}
