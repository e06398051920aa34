"""Models and helpers that the plugin's tests share."""

import subprocess
import sys
import textwrap
from pathlib import Path

import casadi as ca
import numpy as np

import casadi_mp  # noqa: F401

HS71_OPTIMUM = 17.0140173
HS71_DATA = {"x0": [1, 5, 5, 1], "lbx": 1, "ubx": 5, "lbg": [25, 40], "ubg": [ca.inf, 40]}
# At p = (0, 0) the parametric problem is the plain one.
HS71_PARAMETRIC_DATA = {**HS71_DATA, "p": [0.3, -0.5]}
OUTPUTS = ("x", "f", "g", "lam_x", "lam_g", "lam_p")

CASADI = tuple(map(int, ca.__version__.split(".")[:2]))

_QUIET = {
    "mayne_polak": {"print_level": 0, "tol": 1e-10},
    "ipopt": {"print_level": 0, "tol": 1e-10, "sb": "yes", "bound_relax_factor": 0},
}


def hs71(kind=ca.SX, parametric=False):
    x = kind.sym("x", 4)
    f = x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2]
    g = ca.vertcat(x[0] * x[1] * x[2] * x[3], ca.sumsqr(x))
    if not parametric:
        return {"x": x, "f": f, "g": g}
    p = kind.sym("p", 2)
    return {"x": x, "p": p, "f": f + p[0] * x[1], "g": g + ca.vertcat(0, p[1] * x[2])}


def quiet_options(name="mayne_polak", own=None, **generic):
    return {name: {**_QUIET[name], **(own or {})}, "print_time": False, **generic}


def make_solver(nlp, name="mayne_polak", own=None, **generic):
    return ca.nlpsol("solver", name, nlp, quiet_options(name, own, **generic))


def assert_same_solution(found, expected, tolerance=1e-6):
    for name in OUTPUTS:
        np.testing.assert_allclose(
            found[name].full(), expected[name].full(), atol=tolerance, rtol=0, err_msg=name
        )


def assert_agrees_with_ipopt(nlp, data, own=None, tolerance=1e-6, **generic):
    """Solves with both under the same options, and returns our solver."""
    ours, ipopt = (make_solver(nlp, name, own, **generic) for name in ("mayne_polak", "ipopt"))
    found, expected = ours(**data), ipopt(**data)
    assert ours.stats()["success"], ours.stats()["message"]
    assert ipopt.stats()["success"]
    assert_same_solution(found, expected, tolerance)
    return ours


def run_python(code, *arguments):
    """Runs code in a new interpreter that can import this module. A deadlock times out."""
    prelude = f"import sys; sys.path.insert(0, {str(Path(__file__).parent)!r})\n"
    command = [sys.executable, "-c", prelude + textwrap.dedent(code), *map(str, arguments)]
    run = subprocess.run(command, capture_output=True, text=True, timeout=300, check=False)
    assert run.returncode == 0, run.stdout + run.stderr
    return run


class PythonFunction(ca.Callback):
    """A scalar function of a vector, differentiated by finite differences."""

    def __init__(self, function, size):
        super().__init__()
        self.function, self.size = function, size
        self.construct("python_function", {"enable_fd": True})

    def get_sparsity_in(self, index):
        return ca.Sparsity.dense(self.size)

    def eval(self, arguments):
        return [self.function(arguments[0].full().ravel())]


class IterationCallback(ca.Callback):
    """Records each iterate, and stops the solver if `action(iterates)` is true."""

    def __init__(self, nlp, action=lambda iterates: False):
        super().__init__()
        n, m = nlp["x"].numel(), nlp["g"].numel()
        self.sizes = {"x": n, "f": 1, "g": m, "lam_x": n, "lam_g": m, "lam_p": 0}
        self.action, self.iterates = action, []
        self.construct("iteration_callback", {})

    def get_n_in(self):
        return ca.nlpsol_n_out()

    def get_sparsity_in(self, index):
        return ca.Sparsity.dense(self.sizes[ca.nlpsol_out(index)])

    def eval(self, arguments):
        self.iterates.append(dict(zip(ca.nlpsol_out(), arguments, strict=True)))
        return [float(bool(self.action(self.iterates)))]
