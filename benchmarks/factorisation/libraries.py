"""Each factorisation's least time on an upper triangle, with its best settings."""

from __future__ import annotations

import ctypes
import importlib.util
import math
import os
import subprocess
import time
import timeit
from collections.abc import Callable
from functools import partial
from pathlib import Path

import casadi as ca
import numpy as np
from scipy.sparse import csc_matrix

from casadi_mp._kernels import BEST_INSTRUCTION_SET, SINGULAR, SparseLdl
from casadi_mp.arrays import Pattern

Timer = Callable[[csc_matrix, int], float]  # of a matrix and the number of repeats

_INSTRUCTION_SETS = ("baseline", "AVX2", "AVX-512")
_MUMPS_ORDERINGS = {"amd": 0, "amf": 2, "metis": 5}


def _least_seconds(work: Callable[[], object], repeats: int) -> float:
    return min(timeit.repeat(work, timer=time.process_time, repeat=repeats, number=1))


def _ours(instruction_set: int, upper: csc_matrix, repeats: int) -> float:
    ldl = SparseLdl(Pattern.compressed(*upper.shape, upper.indptr, upper.indices), instruction_set)
    factor = partial(ldl.factor, upper.data)
    return math.inf if factor() == SINGULAR else _least_seconds(factor, repeats)


def _feral(upper: csc_matrix, repeats: int) -> float:
    import feral

    lower = upper.T.tocsc()
    indices = lower.indptr.astype(np.int64), lower.indices.astype(np.int64)
    matrix, least = feral.CscMatrix(lower.shape[0], *indices, lower.data), math.inf
    for ordering in ("amd", "metis"):
        for mode in ("static_pivoting", "sqd_mode"):
            solver = feral.Solver(
                parallel=False, fma=True, scaling="none", ordering=ordering, **{mode: True}
            )
            try:
                if solver.factor(matrix)[1] is not None:
                    least = min(least, _least_seconds(partial(solver.factor, matrix), repeats))
            except feral.FeralError:
                continue
    return least


def _compiled_timers(scratch: Path) -> dict[str, Timer]:
    wheel, built = Path(ca.__file__).parent, scratch / "libraries.so"
    includes = [f"-isystem{wheel}/include/{name}" for name in ("eigen3", "coin-or/mumps")]
    source = Path(__file__).with_suffix(".cpp")
    flags = ["-O3", "-DNDEBUG", "-shared", "-fPIC", f"-L{wheel}", f"-Wl,-rpath,{wheel}"]
    compiler = os.environ.get("CXX", "c++")
    subprocess.run([compiler, *flags, *includes, source, "-lcoinmumps", "-o", built], check=True)
    library = ctypes.CDLL(str(built))
    library.time_eigen.restype = library.time_mumps.restype = ctypes.c_double

    def call(name: str, upper: csc_matrix, *numbers: int) -> float:
        arrays = (array.ctypes for array in (upper.indptr, upper.indices, upper.data))
        return float(getattr(library, name)(upper.shape[0], *arrays, *numbers))

    def mumps(upper: csc_matrix, repeats: int) -> float:
        return min(call("time_mumps", upper, repeats, k) for k in _MUMPS_ORDERINGS.values())

    return {"Eigen": partial(call, "time_eigen"), "MUMPS": mumps}


def timers(scratch: Path) -> dict[str, Timer]:
    """FERAL takes part if the package feral-solver is installed."""
    found: dict[str, Timer] = {
        _INSTRUCTION_SETS[k]: partial(_ours, k) for k in range(BEST_INSTRUCTION_SET, -1, -1)
    }
    found |= _compiled_timers(scratch)
    if importlib.util.find_spec("feral"):
        found["FERAL"] = _feral
    return found
