"""Keeps the benchmarks working, on small instances. Nothing here judges a time."""

import re
import subprocess
import sys
from pathlib import Path

import casadi as ca
import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.integrate import solve_ivp

ROOT = Path(__file__).parent.parent
sys.path.append(str(ROOT))  # the benchmarks are not installed with the package

from benchmarks.applied.models import MODELS as APPLIED  # noqa: E402
from benchmarks.control.closed_loop import WARM_STARTS, closed_loop  # noqa: E402
from benchmarks.control.transcription import METHODS, MODELS, mpc_problem, trajectory_problem  # noqa: E402
from benchmarks.degenerate import models as degenerate  # noqa: E402
from benchmarks.degenerate.part import AT_OPTIMUM, MISSED, SUCCESS_ABOVE, grade  # noqa: E402
from benchmarks.growth import growth_per_decade  # noqa: E402
from benchmarks.results import losses, ratio_target, speed_targets  # noqa: E402
from benchmarks.solvers import build, control_options, options  # noqa: E402
from casadi_mp.tools.comparison.kkt import KktCheck  # noqa: E402
from casadi_mp.tools.comparison.problem import nlp_problem  # noqa: E402
from casadi_mp.tools.comparison.run import Run  # noqa: E402


def run(*words):
    command = [sys.executable, "-m", *map(str, words)]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)


@pytest.fixture
def corpus(tmp_path):
    for size in (2, 120):
        model = pyo.ConcreteModel()
        model.x = pyo.Var(range(size), bounds=(0, None), initialize=1)
        model.cost = pyo.Objective(expr=sum((x - 2) ** 2 for x in model.x.values()))
        model.ball = pyo.Constraint(expr=sum(x**2 for x in model.x.values()) <= 1)
        model.write(str(tmp_path / f"ball{size}.nl"))
    return tmp_path


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", MODELS)
def test_a_trajectory_obeys_its_plant_and_meets_its_bounds(name, method):
    stages = 50
    problem = trajectory_problem(name, method, stages)
    model = problem.model
    ipopt = build("ipopt", problem.nlp, control_options("ipopt", problem.arguments))
    solution = ipopt(**problem.arguments)
    assert ipopt.stats()["success"]
    states, controls = model.state.numel(), model.control.numel()
    x, lam_x = (
        solution[key].full().ravel()[:-states].reshape(stages, -1) for key in ("x", "lam_x")
    )
    assert np.abs(lam_x[1:, :states]).max() > 1e-3
    assert np.abs(lam_x[:, states]).max() > 1e-3
    if model.path.numel():
        assert solution["lam_g"].full().reshape(stages, -1)[:, -1].min() < -1e-3
    rate = ca.Function("rate", [model.state, model.control], [model.rate])
    state, control = x[5, :states], x[5, states : states + controls]
    span = (0, model.duration / stages)
    exact = solve_ivp(lambda _, y: rate(y, control).nonzeros(), span, state, rtol=1e-9).y[:, -1]
    assert np.abs(x[6, :states] - exact).max() < 0.02 * np.abs(exact - state).max()

    fatrop = build("fatrop", problem.nlp, control_options("fatrop", problem.arguments))
    fatrop(**{**problem.arguments, "x0": solution["x"]})
    assert fatrop.stats()["nx"] == [states] * (stages + 1)


@pytest.mark.parametrize("name", APPLIED)
def test_an_applied_model_is_solved_from_its_crude_start(name):
    nlp, arguments = APPLIED[name](30)
    ours, ipopt = (build(solver, nlp, options(solver)) for solver in ("mayne_polak", "ipopt"))
    found = ours(**arguments)
    assert ours.stats()["success"], ours.stats()["message"]
    assert KktCheck(nlp_problem(nlp, arguments))(found).errors.verdict(True) == "solved"
    # There are many local optima, so IPOPT sets out from ours, and must find none better nearby.
    nearby = ipopt(**{**arguments, "x0": found["x"]})
    if ipopt.stats()["success"]:
        assert float(found["f"]) <= float(nearby["f"]) + 1e-3 * max(1, abs(float(found["f"])))


@pytest.mark.parametrize("warm_start", WARM_STARTS)
def test_a_warm_start_is_what_its_name_says(warm_start):
    problem = mpc_problem("vehicle", "shooting")
    ipopt = build("ipopt", problem.nlp, options("ipopt"))
    ours = build("mayne_polak", problem.nlp, options("mayne_polak"))
    first, second = closed_loop(problem, ours, ipopt, warm_start, 2)
    source = ipopt(**first.arguments) if warm_start == "ipopt" else first.solution
    width, shift = problem.stage_variables, problem.stage_rows * (warm_start != "unshifted")
    assert second.arguments["x0"].nonzeros()[width:-width] == source["x"].nonzeros()[2 * width :]
    if warm_start == "absent":
        assert "lam_g0" not in second.arguments
    else:
        assert second.arguments["lam_g0"].nonzeros()[:20] == source["lam_g"].nonzeros()[shift:][:20]
    disturbance = float(ca.norm_inf(second.arguments["lbx"][:4] - source["x"][width : width + 4]))
    assert 1e-4 < disturbance < 0.2


def test_ratios_leave_out_what_either_solver_missed():
    costs = [
        {"mayne_polak": 1.0, "ipopt": 2.0},
        {"mayne_polak": 1.0, "ipopt": 8.0},
        {"mayne_polak": None, "ipopt": 1.0},
    ]
    solvers = ["mayne_polak", "ipopt"]
    target = ratio_target("", costs, solvers, "ipopt", 0.3)
    assert (target.cells, target.met) == ({"mayne_polak": "2/3", "ipopt": "0.25× (3/3)"}, True)
    assert ratio_target("", costs, solvers, "ipopt", 0.2).met is False
    assert ratio_target("", costs[2:], solvers, "ipopt", 9).met is False


def test_a_ratio_of_times_comes_with_that_of_iterations():
    def runs(verdict, ours, theirs):
        return {
            "mayne_polak": Run("", verdict, iterations=ours, solve_time=1.0),
            "ipopt": Run("", "solved", iterations=theirs, solve_time=4.0),
        }

    results = [runs("solved", 0, 1), runs("solved", 7, 0), runs("failed", 99, 1)]
    times, _, iterations = speed_targets("", results, ["mayne_polak", "ipopt"], 1)
    assert (times.cells["ipopt"], iterations.cells) == ("0.25× (3/3)", {"ipopt": "2×"})


@pytest.mark.parametrize(
    ("verdict", "objective", "feasibility", "expected"),
    [
        ("solved", -2.0, 0.0, AT_OPTIMUM),
        ("failed", -2.0001, 1e-9, AT_OPTIMUM),
        ("solved", -1.9, 0.0, SUCCESS_ABOVE),
        ("false success", -1.9, 0.0, SUCCESS_ABOVE),
        ("failed", -1.9, 0.0, MISSED),
        ("failed", -2.0, 0.1, MISSED),
        ("false success", -3.0, 0.1, MISSED),
        ("time limit", None, None, MISSED),
    ],
)
def test_a_degenerate_run_is_graded_by_the_optimum(verdict, objective, feasibility, expected):
    assert grade(Run("", verdict, objective=objective, feasibility=feasibility), -2.0) == expected


@pytest.mark.parametrize("size", degenerate.SIZES[:2])
@pytest.mark.parametrize("name", degenerate.MODELS)
def test_a_degenerate_model_has_its_known_optimum(name, size):
    """Relaxed rows are regular, so IPOPT can follow them down to nearly the stated ones."""
    nlp, arguments = degenerate.MODELS[name](size)
    ipopt, start = build("ipopt", nlp, options("ipopt")), arguments["x0"]
    for slack in 1e-2, 1e-4, 1e-8:
        relaxed = {"lbg": arguments["lbg"] - slack, "ubg": arguments["ubg"] + slack}
        found = ipopt(**{**arguments, **relaxed, "x0": start})
        start = found["x"]
    assert float(found["f"]) == pytest.approx(degenerate.OPTIMA[name, size], rel=1e-3)


def test_growth_is_the_largest_factor_for_ten_times_the_stages():
    assert growth_per_decade([1, 10, 1000], [1, 10, 4000]) == pytest.approx(20)
    assert growth_per_decade([1, 10, 100], [1, 10, None]) is None


@pytest.mark.parametrize(
    ("ours", "words"),
    [
        (Run("", "failed"), "solved by ipopt"),
        (Run("", "solved", objective=1.0, solve_time=3.0), "slower"),
        (Run("", "solved", objective=2.0, solve_time=1.0), "worse optimum"),
    ],
)
def test_each_kind_of_loss_is_listed(ours, words):
    ipopt = Run("ipopt", "solved", objective=1.0, solve_time=2.0)
    (line,) = losses("case", {"mayne_polak": ours, "ipopt": ipopt})
    assert words in line


def test_one_command_prints_every_row(corpus):
    small = "--models vehicle --methods shooting --samples 2 --stages 10 20 40 --peers ipopt fatrop"
    small += " --sizes 12 --degenerate-sizes 4 --longest-side 3"
    done = run("benchmarks", "--corpus", corpus, "--profile", corpus / "p.svg", *small.split())
    assert done.returncode == 0, done.stderr
    rows = ("size ≤ 100", "size > 100", "per sample", "20 stages", "Time per iteration", "Memory")
    for row in (*rows, "Peak memory", "Constructing", "Applied", "real-time step", "loop cost"):
        assert re.search(rf"{row}.* (met|MISSED)$", done.stdout, re.MULTILINE), row
    assert re.search(r"^Meshes and dense blocks +5/5 +\S+ \(5/5\)", done.stdout, re.MULTILINE)
    assert re.search(r"per sample +8/8 +\S+ \(8/8\) +\S+ \(8/8\)", done.stdout)
    assert re.search(r"at the optimum +\d/5 +\d/5 .*\n +successes above it +\d +\d ", done.stdout)
    under_times = r"(worst ratio|real-time step).*×.*\n +iterations \+ 1 .*\d×"
    assert len(re.findall(under_times, done.stdout)) == done.stdout.count("worst ratio") + 1
    assert "ipopt (2 solved)" in (corpus / "p.svg").read_text()


def test_each_library_factors_each_matrix(corpus):
    done = run("benchmarks.factorisation", corpus / "ball120.nl", "--longest-side", 3)
    assert done.returncode == 0, done.stderr
    assert re.search("baseline +Eigen +MUMPS", done.stdout)
    assert re.search(r"^ball120 +121 ", done.stdout, re.MULTILINE)
    assert "inf" not in done.stdout


def test_the_other_peers_run_too(corpus):
    done = run("benchmarks", "--corpus", corpus, "--parts", "small", "--peer-time-limit", 20)
    for peer in ("fatrop", "sqpmethod", "uno"):
        assert re.search(rf"^{peer} +1 ", done.stdout, re.MULTILINE), done.stdout + done.stderr


def test_osqp_first_gives_every_qp_to_osqp(corpus):
    done = run("benchmarks.qp_rungs", corpus)
    assert re.search(r"osqp-first +1/1 +\S+ +\S+ +0.0% +100.0% +0.0%", done.stdout), done.stderr


def test_random_starts_count_five_runs_of_the_small_problem(corpus):
    done = run("benchmarks.random_starts", corpus)
    assert done.returncode == 0, done.stdout + done.stderr
    assert re.search(r"^mayne_polak +5 ", done.stdout, re.MULTILINE)
