"""The builds of CasADi on PyPI that the package serves, as their `CasadiMeta` describes them.

With this table, compiling for one takes its source (7 MB) and not its wheel (250 MB unpacked).
"""

from __future__ import annotations

import ctypes
from importlib import import_module

from .target import Target

_ALWAYS = (
    "CASADI_DEFAULT_COMPILER_PLUGIN=shell",
    "CASADI_IS_RELEASE=1",
    "CASADI_VERSION=31",
    "CASADI_WITH_THREAD",
    "HAVE_MKSTEMPS",
    "USE_CXX11",
    "WITH_DEEPBIND",
    "WITH_DEPRECATED_FEATURES",
    "WITH_DL",
    "_SCL_SECURE_NO_WARNINGS",
    "_USE_MATH_DEFINES",
)
_SINCE_3_7 = ("CASADI_SNPRINTF=snprintf", "CASADI_WITH_THREADSAFE_SYMBOLICS")


def _release(version: str, revision: str, macros: tuple[str, ...] = ()) -> Target:
    parts = zip(("MAJOR", "MINOR", "PATCH"), version.split("."), strict=True)
    numbers = [f"CASADI_{part}_VERSION={number}" for part, number in parts]
    return Target(version, revision, frozenset([*_ALWAYS, *numbers, *macros]))


_MANYLINUX_2014 = (
    _release("3.6.7", "a2d71bf95dbd3fa5f6725504bcba67dd52869d91"),
    _release("3.7.2", "0e672301aa9046162d311f69421f6375805f4fca", _SINCE_3_7),
)
RELEASES = (
    *_MANYLINUX_2014,
    _release("3.8.0", "83b3cec864e42c5b64a07e85d4adf91da71458b1", _SINCE_3_7),
    _release("3.8.1", "dafc81035257e0e57db5c65b2ac851a6239fb1c4", _SINCE_3_7),
    _release("3.8.2", "a5852c23b2100296cee23b81227fcaa3bef43f04", _SINCE_3_7),
)


def has_old_strings(target: Target) -> bool:
    """Whether it has libstdc++'s `std::string` from before C++11, which no macro of its shows."""
    if target == Target.installed():
        wrapper = ctypes.CDLL(import_module("casadi._casadi").__file__)
        return hasattr(wrapper, "_ZN6casadi10has_nlpsolERKSs")  # has_nlpsol, of such a string
    return target in _MANYLINUX_2014
