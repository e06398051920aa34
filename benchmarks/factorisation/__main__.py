"""Milliseconds for one numerical factorisation of a KKT matrix: ours, and the libraries'."""

from __future__ import annotations

import argparse
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np
import scipy.sparse as sparse

from benchmarks.control.transcription import mpc_problem
from benchmarks.factorisation.libraries import timers
from benchmarks.meshes.models import cases
from benchmarks.settings import Settings
from casadi_mp.tools.cli.arguments import count
from casadi_mp.tools.comparison.tables import text_table
from casadi_mp.tools.nl import read_nl

_CONTROL_PROBLEMS = (("cart_pole", "shooting"), ("quadrotor", "collocation"))
# A small matrix is factored more often, until about this many nonzeros have been through.
_NONZEROS_PER_TIMING = 300_000


def kkt_matrix(nlp: Mapping[str, Any]) -> sparse.csc_matrix:
    """The upper triangle. Without pivoting only the pattern counts, so the values are random."""
    x, g = nlp["x"], nlp["g"]
    jacobian = ca.jacobian_sparsity(g, x)
    lagrangian = nlp["f"] + ca.dot(type(x).sym("y", g.numel()), g)
    hessian = ca.jacobian_sparsity(ca.gradient(lagrangian, x), x)
    pattern = ca.blockcat(hessian, jacobian.T, jacobian, ca.Sparsity(g.numel(), g.numel()))
    upper = sparse.triu(ca.DM(pattern, 1).sparse(), 1, "csc")
    upper.data = np.random.default_rng(0).uniform(0.5, 1, upper.nnz)
    sums = np.ravel((upper + upper.T).sum(0)) + 1
    sums[x.numel() :] *= -1
    return (upper + sparse.diags(sums)).tocsc().sorted_indices()


def _models(longest_side: int, files: Sequence[Path]) -> Iterator[tuple[str, Mapping[str, Any]]]:
    yield from (
        (f"MPC {name}, {way}", mpc_problem(name, way).nlp) for name, way in _CONTROL_PROBLEMS
    )
    yield from ((path.stem, read_nl(path).problem.nlp) for path in files)
    yield from ((name, model()[0]) for name, model in cases(longest_side).items())


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.factorisation", description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, help="further models, as .nl files")
    parser.add_argument("--longest-side", type=count, default=Settings().longest_side)
    given = parser.parse_args(argv)
    with tempfile.TemporaryDirectory() as scratch:
        contenders = timers(Path(scratch))
    rows = [["", "unknowns", *contenders]]
    for name, nlp in _models(given.longest_side, given.files):
        upper = kkt_matrix(nlp)
        repeats = min(100, 2 + _NONZEROS_PER_TIMING // upper.nnz)
        times = [f"{1e3 * timer(upper, repeats):.4g}" for timer in contenders.values()]
        rows.append([name, f"{upper.shape[0]:,}", *times])
    print(text_table(rows))


if __name__ == "__main__":
    main()
