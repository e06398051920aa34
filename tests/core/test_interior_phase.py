"""The interior phase, and the way between it and the active-set steps."""

import casadi as ca
import numpy as np
import pytest
from core_support import INF, QUIET, assert_kkt, hs071, kinds, pendulum, solve, with_ipopt

import casadi_mp
from casadi_mp import Status

INTERIOR = {"method": "interior"}


def phases(result):
    return result.stats()["iterations"]["phase"]


def fastest_drive(nodes=40):
    """One metre from rest to rest with |a| ≤ 1, which takes 2 s. All starts at 0, the time too."""
    x = ca.SX.sym("x", 3 * nodes + 1)
    (position, speed, push), h = ca.vertsplit(x[:-1], nodes), x[-1] / (nodes - 1)
    rows = ca.vertcat(
        ca.diff(position) - h * (speed[1:] + speed[:-1]) / 2,
        ca.diff(speed) - h * push[:-1],
        *(position[0], speed[0], position[-1] - 1, speed[-1]),
    )
    limits = np.repeat([INF, INF, 1], nodes)
    bounds = {"lbx": np.append(-limits, 0), "ubx": np.append(limits, INF), "lbg": 0, "ubg": 0}
    return {"x": x, "f": x[-1], "g": rows}, bounds


@pytest.mark.parametrize("model", [hs071(), pendulum(100)])
@pytest.mark.parametrize("hessian", ["exact", "limited-memory"])
def test_the_forced_phase_agrees_with_ipopt(model, hessian):
    nlp, arguments = model
    result = solve(nlp, {**INTERIOR, "hessian_approximation": hessian}, **arguments)
    assert result.success
    assert set(phases(result)) == {"interior"}
    assert result.f == pytest.approx(with_ipopt(nlp, **arguments)["f"][0], rel=1e-6)
    assert_kkt(nlp, arguments, result)


def test_an_iteration_costs_about_one_factorisation():
    nlp, arguments = pendulum(300)
    result = solve(nlp, INTERIOR, **arguments)
    assert result.counts["n_factorisations"] <= 1.5 * result.iter_count


def test_a_start_at_which_the_rows_are_flat_is_not_called_infeasible():
    nlp, arguments = fastest_drive()
    result = solve(nlp, **arguments)
    assert result.status is Status.SOLVED
    assert result.f == pytest.approx(2, rel=1e-3)
    assert phases(result)[0] == "active-set"
    assert "barrier" in kinds(result)


@pytest.mark.parametrize("options", [{"method": "arc"}, {"preset": "paper"}])
def test_the_papers_method_never_enters_it(options):
    nlp, arguments = fastest_drive(10)
    assert "interior" in phases(solve(nlp, **arguments))
    assert set(phases(solve(nlp, {**options, "max_iter": 100}, **arguments))) == {"active-set"}


def test_the_log_shows_the_phase(capsys):
    nlp, arguments = fastest_drive()
    result = casadi_mp.solve(nlp, **arguments)
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert [row[-1] for row in rows if row and row[0].isdigit()] == phases(result)


def test_a_callback_sees_each_iterate_and_can_stop_it():
    nlp, arguments = hs071()

    class Stopper(ca.Callback):
        seen = 0

        def get_n_in(self):
            return ca.nlpsol_n_out()

        def get_sparsity_in(self, i):
            sizes = {"x": 4, "f": 1, "g": 2, "lam_x": 4, "lam_g": 2}
            return ca.Sparsity.dense(sizes.get(ca.nlpsol_out(i), 0))

        def eval(self, _):
            self.seen += 1
            return [self.seen == 3]

    stopper = Stopper()
    stopper.construct("stopper", {})
    options = {"iteration_callback": stopper, "mayne_polak": {**QUIET, **INTERIOR}}
    solver = ca.nlpsol("s", "mayne_polak", nlp, options)
    solver(**arguments)
    assert (solver.stats()["return_status"], solver.stats()["iter_count"]) == (
        "User_Requested_Stop",
        2,
    )


def test_a_time_limit_ends_it():
    nlp, arguments = pendulum(300)
    result = solve(nlp, {**INTERIOR, "max_wall_time": 1e-9}, **arguments)
    assert result.status is Status.WALL_TIME_LIMIT


def test_a_square_system_in_odd_units_from_a_crude_start():
    x, truth = ca.SX.sym("x", 3), np.array([1e-6, 350, 2e5])
    rows = ca.vertcat(ca.log(x[0]) + 5000 / x[1], x[2] * x[0], x[1] ** 2 / x[2])
    target = ca.Function("rows", [x], [rows])(truth)
    result = solve({"x": x, "g": rows}, x0=[1e-3, 300, 1e5], lbx=1e-12, lbg=target, ubg=target)
    assert result.success
    np.testing.assert_allclose(result.x, truth, rtol=1e-6)


def test_a_reactor_is_not_left_with_its_flow_shut():
    """At zero flow the inlet has no effect, so the start is a KKT point with f = 0.09."""
    x = ca.SX.sym("x", 3)
    flow, inlet, product = ca.vertsplit(x)
    nlp = {"x": x, "f": (product - 0.3) ** 2, "g": flow * (inlet - product) - product}
    result = solve(nlp, lbx=[0, 0, -INF], lbg=0, ubg=0)
    assert result.success
    assert result.f < 1e-12
