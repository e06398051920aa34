"""What Pyomo's tools ask of IPOPT besides a solve: its names, attributes, files and log."""

import logging
import math
import pickle
import warnings
from pathlib import Path

import casadi as ca
import pyomo.environ as pyo
import pytest
from pyomo.contrib.parmest.utils.ipopt_solver_wrapper import ipopt_solve_with_stats
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.util import IncompatibleModelError
from pyomo.contrib.solver.solvers.ipopt import Ipopt
from pyomo.dae import ContinuousSet, Integral
from pyomo.opt import OptSolver, ProblemFormat, check_available_solvers
from pyomo.solvers.plugins.solvers.ASL import ASL
from pyomo_support import HS71_OPTIMUM, hs71, scalar_model, solve, solve_to_optimality

import casadi_mp
from pyomo_plugin import MaynePolak, as_ipopt

CLASSIC_NAMES = ["ipopt", "ipopt_v2", "asl:ipopt", "appsi_ipopt", "cyipopt"]


@pytest.fixture(autouse=True)
def in_ipopts_place(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with as_ipopt():
        yield


@pytest.mark.parametrize("name", CLASSIC_NAMES)
def test_every_name_gives_an_opt_solver_with_ipopts_attributes(name):
    solver, m = pickle.loads(pickle.dumps(pyo.SolverFactory(name, tee=False))), hs71()
    assert isinstance(solver, OptSolver)
    assert check_available_solvers(name) == [name]
    assert Path(solver.executable()).is_file()
    assert solver.problem_format() is ProblemFormat.nl
    assert [solver.has_linear_solver(linear) for linear in ("ma57", "bogus")] == [True, False]
    assert [solver.has_capability(kind) for kind in ("linear", "integer")] == [True, False]
    assert solver.solve(m, options={"max_iter": 1}).solver.id == 400
    results = solver.solve(m)
    assert (results.solver.name, results.solver.id) == ("mayne_polak", 0)
    assert pyo.value(m.cost) == pytest.approx(HS71_OPTIMUM)


def test_other_ampl_solvers_are_left_alone():
    assert isinstance(pyo.SolverFactory("asl:conopt"), ASL)
    assert isinstance(pyo.SolverFactory("mayne_polak"), OptSolver)


def test_cyipopt_and_appsi_keep_options_in_their_own_places():
    cyipopt, appsi = pyo.SolverFactory("cyipopt"), pyo.SolverFactory("appsi_ipopt")
    cyipopt.config.options["max_iter"], appsi.ipopt_options["max_iter"] = 1, 2
    appsi.config.stream_solver = appsi.update_config.update_vars = False
    results = cyipopt.solve(hs71())
    assert (results.solver.iterations, results.solver.return_code) == (1, -1)
    assert appsi.solve(hs71()).solver.iterations == 2
    with pytest.raises(ValueError, match="return_nlp"):
        cyipopt.solve(hs71(), return_nlp=True)


def test_a_solver_can_be_pickled_after_its_settings_change():
    solver = MaynePolak()
    solver.config.solver_options["max_iter"] = 2
    solver.config.raise_exception_on_nonoptimal_result = False
    assert pickle.loads(pickle.dumps(solver)).solve(hs71()).extra_info.iteration_count == 2


@pytest.mark.parametrize(
    ("name", "options", "iterations"),
    [
        ("ipopt", {"max_iter": 2}, 1),
        ("ipopt", {"max_iter": 2, "option_file_name": "absent.opt"}, 2),
        ("ipopt", {"OF_max_iter": 3, "max_iter": 2}, 3),  # Pyomo's own file replaces ipopt.opt
        ("ipopt_v2", {"max_iter": 2}, 1),
        ("ipopt_v2", {"max_iter": 2, "acceptable_iter": 9}, 2),  # and so it does here
        ("appsi_ipopt", {"max_iter": 2}, 2),
        ("mayne_polak", {"max_iter": 2}, 2),
    ],
)
def test_the_options_file_prevails_where_ipopt_would_read_it(name, options, iterations):
    Path("ipopt.opt").write_text("max_iter 1\n")
    assert pyo.SolverFactory(name, options=options).solve(hs71()).solver.iterations == iterations
    assert pyo.SolverFactory(name).solve(hs71(), options=options).solver.iterations == iterations


def test_integers_are_relaxed_with_one_warning():
    m = scalar_model(0, cost=lambda x: (x - 2) ** 2)
    m.on = pyo.Var(within=pyo.Binary)
    m.link = pyo.Constraint(expr=m.x <= 4 * m.on * (1 - m.on))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for name in CLASSIC_NAMES:
            pyo.assert_optimal_termination(pyo.SolverFactory(name).solve(m))
    assert (m.x.value, m.on.value) == pytest.approx((1, 0.5))
    (warning,) = caught
    assert "'on'" in str(warning.message)
    assert warning.filename == __file__
    with pytest.raises(IncompatibleModelError, match="'on'"):
        solve(m)


def test_an_integral_may_follow_the_discretisation():
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 1))
    m.x = pyo.Var(m.t)
    m.shape = pyo.Constraint(m.t, rule=lambda m, t: m.x[t] == t**2)
    pyo.TransformationFactory("dae.finite_difference").apply_to(m, nfe=10)
    m.area = Integral(m.t, rule=lambda m, t: m.x[t])
    m.cost = pyo.Objective(expr=m.area)
    solve_to_optimality(m)
    assert pyo.value(m.cost) == pytest.approx(1 / 3 + 0.1**2 / 6)  # the trapezoidal rule's error


def test_an_integral_that_missed_the_discretisation_is_refused():
    m = pyo.ConcreteModel()
    m.t, m.z = ContinuousSet(bounds=(0, 1)), ContinuousSet(bounds=(0, 1))
    m.x = pyo.Var(m.t)
    m.area = Integral(m.t, rule=lambda m, t: m.x[t] ** 2)
    m.cost = pyo.Objective(expr=m.area)
    pyo.TransformationFactory("dae.finite_difference").apply_to(m, nfe=10, wrt=m.t)
    with pytest.raises(IncompatibleModelError, match="'area'"):
        solve(m)


def test_pyomos_parser_finds_the_solves_own_figures_in_the_output_file(caplog):
    m = scalar_model(0.1, cost=lambda x: x**4 - 2 * x**2)  # concave at the start
    results = SolverFactory("ipopt").solve(m, solver_options={"output_file": "log"})
    text = Path("log").read_text()
    with caplog.at_level(logging.WARNING):
        parsed = Ipopt()._parse_ipopt_output(text)
    assert "mayne_polak" in text.splitlines()[0]
    assert not caplog.records
    assert parsed["iters"] == results.extra_info.iteration_count > 1
    records = results.extra_info.iteration_log
    for row, record in zip(parsed["iteration_log"], records, strict=True):
        assert row.keys() == record.keys()
        for key, exact in record.items():
            rounding = {"abs": 0.05} if key == "lg_rg" else {"rel": 0.01}
            is_number = isinstance(exact, float)
            assert row[key] == (pytest.approx(exact, **rounding) if is_number else exact)
    assert [records[i]["objective"] for i in (0, -1)] == pytest.approx([0.1**4 - 0.02, -1])
    assert [records[i]["lg_rg"] is None for i in (1, -1)] == [False, True]


def test_casadis_output_file_has_that_layout_too():
    x = ca.SX.sym("x")
    with casadi_mp.as_ipopt():
        solver = ca.nlpsol("s", "ipopt", {"x": x, "f": ca.cosh(x)}, {"ipopt.output_file": "log"})
    solver(x0=2)
    parsed = Ipopt()._parse_ipopt_output(Path("log").read_text())
    assert parsed["iters"] == solver.stats()["iter_count"] > 1
    assert parsed["iteration_log"][0]["objective"] == pytest.approx(math.cosh(2))


def test_parmest_reads_the_output_file_of_every_kind_of_ending():
    m, solver = scalar_model(1.0), pyo.SolverFactory("ipopt")
    m.root = pyo.Constraint(expr=pyo.log(m.x) == 1)
    results, solved, iterations, seconds, shift = ipopt_solve_with_stats(m, solver)
    assert (solved, iterations, shift) == (True, results.solver.iterations, "-")
    assert 0 < seconds < math.inf
    for x, is_fixed, expected in [
        (math.e, False, (True, 1)),  # never 0, by which IDAES would divide
        (math.e, True, (True, 1)),
        (1.0, True, (False, 0)),
        (-1.0, True, (False, 0)),
    ]:
        m.x.value, m.x.fixed = x, is_fixed
        _, solved, iterations, _, shift = ipopt_solve_with_stats(m, solver)
        assert (solved, iterations, shift) == (*expected, "-")
