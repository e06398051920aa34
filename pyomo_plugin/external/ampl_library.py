"""Calls a function in a compiled AMPL library.

Pyomo's own caller ignores `Errmsg`, so a failed call passes for a number, and it leaves out
`funcinfo` and the routines with which libraries format errors, so those crash. This one reuses
its structures and fills them in.
"""

from __future__ import annotations

import ctypes
import sys
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from pyomo.common.fileutils import find_library
from pyomo.core.base.external import _AMPLEXPORTS, _ARGLIST

from casadi_mp.arrays import Vector

_INTERFACE_DATE = 20160307
_C_ROUTINES = {
    "FprintF": "fprintf",
    "PrintF": "printf",
    "SprintF": "sprintf",
    "VfprintF": "vfprintf",
    "VsprintF": "vsprintf",
    "SnprintF": "snprintf",
    "VsnprintF": "vsnprintf",
    "Strtod": "strtod",
    "Getenv": "getenv",
}
_Allocator = ctypes.CFUNCTYPE(ctypes.c_void_p, ctypes.c_void_p, ctypes.c_size_t)


class _Library:
    def __init__(self, path: str) -> None:
        self.functions: dict[str, tuple[Any, int, int | None]] = {}
        # `Tempmem` blocks, under the handle they were asked with: one call's, or the library's.
        self.memory: dict[int | None, list[Any]] = {}
        self._allocate = _Allocator(self._temporary_memory)
        self.exports = exports = _AMPLEXPORTS(ASLdate=_INTERFACE_DATE)
        exports.Addfunc = _AMPLEXPORTS.ADDFUNC(self._register)
        exports.Addrandinit = _AMPLEXPORTS.ADDRANDINIT(lambda _, seed, state: seed(state, 1))
        # The library stays loaded for good, so its clean-up never comes due.
        exports.AtReset = _AMPLEXPORTS.ATRESET(lambda *_: None)
        exports.AtExit = ctypes.cast(exports.AtReset, ctypes.c_void_p)
        exports.Tempmem = ctypes.cast(self._allocate, ctypes.c_void_p)
        runtime = ctypes.CDLL("msvcrt" if sys.platform == "win32" else None)
        for slot, name in _C_ROUTINES.items():
            if hasattr(runtime, name):
                setattr(exports, slot, ctypes.cast(getattr(runtime, name), ctypes.c_void_p))
        for stream in "stderr", "__stderrp":
            if hasattr(runtime, stream):
                exports.StdErr = ctypes.c_void_p.in_dll(runtime, stream)
        ctypes.CDLL(path).funcadd_ASL(ctypes.byref(exports))

    def _register(
        self, name: bytes, routine: Any, _kind: int, count: int, info: int | None, _exports: Any
    ) -> None:
        self.functions[name.decode()] = routine, count, info

    def _temporary_memory(self, handle: int | None, size: int) -> int:
        block = (ctypes.c_longdouble * (size // ctypes.sizeof(ctypes.c_longdouble) + 1))()
        self.memory.setdefault(handle, []).append(block)
        return ctypes.addressof(block)


@cache
def _load(name: str) -> _Library:
    return _Library(find_library(name) or name)


def call_compiled(
    function: Any, arguments: Sequence[Any], fixed: Sequence[bool], order: int
) -> Vector:
    """The value, gradient or packed Hessian, laid out over all the arguments as Pyomo does."""
    library = _load(function._library)
    if function._function not in library.functions:
        raise LookupError(
            f"{function._library} has no function '{function._function}'; "
            f"it has {', '.join(sorted(library.functions))}"
        )
    routine, count, info = library.functions[function._function]
    # A negative count stands for at least -(count + 1) arguments.
    if len(arguments) != count if count >= 0 else len(arguments) < -(count + 1):
        wanted = count if count >= 0 else f"at least {-(count + 1)}"
        raise TypeError(f"'{function._function}' takes {wanted} argument(s), not {len(arguments)}")

    call = _ARGLIST(arguments, order, fixed)
    call.funcinfo = info
    call.AE = ctypes.addressof(library.exports)
    call.TMI = handle = ctypes.addressof(call)
    number = routine(ctypes.byref(call))
    error = call.Errmsg
    library.memory.pop(handle, None)
    # A leading ' or " says that only the first or the second derivatives failed.
    if error is not None and order >= {b"'": 1, b'"': 2}.get(error[:1], 0):
        raise ValueError(error.decode(errors="replace"))

    if order == 0:
        return np.array(number)
    reals = call.at[: len(arguments)]  # negative for strings
    if order == 1:
        return np.array([call.derivs[i] if i >= 0 else 0.0 for i in reals])
    pairs = ((i, j) for place, j in enumerate(reals) for i in reals[: place + 1])
    return np.array([call.hes[i + j * (j + 1) // 2] if min(i, j) >= 0 else 0.0 for i, j in pairs])
