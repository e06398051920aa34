"""Replaces what Pyomo's two factories make of IPOPT's names."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from typing import Any

import pyomo.environ  # registers IPOPT, and would do so over a replacement
from pyomo.common.factory import Factory
from pyomo.contrib.solver.common.factory import SolverFactory

from casadi_mp.tools.ipopt_compat.layers import Layers

Maker = Callable[..., Any]
_Slot = tuple[Factory, str]


def _read(slot: _Slot) -> Maker | None:
    factory, name = slot
    return factory.get_class(name) if name in factory else None


def _write(slot: _Slot, maker: Maker | None) -> None:
    factory, name = slot
    if maker is None:
        factory.unregister(name)
        return
    doc = factory.doc(name) if name in factory else f"mayne_polak in place of {name}"
    # Not the factory's own method, which would rename the class and enter it in both.
    Factory.register(factory, name, doc)(maker)


_layers = Layers(_read, _write)


def ipopt_replaced(classic: Maker, v2: Maker, current: Maker) -> AbstractContextManager[None]:
    """The classic factory's "ipopt" and "ipopt_v2", and the "ipopt" of `pyomo.contrib.solver`."""
    old = pyomo.environ.SolverFactory
    return _layers.replaced(
        {(old, "ipopt"): classic, (old, "ipopt_v2"): v2, (SolverFactory, "ipopt"): current}
    )


def classic_names_replaced(makers: Mapping[str, Maker]) -> AbstractContextManager[None]:
    """Other names of the classic factory, which need not be registered."""
    old = pyomo.environ.SolverFactory
    return _layers.replaced({(old, name): maker for name, maker in makers.items()})


def asl_with(ipopt: Maker) -> Maker:
    """A maker for "asl" that leaves every solver but "asl:ipopt" to Pyomo."""
    original = _layers.original((pyomo.environ.SolverFactory, "asl"))

    def make(**keywords: Any) -> Any:
        return (ipopt if keywords.get("solver") == "ipopt" else original)(**keywords)

    return make
