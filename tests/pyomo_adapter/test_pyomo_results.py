"""The contract of `solve`: statuses, loading, logs and options, in both interfaces."""

import copy
import io
import logging
import pickle
from importlib.metadata import version

import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common import results as current
from pyomo.contrib.solver.common.factory import SolverFactory as CurrentFactory
from pyomo.contrib.solver.common.util import NoOptimalSolutionError
from pyomo.opt import SolverStatus, TerminationCondition
from pyomo_support import (
    HS71_OPTIMUM,
    hs71,
    import_suffixes,
    point,
    scalar_model,
    solve,
    solve_to_optimality,
)

from casadi_mp.status import Status
from pyomo_plugin.termination import TERMINATIONS


def infeasible():
    m = scalar_model(1.0, cost=lambda x: x)
    m.impossible = pyo.Constraint(expr=m.x**2 <= -1)
    return m


def undefined_row():
    m = scalar_model(-1.0, cost=lambda x: x**2)
    m.entropy = pyo.Constraint(expr=pyo.log(m.x) >= 0)
    return m


ENDS = {
    "infeasible": (infeasible, {}, "infeasible", "locallyInfeasible", "impossible"),
    "unbounded": (lambda: scalar_model(cost=lambda x: x), {}, "unbounded", "unbounded", "Diverg"),
    "iterations": (hs71, {"max_iter": 1}, "maxIterations", "iterationLimit", "Iterations"),
    "time": (hs71, {"max_wall_time": 1e-9}, "maxTimeLimit", "maxTimeLimit", "Time"),
    "undefined row": (undefined_row, {}, "error", "error", "entropy"),
    "undefined cost": (lambda: scalar_model(-1.0, cost=pyo.log), {}, "error", "error", "objective"),
}


def test_every_status_has_an_ending():
    assert set(TERMINATIONS) == set(Status)


@pytest.mark.parametrize("end", ENDS)
def test_classic_ending(end, caplog):
    build, options, condition, _, cause = ENDS[end]
    results = solve(build(), options=options)
    assert results.solver.termination_condition == TerminationCondition[condition]
    assert results.solver.status == (SolverStatus.error if condition == "error" else "warning")
    assert not pyo.check_optimal_termination(results)
    assert cause in results.solver.message
    assert cause in caplog.text


@pytest.mark.parametrize("end", ENDS)
def test_current_ending(end):
    build, options, _, condition, cause = ENDS[end]
    m, solver = build(), CurrentFactory("mayne_polak", solver_options=options)
    start = point(m)
    with pytest.raises(NoOptimalSolutionError, match=cause):
        solver.solve(m)
    results = solver.solve(m, raise_exception_on_nonoptimal_result=False, load_solutions=False)
    assert results.termination_condition is current.TerminationCondition[condition]
    assert not pyo.check_optimal_termination(results)
    assert results.incumbent_objective is None or end == "iterations"
    assert point(m) == start


def test_feasible_iterate_after_a_limit_is_an_incumbent():
    m = scalar_model(3.0, cost=lambda x: x**4)
    solver = CurrentFactory("mayne_polak", raise_exception_on_nonoptimal_result=False)
    results = solver.solve(m, solver_options={"max_iter": 1})
    assert results.solution_status is current.SolutionStatus.feasible
    assert results.incumbent_objective == pytest.approx(pyo.value(m.cost))


def test_last_iterate_is_loaded_after_a_limit():
    m = hs71()
    assert solve(m, options={"max_iter": 2}).solver.iterations == 2
    assert pyo.value(m.cost) == pytest.approx(HS71_OPTIMUM, abs=0.5)


@pytest.mark.parametrize("named", [False, True])
def test_loading_later_equals_loading_at_once(named):
    now, later = import_suffixes(hs71()), import_suffixes(hs71())
    later.idle = pyo.Var(initialize=1)
    solve_to_optimality(now)
    results = solve_to_optimality(later, load_solutions=False, symbolic_solver_labels=named)
    assert point(later) == [1, 5, 5, 1, 1]
    assert len(later.dual) == 0
    assert ("x[0]" in results.solution(0).variable) == named
    later.solutions.load_from(results)
    assert point(later)[:4] == point(now)
    assert [v.stale for v in later.component_data_objects(pyo.Var)] == [False] * 4 + [True]
    for suffix in now.component_objects(pyo.Suffix):
        loaded = later.component(suffix.name)
        assert {c.name: v for c, v in loaded.items()} == {c.name: v for c, v in suffix.items()}


def test_infeasible_point_can_be_loaded_later():
    m = infeasible()
    m.solutions.load_from(solve(m, load_solutions=False))
    assert m.x.value == pytest.approx(0, abs=1e-3)


def test_suffixes_keyword_asks_for_multipliers():
    results = solve(hs71(), load_solutions=False, suffixes=["dual"], symbolic_solver_labels=True)
    assert results.solution(0).constraint["product"]["Dual"] == pytest.approx(0.5522937)


def test_solution_is_kept_in_the_model_and_results_can_be_saved(tmp_path):
    m = hs71()
    results = solve_to_optimality(m)
    optimum = point(m)
    m.x[1] = 2
    m.solutions.select(0)
    assert point(m) == point(m.clone()) == optimum
    m.solutions.store_to(results)
    pickle.loads(pickle.dumps(results)).write(filename=str(tmp_path / "r.json"), format="json")
    assert "17.014017" in (tmp_path / "r.json").read_text()


def test_log_goes_only_where_it_is_sent(capfd, tmp_path, caplog):
    solve(hs71())
    assert capfd.readouterr() == ("", "")
    stream, file, logger = io.StringIO(), tmp_path / "run é.log", logging.getLogger("listener")
    with caplog.at_level(logging.INFO, "listener"):
        solve(hs71(), tee=[1, stream, logger], logfile=file)
    printed = capfd.readouterr().out
    assert "Solve_Succeeded" in printed
    assert printed == stream.getvalue() == file.read_text(encoding="utf-8")
    assert "Solve_Succeeded" in caplog.text
    solve(hs71(), tee=True, options={"print_level": 0})
    assert capfd.readouterr() == ("", "")


def test_timelimit():
    solver = pyo.SolverFactory("mayne_polak")
    stopped = solver.solve(hs71(), timelimit=1e-9)
    assert stopped.solver.termination_condition == TerminationCondition.maxTimeLimit
    for limit in None, 0, 100:
        assert pyo.check_optimal_termination(solver.solve(hs71(), timelimit=limit))


@pytest.mark.parametrize(
    "setting",
    [
        lambda solver: solver.options.update({"max_iter": 2}),
        lambda solver: setattr(solver.options, "max_iter", "2"),
        lambda solver: setattr(solver, "options", {"OF_max_iter": 2}),
        lambda solver: solver.set_options("tol=1e-9 maxit=2"),
    ],
)
def test_options_of_a_call_override_the_solvers_and_do_not_stick(setting):
    solver, m = pyo.SolverFactory("mayne_polak"), hs71()
    setting(solver)
    calls = [{"options": {"max_iter": 1}}, {}, {"options_string": "max_iter=3"}, {"options": {}}]
    counts = [solver.solve(m, load_solutions=False, **call).solver.iterations for call in calls]
    assert counts == [1, 2, 3, 2]


def test_options_in_the_current_interface_merge_and_do_not_stick():
    solver, m = CurrentFactory("mayne_polak"), hs71()
    solver.config.solver_options["max_iter"] = 2
    solver.config.load_solutions = solver.config.raise_exception_on_nonoptimal_result = False
    calls = [{"max_iter": 1}, {"tol": 1e-9}, {}]
    counts = [solver.solve(m, solver_options=call).extra_info.iteration_count for call in calls]
    assert counts == [1, 2, 2]


def test_hessian_option_may_change_between_calls():
    solver, m = pyo.SolverFactory("mayne_polak"), hs71()
    for hessian in "limited-memory", "exact", "bfgs", None:
        call = {"options": {"hessian_approximation": hessian}, "load_solutions": False}
        reused, fresh = solver.solve(m, **call), solve_to_optimality(m, **call)
        assert reused.solution(0).variable == fresh.solution(0).variable


@pytest.mark.parametrize(
    ("call", "error", "text"),
    [
        ({"options": {"max_itr": 5}}, ValueError, "max_iter"),
        ({"options": {"tol": "tight"}}, ValueError, "tol"),
        ({"options_string": "tol"}, ValueError, "name=value"),
        ({"max_iter": 5}, TypeError, "options="),
    ],
)
def test_bad_option_is_named(call, error, text):
    with pytest.raises(error, match=text):
        solve(hs71(), **call)


def test_call_written_for_ipopt(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    solver = pyo.SolverFactory("mayne_polak", executable="ipopt", solver_io="nl")
    with pytest.warns(Warning, match="linear_solver"):
        results = solver.solve(
            hs71(),
            keepfiles=True,
            export_nonlinear_variables=[],
            options={"linear_solver": "ma27", "halt_on_ampl_error": "yes"},
        )
    assert results.problem.upper_bound == pytest.approx(HS71_OPTIMUM)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("factory", [pyo.SolverFactory, CurrentFactory])
def test_solver_object(factory):
    with factory("mayne_polak") as solver:
        assert solver.available()
        assert version("casadi-mp").startswith(".".join(map(str, solver.version())))
        solver.solve(hs71())
        for duplicate in copy.deepcopy(solver), pickle.loads(pickle.dumps(solver)):
            assert pyo.check_optimal_termination(duplicate.solve(hs71()))


def test_unused_solver_can_be_pickled():
    solver = pickle.loads(pickle.dumps(pyo.SolverFactory("mayne_polak")))
    assert pyo.check_optimal_termination(solver.solve(hs71()))


def test_log_file_also_has_the_adapters_own_lines(tmp_path):
    m, file = hs71(), tmp_path / "solves.log"
    m.cost.sense = pyo.maximize
    solve(m, options={"log_file": str(file), "print_level": 0})
    m.x.fix(1)
    solve(m, options={"log_file": str(file), "print_level": 0})
    lines = file.read_text().splitlines()
    assert lines[0].startswith("The model maximises")
    assert lines[-1].startswith("mayne_polak: Infeasible_Problem_Detected")


def test_results_outlive_later_solves():
    m, solver = hs71(), CurrentFactory("mayne_polak", load_solutions=False)
    first = solver.solve(m)
    m.x[0].setlb(2)
    solver.solve(m)
    first.solution_loader.load_vars()
    assert pyo.value(m.cost) == pytest.approx(HS71_OPTIMUM)
