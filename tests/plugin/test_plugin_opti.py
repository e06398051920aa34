"""The solver behind `Opti`."""

import casadi as ca
import numpy as np
import pytest
from nlpsol_models import HS71_OPTIMUM, quiet_options


class Hs71:
    def __init__(self, name="mayne_polak", own=None, **generic):
        self.opti = opti = ca.Opti()
        self.x = x = opti.variable(4)
        self.radius = opti.parameter()
        self.rows = [
            x[0] * x[1] * x[2] * x[3] >= 25,
            ca.sumsqr(x) == self.radius,
            opti.bounded(1, x, 5),
        ]
        opti.minimize(x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2])
        opti.subject_to(self.rows)
        opti.set_value(self.radius, 40)
        opti.set_initial(x, [1, 5, 5, 1])
        options = quiet_options(name, own, **generic)
        opti.solver(name, options, options.pop(name))

    def solve(self):
        solution = self.opti.solve()
        duals = [np.ravel(solution.value(self.opti.dual(row))) for row in self.rows]
        return np.hstack([solution.value(self.opti.f), solution.value(self.x), *duals])


@pytest.mark.parametrize("generic", [{}, {"expand": True}, {"detect_simple_bounds": True}])
def test_values_and_duals_are_ipopts(generic):
    found = Hs71(**generic).solve()
    assert found[0] == pytest.approx(HS71_OPTIMUM, abs=1e-7)
    np.testing.assert_allclose(found, Hs71("ipopt", **generic).solve(), atol=1e-6)


def test_a_new_parameter_value_takes_effect():
    models = [Hs71(), Hs71("ipopt")]
    for model in models:
        model.solve()
        model.opti.set_value(model.radius, 35)
    np.testing.assert_allclose(models[0].solve(), models[1].solve(), atol=1e-6)


def test_a_warm_start_from_the_solution_needs_at_most_one_iteration():
    opti = Hs71().opti
    cold = opti.solve()
    assert cold.stats()["iter_count"] > 2
    opti.set_initial(cold.value_variables())
    opti.set_initial(opti.lam_g, cold.value(opti.lam_g))
    assert opti.solve().stats()["iter_count"] <= 1


def test_only_solve_limited_accepts_a_limit():
    opti = Hs71(own={"max_iter": 1}).opti
    with pytest.raises(RuntimeError, match="Maximum_Iterations_Exceeded"):
        opti.solve()
    assert opti.solve_limited().stats()["iter_count"] == 1


@pytest.mark.parametrize("generic", [{}, {"detect_simple_bounds": True}])
def test_the_callback_sees_each_iterate_and_the_history_so_far(generic):
    model = Hs71(**generic)
    opti, seen = model.opti, []

    def record(iteration):
        seen.append((iteration, opti.debug.value(opti.f), opti.debug.stats()["iterations"]["obj"]))

    opti.callback(record)
    history = opti.solve().stats()["iterations"]["obj"]
    assert [iteration for iteration, _, _ in seen] == list(range(len(history)))
    np.testing.assert_allclose([f for _, f, _ in seen], history, rtol=1e-14)
    assert seen[1][2] == history[:2]


def test_an_exception_in_the_callback_reaches_the_user():
    opti = Hs71().opti

    def fail(iteration):
        raise LookupError("100% of the %s plots are missing")

    opti.callback(fail)
    with pytest.raises(RuntimeError, match="100% of the %s plots are missing"):
        opti.solve()


def test_debugging_an_infeasible_problem(capsys):
    opti = ca.Opti()
    x = opti.variable()
    opti.subject_to([x**2 <= 1, x >= 3])
    opti.solver("mayne_polak", {}, {"print_level": 0})
    for solve in (opti.solve, opti.solve_limited):
        with pytest.raises(RuntimeError, match="Infeasible_Problem_Detected"):
            solve()
    assert 1 - 1e-6 <= opti.debug.value(x) <= 3 + 1e-6
    opti.debug.show_infeasibilities(1e-3)
    assert "viol" in capsys.readouterr().out.partition("\n")[2]


def test_to_function_and_its_derivative_are_ipopts():
    results = []
    for model in (Hs71(), Hs71("ipopt", min_lam=1e-7)):
        solve = model.opti.to_function("solve", [model.radius], [model.x])
        radius = ca.MX.sym("radius")
        x = solve(radius)
        results.append(ca.Function("both", [radius], [ca.vertcat(x, ca.jacobian(x, radius))])(38))
    np.testing.assert_allclose(results[0].full(), results[1].full(), atol=1e-6)
