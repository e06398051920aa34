import json

import casadi as ca
import do_mpc
import numpy as np

model = do_mpc.model.Model("continuous")
angle, rate = (model.set_variable("_x", state) for state in ("angle", "rate"))
torque = model.set_variable("_u", "torque")
model.set_rhs("angle", rate)
model.set_rhs("rate", torque - ca.sin(angle))
model.setup()

mpc = do_mpc.controller.MPC(model)
mpc.settings.n_horizon, mpc.settings.t_step = 15, 0.2
mpc.settings.nlpsol_opts = {"ipopt.tol": 1e-10, "ipopt.linear_solver": "mumps"}
mpc.set_objective(mterm=angle**2 + rate**2, lterm=angle**2 + 0.1 * rate**2)
mpc.set_rterm(torque=0.1)
mpc.bounds["lower", "_u", "torque"], mpc.bounds["upper", "_u", "torque"] = -0.5, 0.5
mpc.bounds["lower", "_x", "rate"] = -0.8
mpc.setup()

state, torques = np.array([1.0, 0.0]), []
mpc.x0 = state
mpc.set_initial_guess()
for _ in range(12):
    torques.append(mpc.make_step(state).item())
    state = state + 0.2 * np.array([state[1], torques[-1] - np.sin(state[0])])
assert mpc.data["success"].all()
print(json.dumps(torques))
