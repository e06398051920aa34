"""Compare mayne_polak with IPOPT on a chain that hangs over a sloping floor."""

import casadi as ca
import numpy as np

import casadi_mp

LINKS, LENGTH = 30, 3.0

opti = ca.Opti()
across, height = opti.variable(LINKS + 1), opti.variable(LINKS + 1)
opti.minimize(ca.sum1(height) / LINKS)
opti.subject_to(ca.diff(across) ** 2 + ca.diff(height) ** 2 == (LENGTH / LINKS) ** 2)
opti.subject_to(ca.vertcat(across[0], height[0], across[-1], height[-1]) == [0, 1, 2, 1])
opti.subject_to(height >= 0.2 * across)
fraction = np.linspace(0, 1, LINKS + 1)
opti.set_initial(across, 2 * fraction)
opti.set_initial(height, 1 - 2 * fraction * (1 - fraction))

comparison = casadi_mp.compare(opti)
print(comparison)
comparison.plot("comparison.png")
print("Wrote comparison.png")
