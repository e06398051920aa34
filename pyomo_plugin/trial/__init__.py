"""Lets mayne_polak answer to the names "ipopt" and "ipopt_v2" in Pyomo."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from casadi_mp.trial.ipopt_options import naming_once
from pyomo_plugin.trial.factories import ipopt_replaced
from pyomo_plugin.trial.stand_ins import ClassicStandIn, StandIn, V2StandIn

__all__ = ["as_ipopt"]


@contextmanager
def as_ipopt() -> Iterator[None]:
    """Inside, both of Pyomo's factories make mayne_polak of "ipopt" and "ipopt_v2".

    IPOPT's options count wherever they mean the same, and a warning names the rest once. It holds
    for all threads, and can be nested. Solvers that were made inside stay what they are.
    """
    with naming_once(), ipopt_replaced(ClassicStandIn, V2StandIn, StandIn):
        yield
