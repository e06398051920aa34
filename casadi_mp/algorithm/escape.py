"""A way out of a point where the violation is stationary only because gradients vanish there."""

from __future__ import annotations

from casadi_mp.algorithm.start import nudged
from casadi_mp.algorithm.state import State, Step


def probing_step(state: State) -> Step | None:
    """Try a few points around x, and take the first with a clearly smaller ψ."""
    model, origin = state.model, state.point
    for trials, size in enumerate((1e-2, -1e-2, 0.1, -0.1, 0.5, -0.5), start=1):
        trial = model.point_at(nudged(model, origin.x, size))
        gain = origin.violation - trial.violation
        if gain > 1e-6 * origin.violation and model.differentiate(trial):
            state.penalty.cover(2 * (trial.f - origin.f) / gain)
            length = model.residuals.length(trial.x - origin.x)
            return Step("probe", trial, 0 * state.multipliers, 1.0, length, 0.0, trials)
    return None
