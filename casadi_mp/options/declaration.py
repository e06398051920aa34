"""Every option, declared once: name, type, default, range and one line of help."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, fields
from typing import Any


@dataclass(frozen=True)
class Spec:
    """What an option accepts. For a tuple, the range applies to each entry."""

    kind: type
    default: Any
    help: str
    choices: tuple[str, ...] = ()
    above: float | None = None
    at_least: float | None = None
    below: float | None = None
    at_most: float | None = None


def _option(default: Any, help: str, **limits: Any) -> Any:
    return field(default=default, metadata={"spec": Spec(type(default), default, help, **limits)})


def _choice(help: str, *choices: str) -> Any:
    return _option(choices[0], help, choices=choices)


@dataclass(frozen=True)
class Options:
    """Checked option values. `resolve_options` makes one from a user's dictionary."""

    preset: str = _choice(
        "A set of option values; `paper` takes the printed steps.", "default", "paper"
    )

    tol: float = _option(
        1e-8, "Tolerance of the KKT test, in the model's units.", above=0, below=math.inf
    )
    constr_viol_tol: float = _option(
        1e-4, "Largest absolute violation that a success may have.", above=0
    )
    acceptable_tol: float = _option(
        1e-6,
        "KKT error accepted when `tol` is out of reach; capped at 1e-6 for feasibility and 1e-5 for the rest.",
        above=0,
    )
    acceptable_iter: int = _option(
        15, "Acceptable iterates in a row that end the solve; 0 for no such end.", at_least=0
    )
    max_iter: int = _option(3000, "Iteration limit.", at_least=0)
    max_wall_time: float = _option(math.inf, "Wall-clock limit in seconds.", above=0)
    max_cpu_time: float = _option(math.inf, "Processor-time limit in seconds.", above=0)
    print_level: int = _option(
        5,
        "0 prints nothing, 1 to 4 the summary, 5 and up the iteration table too.",
        at_least=0,
        at_most=12,
    )

    nlp_scaling_method: str = _choice(
        "Automatic scales for the objective and rows, or only those that are given.",
        "gradient-based",
        "user-scaling",
        "none",
    )
    obj_scaling_factor: float = _option(
        1.0, "Factor that brings the objective to order 1.", above=0, below=math.inf
    )
    x_scaling: tuple[float, ...] = _option(
        (), "Factors that bring each variable to order 1.", above=0, below=math.inf
    )
    g_scaling: tuple[float, ...] = _option(
        (), "Factors that bring each row to order 1.", above=0, below=math.inf
    )

    hessian_approximation: str = _choice(
        "The source of H; `bfgs` and `secant` (5.1) are dense.",
        "exact",
        "limited-memory",
        "bfgs",
        "secant",
    )
    limited_memory_max_history: int = _option(6, "Pairs that `limited-memory` keeps.", at_least=1)
    qp_solver: str = _choice(
        "General QP solvers behind the working-set method; `auto` is OSQP, then PIQP.",
        "auto",
        "osqp",
        "piqp",
    )


SPECS: dict[str, Spec] = {option.name: option.metadata["spec"] for option in fields(Options)}

PRESETS: dict[str, dict[str, Any]] = {"default": {}, "paper": {}}
