"""What a solve returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from casadi_mp.arrays import Vector
from casadi_mp.status import Status


class Conflict(NamedTuple):
    """The indices of the rows and of the variables' bounds that hold a violation up."""

    g: tuple[int, ...] = ()
    lbx: tuple[int, ...] = ()
    ubx: tuple[int, ...] = ()


class Iteration(NamedTuple):
    """One row of the history. The names are IPOPT's where they mean the same."""

    obj: float
    inf_pr: float
    inf_du: float
    penalty: float
    step_kind: str  # docs/algorithm.md lists the kinds
    alpha_pr: float
    d_norm: float
    regularization_size: float
    ls_trials: int
    phase: str = "active-set"  # the oldest pickles have no such column


@dataclass(slots=True)
class Result:
    """The last iterate, with CasADi's multiplier signs, and how the solve ended."""

    x: Vector
    f: float
    g: Vector
    lam_x: Vector
    lam_g: Vector
    status: Status
    message: str
    history: list[Iteration]
    counts: dict[str, int]
    interrupted: bool = False  # by Ctrl-C
    conflict: Conflict = field(default_factory=Conflict)  # empty unless infeasible

    @property
    def success(self) -> bool:
        return self.status.success

    def __setstate__(self, state: tuple[None, dict[str, Any]]) -> None:
        Result.__init__(self, **state[1])  # fields that an older pickle lacks get their defaults

    @property
    def iter_count(self) -> int:
        return max(len(self.history) - 1, 0)

    def stats(self) -> dict[str, Any]:
        """The statistics in the form of CasADi's `stats()`."""
        columns = {
            name: [row[index] for row in self.history]
            for index, name in enumerate(Iteration._fields)
        }
        return {
            "success": self.success,
            "return_status": self.status.value,
            "message": self.message,
            "iter_count": self.iter_count,
            "iterations": columns,
            "conflict": {kind: list(found) for kind, found in self.conflict._asdict().items()},
            **self.counts,
        }
