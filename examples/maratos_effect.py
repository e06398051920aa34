"""The Maratos effect, and the arc that cures it.

On a curved constraint, a full Newton step can raise the exact penalty however near the solution it
starts, so a straight line search cuts it short. Mayne and Polak search along x + αp + α²p̃ instead,
which bends back to the constraint, and the full step passes.
"""

import casadi as ca
import matplotlib.pyplot as plt
import numpy as np

import casadi_mp

x = ca.SX.sym("x", 2)
circle = ca.sumsqr(x) - 1
nlp = {"x": x, "f": 2 * circle - x[0], "g": circle}  # Powell's example, solved at (1, 0)
paper = {"preset": "paper", "hessian_approximation": "exact", "print_level": 0}
call = {"x0": [np.cos(0.7), np.sin(0.7)], "lbg": 0, "ubg": 0}

figure, (plane, errors, lengths) = plt.subplots(1, 3, figsize=(11, 4), layout="constrained")
angles = np.linspace(-0.1, 0.8)
plane.plot(np.cos(angles), np.sin(angles), color="lightgrey", linewidth=3, label="constraint")
for label, options in [("with the arc", paper), ("without", {**paper, "correction": "none"})]:
    result = casadi_mp.solve(nlp, options, **call)
    # A solve is repeatable, so stopping it after k iterations gives its k-th iterate.
    stops = range(result.iter_count + 1)
    path = np.array([casadi_mp.solve(nlp, {**options, "max_iter": k}, **call).x for k in stops])
    steps = [row.alpha_pr for row in result.history[1:]]
    plane.plot(*path.T, "o-", markersize=4, label=label)
    errors.semilogy(np.maximum(np.linalg.norm(path - [1, 0], axis=1), 1e-16), "o-", markersize=4)
    lengths.plot(stops[1:], steps, "o-", markersize=4)
    print(f"{label:12} {result.iter_count:3} iterations, {sum(s < 1 for s in steps)} cut short")

plane.set(title="iterates", aspect="equal", adjustable="datalim")
plane.legend()
errors.set(title="distance from the solution", xlabel="iteration")
lengths.set(title="step length α", xlabel="iteration", ylim=(0, 1.05))
figure.savefig("maratos_effect.png", dpi=150)
print("Wrote maratos_effect.png")
