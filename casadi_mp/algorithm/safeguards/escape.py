"""Ways out of stationary points that are no minima, of f or of the violation."""

from __future__ import annotations

from casadi_mp.algorithm.iterate.start import nudged
from casadi_mp.algorithm.iterate.state import State, Step
from casadi_mp.algorithm.safeguards.curvature_step import curvature_step
from casadi_mp.status import Status


def escape(state: State, status: Status) -> Step | None:
    """A step that lowers γ from the point where the solve would end with `status`."""
    options, last = state.options, state.last
    if not options.escape_saddles or state.iteration >= options.max_iter or not state.model.n:
        return None
    # An unshifted Newton step has already shown the inertia of a minimum.
    if status is Status.UNBOUNDED or (status.success and last.kind == "newton" and not last.shift):
        return None
    step = curvature_step(state) if options.hessian_approximation == "exact" else None
    if step is None and status is Status.INFEASIBLE:
        return _probe(state)
    return step


def _probe(state: State) -> Step | None:
    """ψ may be flat only because gradients vanish at x. Try a few points around it."""
    model, origin = state.model, state.point
    for trials, size in enumerate((1e-2, -1e-2, 0.1, -0.1, 0.5, -0.5), start=1):
        trial = model.point_at(nudged(model, origin.x, size))
        gain = origin.violation - trial.violation
        if gain > 1e-6 * origin.violation and model.differentiate(trial):
            state.penalty.cover(2 * (trial.f - origin.f) / gain)
            length = model.residuals.length(trial.x - origin.x)
            return Step("probe", trial, 0 * state.multipliers, 1.0, length, 0.0, trials)
    return None
