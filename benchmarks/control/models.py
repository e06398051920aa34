"""Four plants in continuous time, each with a task that runs into its input and state bounds."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from math import inf, pi

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

GRAVITY = 9.81


@dataclass(frozen=True)
class Model:
    """The bounded states respond to the inputs at once, so a disturbed plant stays feasible."""

    state: ca.SX
    control: ca.SX
    rate: ca.SX
    state_cost: ca.SX  # per second; one second's worth is the terminal cost
    control_cost: ca.SX
    state_bounds: tuple[ArrayLike, ArrayLike]
    control_bounds: tuple[ArrayLike, ArrayLike]
    start: ArrayLike
    goal: ArrayLike  # roughly where the task ends, for the cold guess
    resting_control: ArrayLike
    disturbance: ArrayLike  # standard deviation of the kick to each state, per sample
    sample_time: float
    duration: float  # of the trajectory problem
    path: ca.SX = field(default_factory=lambda: ca.SX(0, 1))  # each entry must be ≥ 0


def cart_pole() -> Model:
    """Swing a hanging pole up, with limits on the force and the cart's speed."""
    cart_mass, pole_mass, length = 1.0, 0.3, 0.5
    state, force = ca.SX.sym("state", 4), ca.SX.sym("force")
    position, angle, speed, spin = ca.vertsplit(state)  # the angle is zero upright
    sine, cosine = ca.sin(angle), ca.cos(angle)
    acceleration = (force + pole_mass * sine * (length * spin**2 - GRAVITY * cosine)) / (
        cart_mass + pole_mass * sine**2
    )
    limit = np.array([inf, inf, 2.0, inf])
    return Model(
        state=state,
        control=force,
        rate=ca.vertcat(
            speed, spin, acceleration, (GRAVITY * sine - acceleration * cosine) / length
        ),
        state_cost=5 * position**2 + 10 * angle**2 + 0.1 * speed**2 + 0.1 * spin**2,
        control_cost=0.02 * force**2,
        state_bounds=(-limit, limit),
        control_bounds=([-15.0], [15.0]),
        start=[0, pi, 0, 0],
        goal=[0.0] * 4,
        resting_control=[0.0],
        disturbance=[0.002, 0.004, 0.02, 0.04],
        sample_time=0.05,
        duration=3.0,
    )


def quadrotor() -> Model:
    """Fly to a point, with limits on the four thrusts, the climb rate and the body rates."""
    mass, arm, drag_torque, inertia = 1.0, 0.2, 0.02, ca.DM([0.01, 0.01, 0.02])
    state, thrust = ca.SX.sym("state", 12), ca.SX.sym("thrust", 4)
    position, angles, velocity, spin = ca.vertsplit(state, 3)
    sin_roll, sin_pitch, sin_yaw = ca.vertsplit(ca.sin(angles))
    cos_roll, cos_pitch, cos_yaw = ca.vertsplit(ca.cos(angles))
    body_axis = ca.vertcat(
        cos_roll * sin_pitch * cos_yaw + sin_roll * sin_yaw,
        cos_roll * sin_pitch * sin_yaw - sin_roll * cos_yaw,
        cos_roll * cos_pitch,
    )
    yaw_rate = (sin_roll * spin[1] + cos_roll * spin[2]) / cos_pitch
    mixer = [[0, arm, 0, -arm], [-arm, 0, arm, 0], [drag_torque, -drag_torque] * 2]
    hover = mass * GRAVITY / 4
    limit = np.array([inf] * 8 + [1.0, 2.0, 2.0, 2.0])
    return Model(
        state=state,
        control=thrust,
        rate=ca.vertcat(
            velocity,
            spin[0] + sin_pitch * yaw_rate,
            cos_roll * spin[1] - sin_roll * spin[2],
            yaw_rate,
            body_axis * ca.sum1(thrust) / mass - ca.DM([0, 0, GRAVITY]),
            (ca.DM(mixer) @ thrust - ca.cross(spin, inertia * spin)) / inertia,
        ),
        state_cost=10 * ca.sumsqr(position - ca.DM([3, -2, 2]))
        + 5 * ca.sumsqr(angles)
        + ca.sumsqr(velocity)
        + 0.2 * ca.sumsqr(spin),
        control_cost=0.5 * ca.sumsqr(thrust - hover),
        state_bounds=(-limit, limit),
        control_bounds=([0.5] * 4, [4.0] * 4),
        start=[0.0] * 12,
        goal=[3, -2, 2] + [0.0] * 9,
        resting_control=[hover] * 4,
        disturbance=[0.002] * 6 + [0.02] * 6,
        sample_time=0.05,
        duration=3.0,
    )


def hanging_chain() -> Model:
    """Calm three masses on springs in a plane, by moving the chain's free end inside a box."""
    masses, mass, stiffness, rest_length = 3, 0.1, 4.0, 0.1
    state, end_velocity = ca.SX.sym("state", 4 * masses + 2), ca.SX.sym("end_velocity", 2)
    positions, velocities = state[: 2 * masses + 2], state[2 * masses + 2 :]
    points = [ca.SX.zeros(2), *ca.vertsplit(positions, 2)]
    links = [points[i + 1] - points[i] for i in range(masses + 1)]
    tensions = [stiffness * (1 - rest_length / ca.norm_2(link)) * link for link in links]
    accelerations = [
        (tensions[i + 1] - tensions[i]) / mass - ca.DM([0, GRAVITY]) for i in range(masses)
    ]
    # A parabola that is too shallow and too wide, so that the chain drops and swings.
    shape = [(2.2 * s, -1.6 * s * (1 - s)) for s in np.linspace(0, 1, masses + 2)[1:]]
    start, free = np.r_[np.ravel(shape), np.zeros(2 * masses)], [inf] * 2 * masses
    return Model(
        state=state,
        control=end_velocity,
        rate=ca.vertcat(velocities, end_velocity, *accelerations),
        state_cost=10 * ca.sumsqr(points[-1] - ca.DM([1.5, 0])) + 2 * ca.sumsqr(velocities),
        control_cost=0.1 * ca.sumsqr(end_velocity),
        state_bounds=(
            np.r_[np.negative(free), 1.45, -0.05, np.negative(free)],
            np.r_[free, 2.5, 0.05, free],
        ),
        control_bounds=([-0.8] * 2, [0.8] * 2),
        start=start,
        goal=start,
        resting_control=[0.0] * 2,
        disturbance=[0.001] * (2 * masses + 2) + [0.02] * 2 * masses,
        sample_time=0.05,
        duration=3.0,
    )


def vehicle() -> Model:
    """Drive a kinematic bicycle up to the speed limit and round an obstacle in its lane.

    The obstacle is a nonconvex path constraint. As usual in MPC, it has a slack with an exact
    penalty, because a disturbance can push the car where no input clears it.
    """
    wheelbase = 2.7
    state, control = ca.SX.sym("state", 4), ca.SX.sym("control", 3)
    along, across, heading, speed = ca.vertsplit(state)
    acceleration, steering, slack = ca.vertsplit(control)
    return Model(
        state=state,
        control=control,
        rate=ca.vertcat(
            speed * ca.cos(heading),
            speed * ca.sin(heading),
            speed * ca.tan(steering) / wheelbase,
            acceleration,
        ),
        state_cost=across**2 + 2 * heading**2 + (speed - 11) ** 2,
        control_cost=0.2 * acceleration**2 + 20 * steering**2 + 1000 * slack + 100 * slack**2,
        state_bounds=([-inf, -inf, -inf, 0.0], [inf, inf, inf, 10.0]),
        control_bounds=([-4.0, -0.4, 0.0], [2.0, 0.4, inf]),
        start=[0, 0, 0, 5.0],
        goal=[50, 0, 0, 10.0],
        resting_control=[0.0] * 3,
        disturbance=[0.01, 0.01, 0.002, 0.03],
        sample_time=0.1,
        duration=6.0,
        path=((along - 30) / 6) ** 2 + ((across + 0.5) / 2.5) ** 2 - 1 + slack,
    )


MODELS: dict[str, Callable[[], Model]] = {
    model.__name__: model for model in (cart_pole, quadrotor, hanging_chain, vehicle)
}
