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
        "KKT error accepted if `tol` is out of reach; at most 1e-6 for feasibility, else 1e-5.",
        above=0,
    )
    acceptable_iter: int = _option(
        15, "Acceptable iterates in a row that end the solve; 0 for no such end.", at_least=0
    )
    max_iter: int = _option(3000, "Iteration limit.", at_least=0)
    real_time_steps: int = _option(
        0,
        "If not 0, take so many whole SQP steps and return, without claiming optimality.",
        at_least=0,
    )
    max_wall_time: float = _option(math.inf, "Wall-clock limit in seconds.", above=0)
    max_cpu_time: float = _option(math.inf, "Processor-time limit in seconds.", above=0)
    print_level: int = _option(
        5,
        "0 prints nothing, 1 to 4 the summary, 5 and up the iteration table too.",
        at_least=0,
        at_most=12,
    )
    log_file: str = _option("", "A file to which each solve appends its whole log.")
    log_file_format: str = _choice(
        "The layout of `log_file`; `ipopt` suits tools that parse IPOPT's log.", "native", "ipopt"
    )
    maximize: bool = _option(False, "Maximise the objective. The multipliers change sign.")

    stopping_test: str = _choice(
        "Our KKT test, or the one that IPOPT documents, as under `as_ipopt`.", "kkt", "ipopt"
    )
    dual_inf_tol: float = _option(1.0, "Largest unscaled ‖∇L‖∞ of a solution.", above=0)
    compl_inf_tol: float = _option(1e-4, "Largest unscaled complementarity of a solution.", above=0)
    acceptable_constr_viol_tol: float = _option(
        1e-2, "Largest unscaled violation of an acceptable point.", above=0
    )
    acceptable_dual_inf_tol: float = _option(
        1e10, "Largest unscaled ‖∇L‖∞ of an acceptable point.", above=0
    )
    acceptable_compl_inf_tol: float = _option(
        1e-2, "Largest unscaled complementarity of an acceptable point.", above=0
    )
    acceptable_obj_change_tol: float = _option(
        1e20, "Largest relative change of f in the step to an acceptable point.", at_least=0
    )
    nlp_scaling_max_gradient: float = _option(
        100.0, "The test scales down each function whose first gradient is larger.", above=0
    )

    nlp_scaling_method: str = _choice(
        "Automatic scales on top of those that are given, or with `none` only the latter.",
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
        "The QP solvers behind the working set; `osqp-first` puts OSQP before it.",
        "auto",
        "osqp",
        "osqp-first",
        "piqp",
    )

    method: str = _choice(
        "`auto` has both phases, `arc` the active-set one, and `first-order` only its Step 3.",
        "auto",
        "arc",
        "interior",
        "first-order",
    )
    fallback: str = _choice(
        "Step 3: the program with H tried first, or only (3.1).", "elastic", "first-order"
    )
    penalty_norm: str = _choice(
        "ψ sums the violations, or takes the largest as in (2.7).", "sum", "max"
    )
    multipliers: str = _choice(
        "The multipliers in H and c: the QP's, or the estimates (2.28).", "qp", "least-squares"
    )
    correction: str = _choice(
        "p̃ from the QP's own factors, by least norm (2.34), or no arc.",
        "shared",
        "least-norm",
        "none",
    )
    line_search: str = _choice(
        "Interpolation with safeguards on long steps, or plain β = ½.", "safeguarded", "halving"
    )
    convexify: bool = _option(True, "Shift an H that is not convex, instead of going to Step 3.")
    keep_bounds: bool = _option(True, "Evaluate the model only inside the variable bounds.")
    escape_saddles: bool = _option(
        True, "Try to leave saddles and maxima, of the objective and of the violation."
    )
    row_penalties: bool = _option(
        True, "Let rows with small multipliers pay less than c; needs the `sum` norm."
    )
    penalty_initial: float = _option(
        1e-6, "c₀, in units of the objective's gradient norm.", above=0, below=math.inf
    )
    penalty_margin: float = _option(
        1e-6, "b of (2.31), in the same units.", above=0, below=math.inf
    )
    penalty_increment: float = _option(
        1e-6, "δ of Step 1, in the same units.", above=0, below=math.inf
    )
    penalty_factor: float = _option(
        1.5, "Factor on the multipliers in (2.31).", at_least=1, below=math.inf
    )
    max_penalty_decreases: int = _option(300, "How often c may fall.", at_least=0)
    newton_radius: float = _option(
        1e30, "R in the test ‖p‖ ≤ R·δ₁ʲ (2.35).", above=0, at_most=1e100
    )
    newton_radius_decay: float = _option(0.99, "δ₁ in that test.", above=0, below=1)
    descent_threshold: float = _option(
        1e-14, "ε of (2.32), in units of the objective's gradient norm.", above=0, below=math.inf
    )
    shortest_newton_step: float = _option(
        1e-4, "Step length below which Step 3 takes over.", at_least=0, below=1
    )
    first_order_curvature: float = _option(
        1.0, "η of (3.1), in units of the objective's gradient norm.", above=0, below=math.inf
    )


SPECS: dict[str, Spec] = {option.name: option.metadata["spec"] for option in fields(Options)}

# These belong to `stopping_test="ipopt"`. With our own test they are ignored like IPOPT's others.
IPOPT_TEST_OPTIONS = (
    "dual_inf_tol",
    "compl_inf_tol",
    "acceptable_constr_viol_tol",
    "acceptable_dual_inf_tol",
    "acceptable_compl_inf_tol",
    "acceptable_obj_change_tol",
    "nlp_scaling_max_gradient",
)

PRESETS: dict[str, dict[str, Any]] = {
    "default": {},
    "paper": {
        "nlp_scaling_method": "none",
        "hessian_approximation": "secant",
        "method": "arc",
        "fallback": "first-order",
        "penalty_norm": "max",
        "multipliers": "least-squares",
        "correction": "least-norm",
        "line_search": "halving",
        "convexify": False,
        "keep_bounds": False,
        "escape_saddles": False,
        "penalty_initial": 1.0,
        "penalty_margin": 0.1,
        "penalty_increment": 1.0,
        "penalty_factor": 1.0,
        "max_penalty_decreases": 0,
        "newton_radius": 1.0,
        "descent_threshold": 1e-6,
        "shortest_newton_step": 0.0,
    },
}
