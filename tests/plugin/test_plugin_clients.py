"""Packages built on CasADi, from the `clients` extra, used as docs/casadi.md shows."""

import casadi as ca
import numpy as np
import pytest
from nlpsol_models import quiet_options

# The clients' own notices, and ours about the IPOPT options that AeroSandbox always passes.
pytestmark = pytest.mark.filterwarnings(
    "ignore:::do_mpc", "ignore::FutureWarning", "ignore:mayne_polak ignores"
)


@pytest.fixture(autouse=True)
def restore_precision():
    precision = ca.DM.get_precision()
    yield
    ca.DM.set_precision(precision)  # rockit changes it for the whole process


def control_with_do_mpc(name):
    do_mpc = pytest.importorskip("do_mpc")
    model = do_mpc.model.Model("continuous")
    angle, rate = (model.set_variable("_x", state) for state in ("angle", "rate"))
    torque = model.set_variable("_u", "torque")
    model.set_rhs("angle", rate)
    model.set_rhs("rate", torque - ca.sin(angle))
    model.setup()

    mpc = do_mpc.controller.MPC(model)
    mpc.settings.n_horizon, mpc.settings.t_step = 15, 0.2
    mpc.set_objective(mterm=angle**2 + rate**2, lterm=angle**2 + 0.1 * rate**2)
    mpc.set_rterm(torque=0.1)
    mpc.bounds["lower", "_u", "torque"], mpc.bounds["upper", "_u", "torque"] = -0.5, 0.5
    mpc.bounds["lower", "_x", "rate"] = -0.8
    mpc.setup()
    mpc.S = ca.nlpsol("S", name, mpc.nlp, {name: quiet_options(name)[name]})

    state, torques = np.array([1.0, 0.0]), []
    mpc.x0 = state
    mpc.set_initial_guess()
    for _ in range(12):
        torques.append(mpc.make_step(state).item())
        state = state + 0.2 * np.array([state[1], torques[-1] - np.sin(state[0])])
    assert mpc.data["success"].all()
    return torques, mpc.solver_stats


def plan_with_rockit(name):
    rockit = pytest.importorskip("rockit")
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
    ocp.solver(name, quiet_options(name))
    solution = ocp.solve()
    return solution.sample(force, grid="control")[1], solution.stats


def design_with_aerosandbox(name):
    asb = pytest.importorskip("aerosandbox")

    class Opti(asb.Opti):
        def solver(self, _, options):
            renamed = {key.replace("ipopt.", f"{name}."): value for key, value in options.items()}
            super().solver(name, renamed)

    opti = Opti()
    aspect_ratio = opti.variable(init_guess=10, log_transform=True)
    area = opti.variable(init_guess=20, log_transform=True)
    speed = opti.variable(init_guess=40, lower_bound=10)
    lift_coefficient = opti.variable(init_guess=0.5, lower_bound=0, upper_bound=1.2)
    pressure = asb.Atmosphere(altitude=1000).density() * speed**2 / 2
    weight = 5000 + 45 * area + 8 * aspect_ratio**1.5 * area**0.5
    drag_coefficient = 0.03 / area + 0.01 + lift_coefficient**2 / (np.pi * 0.95 * aspect_ratio)
    opti.subject_to(pressure * area * lift_coefficient / weight >= 1)
    opti.subject_to(440 * area / weight >= 1)
    opti.minimize(pressure * area * drag_coefficient)
    solution = opti.solve(verbose=False, options={"ipopt.tol": 1e-10})
    return [solution(value) for value in (aspect_ratio, area, speed)], solution.stats()


@pytest.mark.parametrize("run", [control_with_do_mpc, plan_with_rockit, design_with_aerosandbox])
def test_the_client_agrees_with_ipopt(run):
    found, stats = run("mayne_polak")
    assert "step_kind" in stats["iterations"]  # so it was this solver that ran
    np.testing.assert_allclose(found, run("ipopt")[0], rtol=1e-6, atol=1e-5)
