"""Models and independent checks that the core's tests share."""

import casadi as ca
import numpy as np
import scipy.sparse as sp

import casadi_mp
from casadi_mp.arrays import Pattern

INF = np.inf
QUIET = {"print_level": 0}


def solve(nlp, options=None, **arguments):
    return casadi_mp.solve(nlp, {**QUIET, **(options or {})}, **arguments)


def pattern_and_values(dense):
    matrix = sp.csc_matrix(dense)
    return Pattern.compressed(*matrix.shape, matrix.indptr, matrix.indices), matrix.data


def iterates(nlp, options, **arguments):
    """The final result, and every x on the way to it."""
    solver = casadi_mp.Solver(nlp, {**QUIET, **options})
    result = solver.solve(**arguments)
    limits = range(result.iter_count + 1)
    return result, [solver.solve(**arguments, options={"max_iter": k}).x for k in limits]


def kinds(result):
    return [row.step_kind for row in result.history[1:]]


def hs071():
    x = ca.SX.sym("x", 4)
    nlp = {
        "x": x,
        "f": x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2],
        "g": ca.vertcat(x[0] * x[1] * x[2] * x[3], ca.sumsqr(x)),
    }
    return nlp, {"x0": [1, 5, 5, 1], "lbx": 1, "ubx": 5, "lbg": [25, 40], "ubg": [INF, 40]}


def maratos():
    x = ca.SX.sym("x", 2)
    nlp = {"x": x, "f": 2 * (ca.sumsqr(x) - 1) - x[0], "g": ca.sumsqr(x)}
    return nlp, {"x0": [np.cos(0.05), np.sin(0.05)], "lbg": 1, "ubg": 1}


def pendulum(stages):
    """Swing-up with bounded rate and torque. Its QPs are convex only with their active bounds."""
    x = ca.SX.sym("x", 3, stages)
    angle, rate, torque, h = x[0, :], x[1, :], x[2, :], 10 / stages
    defects = ca.vertcat(
        angle[1:] - angle[:-1] - h * rate[:-1],
        rate[1:] - rate[:-1] - h * (torque[:-1] - ca.sin(angle[:-1])),
    )
    nlp = {
        "x": ca.vec(x),
        "f": h * (ca.sumsqr(torque) + ca.sumsqr(angle - 3)),
        "g": ca.vec(defects),
    }
    upper = np.tile([10, 0.8, 0.5], stages)
    upper[:2] = 0
    return nlp, {"lbx": -upper, "ubx": upper, "lbg": 0, "ubg": 0}


def with_ipopt(nlp, **arguments):
    options = {"print_level": 0, "sb": "yes", "tol": 1e-11, "bound_relax_factor": 0}
    solver = ca.nlpsol("ipopt", "ipopt", nlp, {"print_time": False, "ipopt": options})
    solution = {name: value.full().ravel() for name, value in solver(**arguments).items()}
    assert solver.stats()["success"]
    return solution


def assert_kkt(nlp, arguments, result, tolerance=1e-6):
    """Checks the KKT conditions with derivatives of its own."""
    x, g = nlp["x"], nlp.get("g", ca.SX(0, 1))
    outputs = [g, ca.gradient(ca.SX(nlp.get("f", 0)), x), ca.jacobian(g, x)]
    rows, gradient, jacobian = ca.Function("kkt", [x], outputs)(result.x)
    residual = (gradient + jacobian.T @ ca.DM(result.lam_g) + result.lam_x).full()
    # A fixed variable is a constant, and its derivative may be infinite.
    lower, upper = arguments.get("lbx", -INF), arguments.get("ubx", INF)
    free = np.broadcast_to(np.not_equal(lower, upper), x.numel())
    scale = np.abs(gradient.full()[free]).max(initial=1)
    allowed = np.full_like(residual, tolerance * scale)
    if "last digits" in result.message:  # what a change of x in those digits explains
        lagrangian = ca.SX(nlp.get("f", 0)) + ca.dot(ca.DM(result.lam_g), g)
        hessian = ca.Function("hessian", [x], [ca.hessian(lagrangian, x)[0]])(result.x).full()
        allowed += 1e-10 * np.nan_to_num(np.abs(hessian)) @ np.abs(result.x)[:, None]
    assert (np.abs(residual) <= allowed)[free].all()
    for name, values, multipliers in (
        ("x", result.x, result.lam_x),
        ("g", rows.full().ravel(), result.lam_g),
    ):
        unit = np.maximum(1, np.abs(values))
        below = (values - arguments.get(f"lb{name}", -INF)) / unit
        above = (arguments.get(f"ub{name}", INF) - values) / unit
        assert (np.minimum(below, above) >= -tolerance).all()
        slack = np.clip(np.where(multipliers > 0, above, below), 0, 1)
        equal = np.asarray(arguments.get(f"lb{name}", -INF)) == arguments.get(f"ub{name}", INF)
        assert (np.abs(multipliers) * slack * ~equal <= allowed.max(initial=tolerance)).all()
