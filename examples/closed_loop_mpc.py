"""Control a disturbed Van der Pol oscillator by MPC, and time each sample beside IPOPT."""

import time

import casadi as ca
import matplotlib.pyplot as plt
import numpy as np

import casadi_mp  # noqa: F401  (the import adds mayne_polak to CasADi's solvers)

STAGES, SAMPLES, STEP = 40, 60, 0.1

state, force = ca.SX.sym("state", 2), ca.SX.sym("force")
rate = ca.vertcat(state[1], (1 - state[0] ** 2) * state[1] - state[0] + force)
advance = ca.Function("advance", [state, force], [state + STEP * rate])

# One column for each stage: the force, and the state that it leads to.
plan, measured = ca.SX.sym("plan", 3, STAGES), ca.SX.sym("measured", 2)
gaps = plan[1:, :] - advance(ca.horzcat(measured, plan[1:, :-1]), plan[0, :])
nlp = {"x": ca.vec(plan), "p": measured, "f": ca.sumsqr(plan), "g": ca.vec(gaps)}
limit = np.tile([0.75, np.inf, np.inf], STAGES)

# IPOPT needs these options to profit from a warm start. mayne_polak needs none.
warm_ipopt = {"warm_start_init_point": "yes", "mu_init": 1e-6, "sb": "yes"}
warm_ipopt |= {"warm_start_bound_push": 1e-6, "warm_start_mult_bound_push": 1e-6}


def shifted(values: ca.DM, width: int) -> ca.DM:
    return ca.vertcat(values[width:], values[-width:])


figure, (above, below) = plt.subplots(2, sharex=True, layout="constrained")
controllers = {
    "mayne_polak": ("mayne_polak", {}, "-"),
    # For a hard deadline: one step in each sample, which converges as the loop goes on.
    "real-time": ("mayne_polak", {"real_time_steps": 1}, ":"),
    "ipopt": ("ipopt", warm_ipopt, "--"),
}
for label, (name, options, style) in controllers.items():
    solver = ca.nlpsol(
        "mpc",
        name,
        nlp,
        {name: {"print_level": 0, **options}, "print_time": False, "error_on_fail": True},
    )
    random, now, guess = np.random.default_rng(0), ca.DM([2, 0]), {}
    positions, milliseconds, cost = [], [], 0.0
    for _ in range(SAMPLES):
        started = time.perf_counter()
        solution = solver(p=now, lbx=-limit, ubx=limit, lbg=0, ubg=0, **guess)
        milliseconds.append(1e3 * (time.perf_counter() - started))
        guess = {
            "x0": shifted(solution["x"], 3),
            "lam_x0": shifted(solution["lam_x"], 3),
            "lam_g0": shifted(solution["lam_g"], 2),
        }
        now = advance(now, solution["x"][0]) + random.normal(0, 0.01, 2)
        cost += float(ca.sumsqr(now) + solution["x"][0] ** 2)
        positions.append(float(now[0]))
    above.plot(positions, style, label=label)
    below.semilogy(milliseconds, style)
    times = f"median {np.median(milliseconds):.2f} ms, worst {max(milliseconds):.2f} ms"
    print(f"{label:12} {times}, closed-loop cost {cost:.3f}")

above.set(ylabel="position", title="Closed-loop MPC; the first sample is a cold start")
above.legend()
below.set(xlabel="sample", ylabel="time per sample (ms)")
figure.savefig("closed_loop_mpc.png", dpi=150)
print("Wrote closed_loop_mpc.png")
