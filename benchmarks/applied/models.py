"""All the applied models, by name."""

from __future__ import annotations

from collections.abc import Callable
from inspect import getmembers, isfunction

from benchmarks.applied import designs, trajectories
from benchmarks.applied.modelling import Posed

MODELS: dict[str, Callable[[int], Posed]] = {
    name: function
    for module in (trajectories, designs)
    for name, function in getmembers(module, isfunction)
    if function.__module__ == module.__name__ and not name.startswith("_")
}
