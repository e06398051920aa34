"""Calls a function in a compiled AMPL library.

Pyomo's own caller ignores `Errmsg`, so a failed call passes for a number, and it leaves out
`funcinfo` and nearly all the routines that a library may ask of its host, so those crash.
"""

from __future__ import annotations

import ctypes
import os
import threading
from collections.abc import Callable, Sequence
from ctypes import CFUNCTYPE, POINTER, c_char_p, c_double, c_int, c_size_t, c_ulong, c_void_p
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from pyomo.common.fileutils import find_library

from casadi_mp.arrays import Vector
from pyomo_plugin.external.ampl_interface import C_ROUTINES, INTERFACE_DATE, Call, Exports

_Routine = CFUNCTYPE(c_double, POINTER(Call))
_Seeder = CFUNCTYPE(None, c_void_p, c_ulong)
# Bits of a function's kind: string results, bare arguments, output arguments and tuple results.
_NOT_FOR_SOLVERS = 2 | 8 | 16 | 32

# Libraries keep state, since under AMPL each has a process to itself. So threads take turns.
_turn = threading.Lock()
os.register_at_fork(
    before=_turn.acquire, after_in_parent=_turn.release, after_in_child=_turn.release
)


class _Function(NamedTuple):
    routine: Any
    kind: int
    arity: int  # if negative, at least -(arity + 1)
    info: int | None


class _Library:
    """Fills every routine and stream. Only `asl`, `Private`, `AI` and `Breakarg` stay null."""

    def __init__(self, path: str) -> None:
        self.functions: dict[str, _Function] = {}
        # `Tempmem` blocks, under the handle they were asked with: one call's, or the library's.
        self.memory: dict[int | None, list[Any]] = {}
        self._callbacks: list[Any] = []
        self.exports = exports = Exports(ASLdate=INTERFACE_DATE)
        runtime = ctypes.CDLL(None)
        for slot in C_ROUTINES:
            setattr(exports, slot, ctypes.cast(getattr(runtime, slot.lower()), c_void_p))
        for slot in "StdIn", "StdOut", "StdErr":
            setattr(exports, slot, c_void_p.in_dll(runtime, slot.lower()))
        exports.Qsortv = ctypes.cast(runtime.qsort_r, c_void_p)

        exports.Addfunc = self._pointer(
            self._register, None, c_char_p, _Routine, c_int, c_int, c_void_p
        )
        exports.Addrand = self._pointer(
            lambda name, routine, _inverse, *rest: self._register(name, routine, *rest),
            *(None, c_char_p, _Routine, c_void_p, c_int, c_int, c_void_p),
        )
        exports.Addrandinit = self._pointer(
            lambda _, seed, state: seed(state, 1), None, c_void_p, _Seeder, c_void_p
        )
        exports.Tempmem = self._pointer(self._temporary_memory, c_void_p, c_void_p, c_size_t)
        # The library stays loaded for good, so its clean-up never comes due. The rest serve
        # AMPL's own commands.
        nothing = self._pointer(lambda: None, c_void_p)
        for slot in "AtExit", "AtReset", "Add_table_handler", "Crypto", "Breakfunc":
            setattr(exports, slot, nothing)
        ctypes.CDLL(path).funcadd_ASL(ctypes.byref(exports))

    def _pointer(self, function: Callable[..., Any], result: Any, *arguments: Any) -> c_void_p:
        """A C function. Arguments after those listed are ignored."""
        self._callbacks.append(CFUNCTYPE(result, *arguments)(function))
        return ctypes.cast(self._callbacks[-1], c_void_p)

    def _register(self, name: bytes, *description: Any) -> None:
        self.functions[name.decode()] = _Function(*description)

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
    with _turn:
        library = _load(function._library)
    if function._function not in library.functions:
        raise LookupError(
            f"{function._library} has no function '{function._function}'; "
            f"it has {', '.join(sorted(library.functions))}"
        )
    routine, kind, count, info = library.functions[function._function]
    if kind & _NOT_FOR_SOLVERS:
        raise TypeError(f"'{function._function}' is of a kind that only AMPL's commands can call")
    if len(arguments) != count if count >= 0 else len(arguments) < -(count + 1):
        wanted = count if count >= 0 else f"at least {-(count + 1)}"
        raise TypeError(f"'{function._function}' takes {wanted} argument(s), not {len(arguments)}")

    call = Call(arguments, fixed, order)
    call.funcinfo = info
    call.AE = ctypes.addressof(library.exports)
    call.TMI = handle = ctypes.addressof(call)
    with _turn:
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
