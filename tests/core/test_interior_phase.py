"""The interior phase, and the way between it and the active-set steps."""

import casadi as ca
import numpy as np
import pytest
from core_support import INF, QUIET, assert_kkt, hs071, kinds, pendulum, solve, with_ipopt

import casadi_mp
from casadi_mp import Status
from casadi_mp.algorithm.phases import interior, work_budget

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


def fastest_hop(nodes, first_time):
    """Three metres sideways and one up, against gravity, from no thrust at all."""
    x = ca.SX.sym("x", 6 * nodes + 1)
    (across, up, vx, vy, thrust, tilt), h = ca.vertsplit(x[:-1], nodes), x[-1] / (nodes - 1)
    motion = [
        (across, vx, 3),
        (up, vy, 1),
        (vx, thrust * ca.sin(tilt), 0),
        (vy, thrust * ca.cos(tilt) - 9.81, 0),
    ]
    rows = [
        ca.vertcat(ca.diff(state) - h * (rate[1:] + rate[:-1]) / 2, state[0], state[-1] - last)
        for state, rate, last in motion
    ]
    return {"x": x, "f": 50 * x[-1] + h * ca.sumsqr(thrust), "g": ca.vertcat(*rows)}, {
        "x0": np.append(np.zeros(6 * nodes), first_time),
        "lbx": np.append(np.repeat([-INF] * 4 + [0, -0.5], nodes), 0),
        "ubx": np.append(np.repeat([INF] * 4 + [15, 0.5], nodes), INF),
        "lbg": 0,
        "ubg": 0,
    }


@pytest.mark.parametrize("first_time", [0, 0.06, 0.2, 0.6])
@pytest.mark.parametrize("method", ["auto", "interior"])
def test_a_final_time_that_starts_too_short_does_not_collapse(first_time, method):
    nlp, arguments = fastest_hop(101, first_time)
    result = solve(nlp, {"method": method}, **arguments)
    assert result.status is Status.SOLVED
    assert_kkt(nlp, arguments, result)
    good_start = {**arguments, "x0": np.append(np.repeat([1, 0, 1, 0, 10, 0], 101), 2)}
    assert result.f == pytest.approx(with_ipopt(nlp, **good_start)["f"][0], rel=1e-6)


def test_a_lifted_final_time_is_let_down_again_where_only_a_short_one_would_do():
    nlp, arguments = fastest_hop(41, 0.1)
    nlp["g"] = ca.vertcat(nlp["g"], nlp["x"][-1] ** 2)
    rows = nlp["g"].numel()
    arguments.update(lbg=np.zeros(rows), ubg=np.append(np.zeros(rows - 1), 0.2**2))
    result = solve(nlp, **arguments)
    assert result.status is Status.INFEASIBLE
    assert result.x[-1] < 0.3
    assert result.iter_count < 300


def test_the_first_attempt_goes_on_if_the_second_fails_at_a_feasible_point(monkeypatch):
    monkeypatch.setattr(work_budget, "_CHEAP_WORK", 0.0)
    monkeypatch.setattr(work_budget, "_MORE_FACTORISATIONS", 0)
    monkeypatch.setattr(work_budget, "_FEW_FACTORISATIONS", 8)
    monkeypatch.setattr(work_budget, "_FREE_FACTORISATIONS", 0)
    monkeypatch.setattr(interior, "_MOST_STEPS_WITHOUT_PROGRESS", -1)
    x = ca.SX.sym("x", 30)
    nlp = {"x": x, "f": ca.sumsqr(10 * (x[1:] - x[:-1] ** 2)) + ca.sumsqr(1 - x)}
    result = solve(nlp, x0=np.resize([0.5, 3], 30), lbx=0, ubx=4)
    assert result.status is Status.SOLVED
    np.testing.assert_allclose(result.x, 1, atol=1e-6)
    cold, continued = np.flatnonzero(np.array(["start", *kinds(result)]) == "restart")
    objectives = result.stats()["iterations"]["obj"]
    assert objectives[continued] == objectives[cold - 1] < objectives[0]


def test_a_degenerate_qp_costs_about_one_interior_solve():
    """Robbins's problem: the state touches its bound ever more often."""
    nodes, h = 301, 10 / 300
    x = ca.SX.sym("x", 4 * nodes)
    chain = ca.vertsplit(x, nodes)
    rows = [
        ca.vertcat(ca.diff(state) - h * (rate[1:] + rate[:-1]) / 2, state[0] - first, state[-1])
        for state, rate, first in zip(chain, chain[1:], (1, -2, 0), strict=False)
    ]
    nlp = {
        "x": x,
        "f": h * (3 * ca.sum1(chain[0]) + ca.sumsqr(chain[3]) / 2),
        "g": ca.vertcat(*rows),
    }
    arguments = {"x0": 0.1, "lbx": np.repeat([0, -INF, -INF, -INF], nodes), "lbg": 0, "ubg": 0}
    result = solve(nlp, **arguments)
    assert result.status is Status.SOLVED
    assert result.f == pytest.approx(with_ipopt(nlp, **arguments)["f"][0], rel=1e-6)
    assert result.counts["n_factorisations"] < 80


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
