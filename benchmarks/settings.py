"""What a benchmark run covers, and how long each solver may take."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import TypeVar

from tqdm import tqdm

from benchmarks.control.models import MODELS
from benchmarks.control.transcription import METHODS
from benchmarks.degenerate.models import SIZES
from benchmarks.solvers import OURS, SOLVERS

T = TypeVar("T")

LONG_FACTOR = 5  # on the time limits, for long horizons and meshes


@dataclass(frozen=True)
class Settings:
    solvers: Sequence[str] = SOLVERS
    models: Sequence[str] | None = None
    methods: Sequence[str] | None = None
    samples: int = 30
    stages: Sequence[int] = (200, 2_000, 20_000)
    time_limit: float = 20.0
    peer_time_limit: float = 0.5
    sizes: Sequence[int] = (100, 400)  # of the applied models
    degenerate_sizes: Sequence[int] = SIZES
    longest_side: int = 300  # of the meshes and dense blocks

    def seconds(self, solver: str, reference: str = "ipopt") -> float:
        """The peers that no target names get less time, or they would take hours."""
        return self.time_limit if solver in (OURS, "ipopt", reference) else self.peer_time_limit

    def control_problems(
        self, models: Iterable[str] = MODELS, methods: Iterable[str] = METHODS
    ) -> list[tuple[str, str]]:
        """The arguments are a part's own choice, for where the user made none."""
        return list(product(self.models or models, self.methods or methods))


def progress(items: Sequence[T], part: str) -> Iterator[T]:
    tqdm.monitor_interval = 0  # its thread would compete with the solvers
    return iter(tqdm(items, desc=part, miniters=1, disable=None))
