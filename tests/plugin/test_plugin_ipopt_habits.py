"""Options that a script carries over from IPOPT."""

import re
import warnings

import casadi as ca
import pytest
from nlpsol_models import HS71_DATA, HS71_OPTIMUM, hs71, make_solver

from casadi_mp.options.declaration import SPECS


def solve_and_collect_warnings(own, **generic):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        solver = make_solver(hs71(), own=own, **generic)
        for _ in range(2):
            assert float(solver(**HS71_DATA)["f"]) == pytest.approx(HS71_OPTIMUM, abs=1e-6)
    return caught


def test_the_common_options_keep_their_names():
    common = {
        "tol": 1e-8,
        "max_iter": 100,
        "max_wall_time": 600,
        "max_cpu_time": 1e20,
        "constr_viol_tol": 1e-8,
        "acceptable_tol": 1e-7,
        "hessian_approximation": "limited-memory",
    }
    assert solve_and_collect_warnings(common) == []


@pytest.mark.parametrize(
    ("limit", "status"),
    [
        ({"max_iter": 2}, "Maximum_Iterations_Exceeded"),
        ({"max_wall_time": 1e-9}, "Maximum_WallTime_Exceeded"),
        ({"max_cpu_time": 1e-9}, "Maximum_CpuTime_Exceeded"),
    ],
)
def test_limits_end_as_ipopts_do(limit, status):
    solver = make_solver(hs71(), own=limit)
    solver(**HS71_DATA)
    assert solver.stats()["return_status"] == status
    assert solver.stats()["unified_return_status"] == "SOLVER_RET_LIMITED"


def test_the_dotted_form():
    options = {"mayne_polak.max_iter": 2, "mayne_polak.print_level": 0}
    solver = ca.nlpsol("solver", "mayne_polak", hs71(), options)
    solver(**HS71_DATA)
    assert solver.stats()["iter_count"] == 2


def test_everything_for_ipopt_alone_gives_one_warning_at_the_users_line():
    own = {"sb": "yes", "mu_strategy": "adaptive", "linear_solver": "ma57", "resto.tol": 1e-3}
    (warning,) = solve_and_collect_warnings(own, clip_inactive_lam=True, **{"ipopt.max_iter": 1})
    for name in ("sb", "mu_strategy", "linear_solver", "clip_inactive_lam", "ipopt"):
        assert re.search(rf"\b{name}\b", str(warning.message))
    assert warning.filename == make_solver.__code__.co_filename


def test_every_option_of_the_installed_ipopt_is_known(capsys):
    listing = {"print_options_documentation": "yes", "print_advanced_options": "yes"}
    ca.nlpsol("solver", "ipopt", hs71(), {"ipopt": listing})
    names = re.findall(r"^(\w+) *(?:-inf <|[-+.\de]+ <|\(\")", capsys.readouterr().out, re.M)
    assert len(names) > 250
    assert len(solve_and_collect_warnings({name: 1 for name in names if name not in SPECS})) == 1


@pytest.mark.parametrize(
    "own",
    [{"magic_steps": "no"}, {"penalty_max": 1e20}, {"suppress_all_output": "yes"}, {"chi_cup": 2}],
)
def test_options_that_ipopt_takes_but_does_not_list_are_known(own):
    ca.nlpsol("solver", "ipopt", hs71(), {"ipopt": own})
    assert len(solve_and_collect_warnings(own)) == 1


@pytest.mark.parametrize(
    ("own", "message"),
    [
        ({"max_itr": 5}, r"max_itr.*max_iter"),
        ({"mu_stratgy": "adaptive"}, "mu_stratgy"),
        ({"tol": -1}, "tol"),
        ({"tol": ca.Function("f", [], [])}, "tol"),
        ({"max_iter": [1, 2]}, "max_iter"),
        ({"hessian_approximation": "limited_memory"}, "limited-memory"),
        ({"x_scaling": [1.0, 2.0]}, "x_scaling"),
    ],
)
def test_misspellings_and_bad_values_stay_errors(own, message):
    with pytest.raises(RuntimeError, match=message) as caught:
        make_solver(hs71(), own=own)
    assert "Traceback" not in str(caught.value)
