"""Lets mayne_polak answer to IPOPT's names in Pyomo."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from casadi_mp.tools.ipopt_compat.ipopt_options import naming_once
from pyomo_plugin.tools.ipopt_compat.factories import (
    asl_with,
    classic_names_replaced,
    ipopt_replaced,
)
from pyomo_plugin.tools.ipopt_compat.other_interfaces import AppsiStandIn, CyipoptStandIn
from pyomo_plugin.tools.ipopt_compat.reduced_hessian import reduced_hessian_replaced
from pyomo_plugin.tools.ipopt_compat.sensitivity_tools import (
    DotSensStandIn,
    KAugStandIn,
    SipoptStandIn,
)
from pyomo_plugin.tools.ipopt_compat.stand_ins import ClassicStandIn, StandIn, V2StandIn

__all__ = ["as_ipopt"]


@contextmanager
def as_ipopt() -> Iterator[None]:
    """Inside, both of Pyomo's factories make mayne_polak of every name for IPOPT.

    IPOPT's options count wherever they mean the same, and a warning names the rest once. It holds
    for all threads, and can be nested. Solvers that were made inside stay what they are.
    """
    others = {
        "asl": asl_with(ClassicStandIn),
        "appsi_ipopt": AppsiStandIn,
        "cyipopt": CyipoptStandIn,
        "ipopt_sens": SipoptStandIn,
        "k_aug": KAugStandIn,
        "dot_sens": DotSensStandIn,
    }
    with (
        naming_once(),
        ipopt_replaced(ClassicStandIn, V2StandIn, StandIn),
        classic_names_replaced(others),
        reduced_hessian_replaced(),
    ):
        yield
