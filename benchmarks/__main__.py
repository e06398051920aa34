"""Time mayne_polak beside IPOPT, fatrop, sqpmethod and Uno, and print the table of targets."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from pathlib import Path

from benchmarks.applied.part import applied
from benchmarks.control.models import MODELS
from benchmarks.control.transcription import METHODS
from benchmarks.cute import corpus_findings, solve_corpus
from benchmarks.degenerate.models import SIZES
from benchmarks.degenerate.part import degenerate
from benchmarks.growth import growth
from benchmarks.meshes.part import meshes
from benchmarks.mpc import mpc
from benchmarks.real_time import real_time
from benchmarks.report import summary
from benchmarks.results import Runs
from benchmarks.settings import Settings
from benchmarks.solvers import OURS, SOLVERS
from benchmarks.trajectories import trajectories
from casadi_mp.tools.cli.arguments import count, seconds
from casadi_mp.tools.comparison.plots import performance_profile, pyplot

_CORPUS_PARTS = ("small", "large")
_MODEL_PARTS = {
    "applied": applied,
    "degenerate": degenerate,
    "mpc": mpc,
    "real-time": real_time,
    "cold": trajectories,
    "growth": growth,
    "meshes": meshes,
}


def _arguments(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    add, usual = parser.add_argument, Settings()
    add("--corpus", type=Path, help="a folder of .nl files, for the parts small and large")
    add("--parts", nargs="+", choices=[*_CORPUS_PARTS, *_MODEL_PARTS], help="default: all")
    add("--peers", nargs="+", choices=SOLVERS[1:], default=SOLVERS[1:])
    add("--models", nargs="+", choices=MODELS)
    add("--methods", nargs="+", choices=METHODS)
    add("--samples", type=count, default=usual.samples, help="of each MPC loop")
    add("--stages", type=count, nargs=3, default=usual.stages, help="cold takes the middle one")
    add("--sizes", type=count, nargs="+", default=usual.sizes, help="of the applied models")
    add("--degenerate-sizes", type=int, nargs="+", choices=SIZES, default=SIZES)
    add("--longest-side", type=count, default=usual.longest_side, help="of the meshes")
    add("--time-limit", type=seconds, default=usual.time_limit, help="for a solve or an MPC loop")
    add(
        "--peer-time-limit",
        type=seconds,
        default=usual.peer_time_limit,
        help="for the peers that no target names",
    )
    add("--profile", type=Path, metavar="IMAGE", help="write the corpus's performance profile")
    arguments = parser.parse_args(argv)
    arguments.parts = arguments.parts or [
        *(_CORPUS_PARTS if arguments.corpus else ()),
        *_MODEL_PARTS,
    ]
    uses_corpus = any(part in _CORPUS_PARTS for part in arguments.parts)
    if uses_corpus and not (arguments.corpus and arguments.corpus.is_dir()):
        parser.error("the parts small and large need --corpus FOLDER")
    if arguments.profile and not (uses_corpus and arguments.profile.parent.is_dir()):
        parser.error("--profile needs the part small or large, and a folder that exists")
    if arguments.profile:
        pyplot()
    if sorted(set(arguments.stages)) != list(arguments.stages):
        parser.error("--stages must rise")
    return arguments


def main(argv: Sequence[str] | None = None) -> None:
    given = _arguments(argv)
    settings = Settings(
        (OURS, *dict.fromkeys(given.peers)),
        given.models,
        given.methods,
        given.samples,
        given.stages,
        given.time_limit,
        given.peer_time_limit,
        given.sizes,
        degenerate_sizes=given.degenerate_sizes,
        longest_side=given.longest_side,
    )
    parts = []
    corpus_runs: list[Runs] = []
    for part in given.parts:
        if part in _CORPUS_PARTS:
            results = solve_corpus(given.corpus, settings, part == "small")
            corpus_runs += results.values()
            parts.append(corpus_findings(results, settings, part == "small"))
        else:
            parts.append(_MODEL_PARTS[part](settings))
        print(*parts[-1].details, sep="\n\n", end="\n\n", flush=True)
    print(summary(parts, settings))
    if given.profile and corpus_runs:
        # A profile is fair only among solvers that had the same problems and the same time.
        equals = [
            solver
            for solver in settings.solvers
            if settings.seconds(solver) == settings.time_limit
            and all(solver in runs for runs in corpus_runs)
        ]
        performance_profile([[runs[s] for s in equals] for runs in corpus_runs], given.profile)


if __name__ == "__main__":
    main()
