"""Models that are not plain SX."""

import casadi as ca
import numpy as np
import pytest
from nlpsol_models import (
    CASADI,
    IterationCallback,
    PythonFunction,
    assert_agrees_with_ipopt,
    make_solver,
    run_python,
)

FIRST_DERIVATIVES_ONLY = {"hessian_approximation": "limited-memory", "tol": 1e-7}


@pytest.mark.parametrize(
    ("method", "options"),
    [("rk", {}), ("collocation", {}), ("cvodes", {"abstol": 1e-12, "reltol": 1e-12})],
)
def test_multiple_shooting_over_a_mapped_integrator(method, options):
    y, u = ca.SX.sym("y"), ca.SX.sym("u")
    dynamics = {"x": y, "p": u, "ode": u - y**3, "quad": y**2 + u**2}
    stage = ca.integrator("stage", method, dynamics, 0, 0.3, options)
    x = ca.MX.sym("x", 9)
    states, controls = x[:5].T, x[5:].T
    ends = stage.map(4)(x0=states[:-1], p=controls)
    nlp = {"x": x, "f": ca.sum2(ends["qf"]), "g": (ends["xf"] - states[1:]).T}
    data = {"lbx": [1] + [-0.3] * 8, "ubx": 1, "lbg": 0, "ubg": 0}
    assert_agrees_with_ipopt(nlp, data, own={"tol": 1e-8}, tolerance=1e-5)


def test_an_interpolant():
    grid = np.linspace(-3, 3, 13)
    table = ca.interpolant("table", "bspline", [grid], np.cosh(grid - 0.4))
    x = ca.MX.sym("x", 2)
    nlp = {"x": x, "f": table(x[0]) + x[1] ** 2, "g": x[0] + x[1]}
    assert_agrees_with_ipopt(nlp, {"lbx": -2, "ubx": 2, "lbg": 1})


def square_root():
    """A rootfinder that raises for a negative argument."""
    z, p = ca.SX.sym("z"), ca.SX.sym("p")
    return ca.rootfinder("root", "newton", {"x": z, "p": p, "g": z**2 - p}, {"max_iter": 60})


def test_a_rootfinder():
    x = ca.MX.sym("x")
    assert_agrees_with_ipopt({"x": x, "f": x - 2 * square_root()(1, x)}, {"x0": 1.5})


class TestFailingEvaluations:
    x = ca.MX.sym("x")
    # From 9, Newton's step goes to -27, where there is no root.
    nlp = {"x": x, "f": x - 2 * square_root()(1, x)}  # noqa: RUF012

    def test_a_failing_rootfinder_shortens_the_step(self):
        solver = make_solver(self.nlp)
        assert float(solver(x0=9)["x"]) == pytest.approx(1, abs=1e-8)
        assert solver.stats()["iterations"]["alpha_pr"][1] < 1

    def test_a_failing_integrator_shortens_the_step(self):
        y = ca.SX.sym("y")
        options = {"abstol": 1e-12, "reltol": 1e-12, "disable_internal_warnings": True}
        # The flow is y0 / (1 - y0), and escapes to infinity for y0 >= 1.
        flow = ca.integrator("flow", "cvodes", {"x": y, "ode": y**2}, 0, 1, options)
        solver = make_solver(
            {"x": self.x, "f": flow(x0=self.x)["xf"] - 4 * self.x}, own={"tol": 1e-7}
        )
        assert float(solver(x0=-0.5)["x"]) == pytest.approx(0.5, abs=1e-6)
        assert solver.stats()["iterations"]["alpha_pr"][1] < 1

    def test_a_failure_at_the_start_is_a_status_with_its_cause(self):
        solver = make_solver(self.nlp)
        assert solver(x0=-2)["x"].is_regular()
        assert solver.stats()["return_status"] == "Invalid_Number_Detected"
        assert "rootfinder process failed" in solver.stats()["message"]

    @pytest.mark.filterwarnings("ignore:iteration_callback failed")
    def test_an_ignored_error_is_not_taken_for_the_models(self):
        nlp = {**self.nlp, "g": self.x}
        callback = IterationCallback(nlp, lambda iterates: 1 / 0)
        ignoring = {"iteration_callback": callback, "iteration_callback_ignore_errors": True}
        assert float(make_solver(nlp, **ignoring)(x0=9)["x"]) == pytest.approx(1, abs=1e-8)

    def test_eval_errors_fatal(self):
        with pytest.raises(RuntimeError, match="rootfinder process failed"):
            make_solver(self.nlp, eval_errors_fatal=True)(x0=9)
        with pytest.raises(RuntimeError, match="nlp_f failed: the result holds NaN"):
            make_solver({"x": self.x, "f": ca.log(self.x)}, eval_errors_fatal=True)(x0=-1)


class Circle(ca.Callback):
    """x ↦ xᵀx, with a Jacobian but no second derivatives."""

    def __init__(self):
        super().__init__()
        self.construct("circle", {})

    def get_sparsity_in(self, index):
        return ca.Sparsity.dense(2)

    def eval(self, arguments):
        return [ca.sumsqr(arguments[0])]

    def has_jacobian(self):
        return True

    def get_jacobian(self, name, input_names, output_names, options):
        self.jacobian_callback = CircleJacobian(name)
        return self.jacobian_callback


class CircleJacobian(ca.Callback):
    def __init__(self, name):
        super().__init__()
        self.construct(name, {})

    def get_n_in(self):
        return 2

    def get_sparsity_in(self, index):
        return ca.Sparsity.dense(2) if index == 0 else ca.Sparsity(1, 1)

    def get_sparsity_out(self, index):
        return ca.Sparsity.dense(1, 2)

    def eval(self, arguments):
        return [2 * arguments[0].T]


@pytest.mark.parametrize("make", [Circle, lambda: PythonFunction(lambda x: x @ x, 2)])
def test_a_python_callback_without_second_derivatives(make):
    circle, x = make(), ca.MX.sym("x", 2)
    nlp = {"x": x, "f": x[0] + 2 * x[1], "g": circle(x)}
    data = {"x0": [-1, 0], "ubg": 5}
    assert_agrees_with_ipopt(nlp, data, own=FIRST_DERIVATIVES_ONLY, tolerance=1e-5)


def test_a_missing_hessian_points_to_limited_memory():
    circle, x = Circle(), ca.MX.sym("x", 2)
    with pytest.raises(RuntimeError, match='hessian_approximation to "limited-memory"'):
        make_solver({"x": x, "f": circle(x)})


@pytest.mark.parametrize("parallelization", ["serial", "thread"])
def test_an_exception_in_a_callback_reaches_the_user(parallelization):
    if parallelization == "thread" and CASADI < (3, 7):
        pytest.skip("its threaded maps cannot call Python")

    def guarded(x):
        if broken and x[0] > 0.5:
            raise ValueError("the table ends at 0.5")
        return (x[0] - 1) ** 2

    function, x = PythonFunction(guarded, 1), ca.MX.sym("x", 2)
    nlp = {"x": x, "f": ca.sum2(function.map(2, parallelization)(x.T))}
    solver = make_solver(nlp, own=FIRST_DERIVATIVES_ONLY)
    broken = True
    with pytest.raises(RuntimeError, match="the table ends at 0"):
        solver(x0=0)
    broken = False
    np.testing.assert_allclose(solver(x0=0)["x"].nonzeros(), 1, atol=1e-6)


def test_limited_memory_at_10000_variables_needs_no_dense_matrix():
    run = run_python(
        """
        import resource
        import casadi as ca, numpy as np
        from nlpsol_models import make_solver

        n = 10_000
        x = ca.MX.sym("x", n)
        target = np.sin(np.arange(n))
        f = ca.sum1(ca.cosh(x - target)) + ca.sumsqr(ca.diff(x))
        nlp = {"x": x, "f": f, "g": x[:-1:2] + x[1::2] ** 3}
        data = {"lbx": -0.3, "lbg": -0.2, "ubg": 0.2}
        before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        solver = make_solver(nlp, own={"hessian_approximation": "limited-memory", "tol": 1e-7})
        found = solver(**data)
        growth = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before
        assert solver.stats()["success"], solver.stats()["message"]
        assert not solver.has_function("nlp_hess_l")
        expected = make_solver(nlp, "ipopt")(**data)
        np.testing.assert_allclose(found["x"].full(), expected["x"].full(), atol=1e-4)
        print(growth / 1024)
        """
    )
    assert float(run.stdout) < 200  # MB; one dense triangle is 400
