"""Swing a pendulum upright with a motor that is too weak to lift it, written with Opti."""

import casadi as ca
import matplotlib.pyplot as plt
import numpy as np

import casadi_mp  # noqa: F401  (the import adds mayne_polak to CasADi's solvers)

STAGES, DURATION, MOST_TORQUE = 100, 4.0, 5.0
STEP = DURATION / STAGES

opti = ca.Opti()
state = opti.variable(2, STAGES + 1)  # the angle from hanging down, and its rate
torque = opti.variable(1, STAGES)

midpoint = (state[:, 1:] + state[:, :-1]) / 2
rate = ca.vertcat(midpoint[1, :], torque - 9.81 * ca.sin(midpoint[0, :]) - 0.1 * midpoint[1, :])
opti.subject_to(state[:, 1:] == state[:, :-1] + STEP * rate)
opti.subject_to(opti.bounded(-MOST_TORQUE, torque, MOST_TORQUE))
opti.subject_to(state[:, 0] == [0, 0])
opti.subject_to(state[:, -1] == [np.pi, 0])
opti.minimize(STEP * (ca.sumsqr(state[0, :] - np.pi) + 0.2 * ca.sumsqr(torque)))
opti.set_initial(state[0, :], np.linspace(0, np.pi, STAGES + 1))

opti.solver("mayne_polak")
solution = opti.solve()

times = np.linspace(0, DURATION, STAGES + 1)
figure, (above, below) = plt.subplots(2, sharex=True, layout="constrained")
above.plot(times, np.degrees(solution.value(state)[0]))
above.set(ylabel="angle (degrees)", title="Pendulum swing-up")
below.stairs(solution.value(torque), times, baseline=None, linewidth=1.5)
below.hlines([-MOST_TORQUE, MOST_TORQUE], 0, DURATION, "grey", "dashed", linewidth=0.8)
below.set(xlabel="time (s)", ylabel="torque (N m)")
figure.savefig("optimal_control.png", dpi=150)
print(f"Final angle: {np.degrees(solution.value(state[0, -1])):.1f} degrees")
print("Wrote optimal_control.png")
