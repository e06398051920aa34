import json

import rockit

ocp = rockit.Ocp(T=6)
position, speed, force = ocp.state(), ocp.state(), ocp.control()
ocp.set_der(position, speed)
ocp.set_der(speed, (1 - position**2) * speed - position + force)
ocp.add_objective(ocp.integral(position**2 + speed**2 + force**2))
ocp.subject_to(speed >= -0.25)
ocp.subject_to(force <= 1)
ocp.subject_to(ocp.at_t0(position) == 1)
ocp.subject_to(ocp.at_t0(speed) == 0)
ocp.method(rockit.MultipleShooting(N=20, intg="rk"))
ocp.solver("ipopt", {"ipopt": {"tol": 1e-10}})
print(json.dumps(ocp.solve().sample(force, grid="control")[1].tolist()))
