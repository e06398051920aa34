import math
import os
import signal
import time
from dataclasses import replace

import casadi as ca
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from casadi_mp.status import Status
from casadi_mp.tools.comparison.isolation import allow, isolated
from casadi_mp.tools.comparison.kkt import KktCheck
from casadi_mp.tools.comparison.measure import judged
from casadi_mp.tools.comparison.plots import performance_profile, performance_ratios
from casadi_mp.tools.comparison.problem import Units, nlp_problem
from casadi_mp.tools.comparison.report import Comparison
from casadi_mp.tools.comparison.run import Run

x = ca.SX.sym("x", 2)
# At (1, 1): the slope is (1, -2), g is at its upper bound, and x[0] at its lower.
CORNER = nlp_problem(
    {"x": x, "f": x[0] - 2 * x[1], "g": x[0] + x[1]}, {"lbx": [1, -math.inf], "ubg": 2}
)


@pytest.mark.parametrize(
    ("point", "lam_x", "lam_g", "errors"),
    [
        ([1, 1], [-3, 0], 2, (0, 0, 0)),
        ([1, 3], [-3, 0], 2, (0.5, 0, 0)),
        ([1, 1], [-2, 0], 2, (0, 1, 0)),
        ([1, 0.75], [-3, 0], 2, (0, 0, 0.5)),
        ([1, 1], [-1, 2], 0, (0, 0, 1)),  # a multiplier on a bound that does not exist
    ],
)
def test_errors_worked_by_hand(point, lam_x, lam_g, errors):
    answer = KktCheck(CORNER)({"x": point, "lam_x": lam_x, "lam_g": [lam_g]})
    assert answer.errors == pytest.approx(errors)
    assert answer.errors.verdict(True) == ("false success" if any(errors) else "solved")
    assert answer.errors.verdict(False) == "failed"


@pytest.mark.parametrize("spoiled", ["x", "lam_x", "lam_g"])
def test_nan_is_never_a_solution(spoiled):
    solution = {"x": np.ones(2), "lam_x": np.array([-3.0, 0]), "lam_g": np.array([2.0])}
    solution[spoiled][0] = math.nan
    assert KktCheck(CORNER)(solution).errors.verdict(True) == "false success"


def test_a_status_that_claims_no_optimum_is_no_false_success():
    answer = KktCheck(CORNER)({"x": [1, 0], "lam_x": [0, 0], "lam_g": [0]})
    for status in Status:
        run = judged("a", answer, {"success": True, "return_status": status.value}, 1.0)
        claims = status in (Status.SOLVED, Status.ACCEPTABLE)
        assert run.verdict == ("false success" if claims else "failed")


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.integers(0, 10**6))
def test_errors_do_not_depend_on_the_scales_that_the_solver_saw(seed):
    random = np.random.default_rng(seed)
    point, lam_x, offset, lam_g = *random.normal(size=(3, 2)), random.normal(size=1)
    f_scale, g_scale, *x_scale = 10 ** random.uniform(-3, 3, 4)
    f, g = ca.sin(x[0]) * x[1], ca.sumsqr(x)
    plain = nlp_problem({"x": x, "f": f, "g": g}, {"x0": 0.3, "lbx": -0.5, "ubg": 1})
    f, g = ca.substitute([f / f_scale, g / g_scale], [x], [x * x_scale + offset])
    scaled = replace(
        nlp_problem(
            {"x": x, "f": f, "g": g},
            {"x0": (0.3 - offset) / x_scale, "lbx": (-0.5 - offset) / x_scale, "ubg": 1 / g_scale},
        ),
        units=Units(f_scale, np.array(x_scale), offset, g_scale),
    )
    expected = KktCheck(plain)({"x": point, "lam_x": lam_x, "lam_g": lam_g})
    seen = KktCheck(scaled)(
        {
            "x": (point - offset) / x_scale,
            "lam_x": lam_x * x_scale / f_scale,
            "lam_g": lam_g * g_scale / f_scale,
        }
    )
    assert (seen.objective, *seen.errors) == pytest.approx((expected.objective, *expected.errors))


@pytest.mark.parametrize(
    ("point", "objective", "maximize", "same", "words"),
    [
        (1 + 1e-6, 5.0, False, True, "the same point."),
        (-1, 5.0, False, False, "the same objective at different points"),
        (-1, 4.0, False, False, "different local optima; b found the best"),
        (-1, 4.0, True, False, "different local optima; a found the best"),
    ],
)
def test_agreement_counts_only_solved_runs(point, objective, maximize, same, words):
    runs = [
        Run("a", "solved", objective=5.0, x=np.array([1.0])),
        Run("b", "solved", objective=objective, x=np.array([point])),
        Run("c", "failed", objective=-9.0, x=np.array([7.0])),
    ]
    comparison = Comparison(runs, maximize)
    assert comparison.same_point is same
    assert words in comparison.summary


def test_the_profile_counts_a_quick_failure_as_never_solved(tmp_path):
    problems = [
        [Run("a", "solved", solve_time=1.0), Run("$b^$", "solved", solve_time=3.0)],
        [Run("a", "solved", solve_time=8.0), Run("$b^$", "false success", solve_time=0.1)],
        [Run("a", "time limit"), Run("$b^$", "crash")],
    ]
    ratios = performance_ratios(problems)
    assert (ratios["a"].tolist(), ratios["$b^$"].tolist()) == (
        [1, 1, math.inf],
        [3, math.inf, math.inf],
    )
    lines = performance_profile(problems, tmp_path / "profile.png").axes[0].lines
    assert [line.get_ydata()[-1] for line in lines] == pytest.approx([200 / 3, 100 / 3])


def test_isolated_work_returns_raises_hangs_or_dies_alone():
    assert isolated(os.getpid) != os.getpid()
    with pytest.raises(ZeroDivisionError):
        isolated(lambda: 1 / 0)
    with pytest.raises(TimeoutError):
        isolated(lambda: (allow(0.05), time.sleep(30)))
    with pytest.raises(ChildProcessError, match="Killed"):
        isolated(lambda: signal.raise_signal(signal.SIGKILL))
