"""The ten header lines: the model's sizes, and the features that rule it out."""

from __future__ import annotations

from typing import NamedTuple

from casadi_mp.tools.nl.lines import Lines
from casadi_mp.tools.nl.text import NlError

_FEWEST_FIELDS = (3, 2, 2, 2, 2, 2, 2, 2, 3)  # on lines 2 to 10


class Header(NamedTuple):
    variables: int
    rows: int
    objectives: int
    jacobian_entries: int
    gradient_entries: int
    defined_variables: int


def _counts(lines: Lines, fewest: int) -> list[int]:
    counts = [lines.count(field) for field in lines.next().split()]
    if len(counts) < fewest:
        raise lines.error(f"this header line needs at least {fewest} numbers")
    return counts


def read_header(lines: Lines) -> Header:
    lines.next()
    sizes, nonlinear, _, _, features, discrete, entries, _, defined = (
        _counts(lines, fewest) for fewest in _FEWEST_FIELDS
    )
    header = Header(sizes[0], sizes[1], sizes[2], entries[0], entries[1], sum(defined))
    # Each thing that is counted takes a line at least.
    for name, count in header._asdict().items():
        if 2 * count > lines.most_bytes:
            raise NlError(
                f"the header claims {count} {name.replace('_', ' ')}, too many for a file of "
                "this size: it is truncated, or the size is wrong"
            )
    refused = {
        "integer or binary variables": sum(discrete),
        "imported functions": features[1],
        "logical constraints": sum(sizes[5:6]),
        "complementarity constraints": sum(nonlinear[2:3]),
    }
    for feature, count in refused.items():
        if count:
            raise NlError(f"the model has {feature} ({count}), which are not supported")
    if header.objectives > 1:
        raise NlError(f"the model has {header.objectives} objectives; keep one")
    if not header.variables:
        raise NlError("the model has no variables")
    return header
