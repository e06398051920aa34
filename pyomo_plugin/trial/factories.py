"""Replaces what Pyomo's two factories make of IPOPT's names."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

import pyomo.environ  # registers IPOPT, and would do so over a replacement
from pyomo.common.factory import Factory
from pyomo.contrib.solver.common.factory import SolverFactory

from casadi_mp.trial.layers import Layers

Maker = Callable[..., Any]
_Slot = tuple[Factory, str]


def _read(slot: _Slot) -> Maker:
    return slot[0].get_class(slot[1])


def _write(slot: _Slot, maker: Maker) -> None:
    factory, name = slot
    # Not the factory's own method, which would rename the class and enter it in both.
    Factory.register(factory, name, factory.doc(name))(maker)


_layers = Layers(_read, _write)


def ipopt_replaced(classic: Maker, v2: Maker, current: Maker) -> AbstractContextManager[None]:
    """The classic factory's "ipopt" and "ipopt_v2", and the "ipopt" of `pyomo.contrib.solver`."""
    old = pyomo.environ.SolverFactory
    return _layers.replaced(
        {(old, "ipopt"): classic, (old, "ipopt_v2"): v2, (SolverFactory, "ipopt"): current}
    )
