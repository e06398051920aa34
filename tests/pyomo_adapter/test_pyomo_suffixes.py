"""Multipliers have IPOPT's signs; warm starts and scales reach the solver."""

import math

import casadi as ca
import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo_support import (
    HS71_OPTIMUM,
    hs71,
    import_suffixes,
    point,
    scalar_model,
    solve,
    solve_to_optimality,
)

import casadi_mp
from pyomo_plugin import MaynePolak, as_ipopt

SENSES = [pyo.minimize, pyo.maximize]


@pytest.fixture
def calls(monkeypatch):
    """The keyword arguments of each call to the core solver, with the options in force."""
    seen, original = [], casadi_mp.Solver.solve

    def spy(self, **arguments):
        seen.append(arguments | {"options": arguments["options"] or self._given})
        return original(self, **arguments)

    monkeypatch.setattr(casadi_mp.Solver, "solve", spy)
    return seen


def test_hs71_has_ipopts_multipliers():
    x = ca.SX.sym("x", 4)
    f = x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2]
    nlp = {"x": x, "f": f, "g": ca.vertcat(x[0] * x[1] * x[2] * x[3], ca.sumsqr(x))}
    quiet = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "tol": 1e-10}}
    ipopt = ca.nlpsol("ipopt", "ipopt", nlp, quiet)
    peer = ipopt(x0=[1, 5, 5, 1], lbx=1, ubx=5, lbg=[25, 40], ubg=[math.inf, 40])
    m = import_suffixes(hs71())
    solve_to_optimality(m)
    assert pyo.value(m.cost) == pytest.approx(HS71_OPTIMUM, abs=1e-7)
    assert point(m) == pytest.approx(peer["x"].elements(), abs=1e-6)
    duals = [m.dual[m.product], m.dual[m.sphere]]
    assert duals == pytest.approx((-peer["lam_g"]).elements(), abs=1e-6)
    lower = [m.ipopt_zL_out[x] for x in m.x.values()]
    assert lower == pytest.approx((-peer["lam_x"]).elements(), abs=1e-6)


def test_shadow_prices():
    m = import_suffixes(pyo.ConcreteModel())
    m.x, m.y = pyo.Var(within=pyo.NonNegativeReals), pyo.Var(within=pyo.NonNegativeReals)
    m.profit = pyo.Objective(expr=3 * m.x + 5 * m.y, sense=pyo.maximize)
    m.rows = pyo.ConstraintList(rule=[m.x <= 4, 2 * m.y <= 12, 3 * m.x + 2 * m.y <= 18])
    solve_to_optimality(m)
    assert point(m) == pytest.approx([2, 6])
    assert [m.dual[row] for row in m.rows.values()] == pytest.approx([0, 1.5, 1], abs=1e-8)


def every_kind_of_bound(sense):
    """Each entry of `b` is a bound. All but the last are active."""
    m = import_suffixes(pyo.ConcreteModel())
    m.b = b = pyo.Param(range(8), initialize=lambda _, i: 1 + i / 10, mutable=True)
    m.x = x = pyo.Var(range(8), initialize=1)
    x[0].setlb(b[0])
    x[1].setub(b[1])
    m.rows = pyo.Constraint(range(2, 8))
    m.rows[2] = x[2] ** 3 >= b[2]
    m.rows[3] = b[3] >= x[3] ** 3
    m.rows[4] = b[4] == x[4] + 0.1 * x[0]
    m.rows[5] = (b[5], x[5] ** 3, 9)
    m.rows[6] = (-9, x[6] ** 3, b[6])
    m.rows[7] = x[7] <= b[7]
    targets = [-1, 3, -1, 3, 3, -1, 3, -1]
    distance = sum((x[i] - target) ** 2 for i, target in enumerate(targets)) + x[0] * x[1] / 10
    m.cost = pyo.Objective(expr=int(sense) * distance, sense=sense)
    return m


@pytest.mark.parametrize("sense", SENSES)
def test_multipliers_are_slopes_of_the_optimum(sense):
    def optimum(index, shift):
        shifted = every_kind_of_bound(sense)
        shifted.b[index].value += shift
        solve_to_optimality(shifted, options={"tol": 1e-11})
        return pyo.value(shifted.cost)

    slopes = [(optimum(index, 1e-4) - optimum(index, -1e-4)) / 2e-4 for index in range(8)]
    assert min(map(abs, slopes[:7])) > 0.5
    m = every_kind_of_bound(sense)
    solve_to_optimality(m)
    duals = [m.dual[row] for row in m.rows.values()]
    assert [m.rc[m.x[0]], m.rc[m.x[1]], *duals] == pytest.approx(slopes, abs=1e-5)
    assert list(m.ipopt_zL_out.values()) == [m.ipopt_zL_out[m.x[0]]] == [m.rc[m.x[0]]]
    assert list(m.ipopt_zU_out.values()) == [m.ipopt_zU_out[m.x[1]]] == [m.rc[m.x[1]]]


@pytest.mark.parametrize("sense", SENSES)
def test_zero_dual_has_the_sign_of_its_bound(sense):
    m = every_kind_of_bound(sense)
    m.floor = pyo.Constraint(expr=m.x[7] >= -9)
    solve_to_optimality(m)
    duals = m.dual[m.floor], m.dual[m.rows[7]]
    assert duals == (0, 0)
    assert [math.copysign(1, dual) for dual in duals] == [sense, -sense]


def test_old_entries_are_cleared_and_export_suffixes_are_not_written():
    m = hs71()
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    m.rc = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    solve_to_optimality(m)
    m.product.deactivate()
    solve_to_optimality(m)
    assert [row.name for row in m.dual] == ["sphere"]
    assert len(m.rc) == 0


def as_for_ipopt(m):
    m.dual.direction = pyo.Suffix.IMPORT_EXPORT
    m.ipopt_zL_in, m.ipopt_zU_in = (pyo.Suffix(direction=pyo.Suffix.EXPORT) for _ in "LU")
    m.ipopt_zL_in.update(m.ipopt_zL_out)
    m.ipopt_zU_in.update(m.ipopt_zU_out)
    return {"options": {"warm_start_init_point": "yes"}}


@pytest.mark.parametrize("sense", SENSES)
@pytest.mark.parametrize("prepare", [as_for_ipopt, lambda m: {"warmstart": True}])
def test_warm_start(sense, prepare, calls):
    m = every_kind_of_bound(sense)
    solve_to_optimality(m)
    slopes = [*m.rc.values(), *m.dual.values()]
    assert solve_to_optimality(m, **prepare(m)).solver.iterations == 0
    assert "lam_g0" not in calls[0]
    # In CasADi's convention a lower bound has a negative multiplier, whatever the sense.
    sent = np.concatenate([calls[1]["lam_x0"], calls[1]["lam_g0"]])
    assert sent[0] < 0 < sent[1]
    np.testing.assert_allclose(sent, -int(sense) * np.array(slopes), atol=1e-8)


def test_warm_start_can_be_turned_off(calls):
    m = every_kind_of_bound(pyo.minimize)
    solve_to_optimality(m)
    as_for_ipopt(m)
    solve_to_optimality(m, options={"warm_start_init_point": "no"})
    assert calls[1].keys() == calls[0].keys()


def test_scaling_factor_reaches_the_solver_and_answers_stay_in_the_models_units(calls):
    plain, m = import_suffixes(hs71()), import_suffixes(hs71())
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.scaling_factor.update([(m.x, 0.5), (m.x[0], 4), (m.sphere, -0.1), (m.cost, 10)])
    solve_to_optimality(m)
    solve_to_optimality(plain)
    options = calls[0]["options"]
    assert sorted(options["x_scaling"]) == [0.5, 0.5, 0.5, 4]
    assert (options["g_scaling"], options["obj_scaling_factor"]) == ((1, 0.1), 10)
    assert point(m) == pytest.approx(point(plain), abs=1e-7)
    assert list(m.dual.values()) == pytest.approx(list(plain.dual.values()), abs=1e-7)


USER_SCALING = {"nlp_scaling_method": "user-scaling"}


@pytest.mark.parametrize("sense", SENSES)
@pytest.mark.parametrize(
    ("run", "reverses"),
    [
        (solve, False),
        (lambda m: solve(m, options=USER_SCALING), True),
        (lambda m: solve(m, options=USER_SCALING | {"maximize": True}), False),
        (lambda m: MaynePolak().solve(m), True),
        (lambda m: MaynePolak().solve(m, writer_config={"scale_model": False}), False),
    ],
)
def test_negative_objective_factor_reverses_the_sense_where_it_does_for_ipopt(
    sense, run, reverses, caplog
):
    m = import_suffixes(scalar_model(0.5, bounds=(-1, 2)))
    m.cost = pyo.Objective(expr=3 * m.x, sense=sense)
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.scaling_factor[m.cost] = -2
    run(m)
    rises = (sense == pyo.maximize) != reverses
    assert m.x.value == pytest.approx(2 if rises else -1)
    slopes = m.ipopt_zL_out[m.x], m.ipopt_zU_out[m.x]
    assert slopes == pytest.approx((0, 3) if rises else (3, 0))
    assert "negative scaling_factor of 'cost'" in caplog.text


@pytest.mark.parametrize(
    ("name", "settings", "direction", "expected"),
    [
        ("ipopt", {}, pyo.Suffix.EXPORT, []),
        ("ipopt", {"options": USER_SCALING}, pyo.Suffix.EXPORT, [1, 1, 2, 2, 2, 4]),
        ("ipopt", {"options": USER_SCALING}, pyo.Suffix.LOCAL, []),
        ("ipopt_v2", {}, pyo.Suffix.EXPORT, [2, 2, 2, 4, 7, 7]),
        ("ipopt_v2", {}, pyo.Suffix.LOCAL, []),
        ("ipopt_v2", {"writer_config": {"scale_model": False}}, pyo.Suffix.EXPORT, []),
    ],
)
def test_in_ipopts_place_the_factors_count_only_if_ipopt_would_get_them(
    name, settings, direction, expected, calls
):
    m = hs71()
    m.scaling_factor = pyo.Suffix(direction=direction)
    m.scaling_factor.set_value(m.x, 2, expand=False)
    m.scaling_factor.update([(m.x[0], 4), (m.sphere, 1 if name == "ipopt" else 7), (None, 7)])
    with as_ipopt():
        pyo.SolverFactory(name).solve(m, **settings)
    assert sorted(calls[0]["options"]["x_scaling"] + calls[0]["options"]["g_scaling"]) == expected
    assert pyo.value(m.cost) == pytest.approx(HS71_OPTIMUM)


def test_scales_of_one_call_do_not_stick_and_unscaled_rows_stay_automatic(calls):
    m, solver = hs71(), pyo.SolverFactory("mayne_polak")
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    for entries in [(m.sphere, 2)], [(m.x, 3)], []:
        m.scaling_factor.clear()
        m.scaling_factor.update(entries)
        solver.solve(m)
    sent = [(call["x_scaling"], call["g_scaling"]) for call in (c["options"] for c in calls)]
    assert sent == [((), (1, 2)), ((3, 3, 3, 3), ()), ((), ())]


@pytest.mark.parametrize(
    ("name", "entry"), [("scaling_factor", 0), ("scaling_factor", "big"), ("dual", math.nan)]
)
def test_bad_suffix_entry_is_refused_by_name(name, entry):
    m = hs71()
    m.add_component(name, pyo.Suffix(direction=pyo.Suffix.EXPORT))
    m.component(name)[m.sphere] = entry
    with pytest.raises(ValueError, match=f"{name} of 'sphere'"):
        solve(m)
