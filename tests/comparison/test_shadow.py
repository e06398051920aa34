"""The CasADi half of `mayne-polak run --compare`."""

import copy
import gc

import casadi as ca
import pytest

import casadi_mp
from casadi_mp.tools.comparison.shadow.tally import Tally
from casadi_mp.tools.comparison.shadow.watch import watching_casadi

x, p = ca.MX.sym("x"), ca.MX.sym("p")
ROOT = {"x": x, "p": p, "f": (x**2 - p) ** 2}
SILENT = {"print_time": False, "ipopt.print_level": 0, "ipopt.sb": "yes"}


@pytest.fixture
def tally():
    tally = Tally()
    with watching_casadi(tally):
        yield tally


def counts(tally):
    keys = "calls", "mayne_polak_solved", "ipopt_solved", "optima_differ"
    return [[row.record()[key] for key in keys] for row in tally.rows()]


def objectives(tally):
    return [[run.objective for run in call] for row in tally.rows() for call in row.calls]


def test_ipopt_answers_and_each_solver_has_a_row(tally):
    first = ca.nlpsol("first", "ipopt", ROOT, SILENT)
    limited = ca.nlpsol("limited", "ipopt", ROOT, {**SILENT, "ipopt.max_iter": 1})
    ca.nlpsol("unused", "ipopt", ROOT, SILENT)
    assert float(first(x0=1, p=4)["x"]) == pytest.approx(2)
    copy.copy(first)(1, 9, [], [], [], [], [], [])
    limited(x0=100, p=4)
    casadi_mp.compare(ROOT, x0=1, p=4, repeats=1)
    assert first.class_name() == "IpoptInterface"
    assert [row.name for row in tally.rows()] == ["first", "limited"]
    assert counts(tally) == [[2, 2, 2, 0], [1, 0, 0, 0]]


def test_a_solve_that_raises_counts_and_a_solver_that_is_dropped_goes(tally):
    solver = ca.nlpsol("s", "ipopt", ROOT, {**SILENT, "ipopt.max_iter": 0, "error_on_fail": True})
    with pytest.raises(RuntimeError):
        solver(x0=1, p=4)
    assert counts(tally) == [[1, 0, 0, 0]]
    reference = ca.WeakRef(solver)
    del solver
    gc.collect()
    assert not reference.alive()


def test_the_repeats_leave_no_trace(tally, tmp_path, capfd):
    opti, seen, log = ca.Opti(), [], tmp_path / "ipopt.log"
    y = opti.variable()
    opti.minimize((y - 1) ** 4)
    opti.solver("ipopt", {}, {"output_file": str(log), "mu_init": 0.5})
    opti.callback(seen.append)
    iterations = opti.solve().stats()["iter_count"]
    assert seen == list(range(iterations + 1))
    for text in capfd.readouterr().out, log.read_text():
        assert (text.count("EXIT"), text.count("mayne_polak")) == (1, 0)
    assert [list(row.ignored) for row in tally.rows()] == [["mu_init"]]


def test_one_opti_through_changes_failures_copies_and_to_function(tally):
    opti = ca.Opti()
    y, target = opti.variable(), opti.parameter()
    opti.minimize((y - target) ** 2)
    opti.solver("ipopt", SILENT)
    with pytest.raises(RuntimeError):
        opti.solve()  # the parameter has no value, so no solver runs
    opti.set_value(target, 3)
    opti.solve()
    opti.subject_to(y <= 1)
    opti.solve_limited()
    assert float(opti.to_function("best", [target], [y])(4)) == pytest.approx(1)
    other = opti.copy()
    other.subject_to(y**3 >= 8)
    with pytest.raises(RuntimeError):
        other.solve()
    assert counts(tally) == [[3, 3, 3, 0], [1, 0, 0, 0]]
    assert objectives(tally)[:3] == [pytest.approx([f, f], abs=1e-6) for f in (0, 4, 9)]


@pytest.mark.parametrize("how", [("serial",), ("thread", 3), ("unroll",)])
def test_solves_inside_other_functions_are_found(how, tally):
    solver = ca.nlpsol("s", "ipopt", {"x": x, "p": p, "f": (x - 1) ** 2 + p}, SILENT)
    solver.map(3, *how)(p=ca.DM([[1, 2, 3]]), lbx=-9, ubx=9)
    chained = ca.Function("chained", [p], [solver(p=2 * solver(p=p)["f"])["f"]])
    assert float(chained(4)) == pytest.approx(8)
    assert sorted(objectives(tally)) == [pytest.approx([f, f]) for f in (1, 2, 3, 4, 8)]


def test_a_maximisation_and_a_model_given_as_a_function_are_judged(tally):
    model = ca.Function("nlp", [x, p], [x, x**2], ["x", "p"], ["f", "g"])
    ca.nlpsol("s", "ipopt", model, {**SILENT, "ipopt.obj_scaling_factor": -1})(ubg=4)
    assert counts(tally) == [[1, 1, 1, 0]]
    assert all(run.stationarity < 1e-6 for run in tally.rows()[0].calls[0])
    assert objectives(tally) == [pytest.approx([2, 2])]


def test_a_false_success_is_not_counted(tally):
    ca.nlpsol("s", "ipopt", {"x": x, "f": 1e-12 * (x - 2) ** 2}, SILENT)(x0=0.5)
    record = tally.rows()[0].record()
    assert record["ipopt_solved"] == 0
    assert record["ipopt_first_failure"].startswith("false success")


def test_a_controller_that_has_settled_is_not_taken_for_one_in_small_units(tally):
    solver = ca.nlpsol("s", "ipopt", {"x": x, "p": p, "f": (x - p) ** 2}, SILENT)
    for state in 1, 1e-4, 1e-9:
        solver(x0=2 * state, p=state)
    assert solver.stats()["iter_count"] == 0
    assert counts(tally) == [[3, 3, 3, 0]]


@pytest.mark.parametrize(
    "loose",
    [{"ipopt.tol": 1e-4}, {"ipopt.acceptable_tol": 1e-4, "ipopt.acceptable_iter": 1}],
)
def test_answers_are_judged_by_the_scripts_tolerance(loose, tally):
    nlp, call = {"x": x, "f": (x + 0.01) ** 2}, {"x0": 1, "lbx": 0}
    options = {**SILENT, "ipopt.mu_init": 5e-5, **loose}
    (record,) = casadi_mp.compare(nlp, solvers={"ipopt": options}, repeats=1, **call).records()
    assert record["verdict"] == "inaccurate"
    ca.nlpsol("s", "ipopt", nlp, options)(**call)
    assert counts(tally) == [[1, 1, 1, 0]]
    record = tally.rows()[0].record()
    assert (record["loose_tol"], record["mayne_polak_better"]) == (1e-4, 0)


def test_equal_objectives_are_not_different_optima(tally):
    v = ca.SX.sym("v", 2)
    flat = {"x": v, "f": (v[0] - 1) ** 2, "g": v[0] + v[1]}
    call = {"x0": 0, "lbx": 0, "ubx": 10, "ubg": 8}
    assert casadi_mp.compare(flat, repeats=1, **call).same_point is False
    ca.nlpsol("s", "ipopt", flat, SILENT)(**call)
    assert counts(tally) == [[1, 1, 1, 0]]


def test_sizes_iterations_and_objectives_are_the_solvers_own(tally):
    nlp, iterations = {**ROOT, "f": ROOT["f"] + p, "g": ca.vertcat(x, -x)}, [0, 0]
    silent = {"print_time": False, "mayne_polak.print_level": 0}
    solvers = ca.nlpsol("a", "mayne_polak", nlp, silent), ca.nlpsol("b", "ipopt", nlp, SILENT)
    for target in 4, 9:
        for k, solver in enumerate(solvers):
            solver(x0=1, p=target)
            iterations[k] += solver.stats()["iter_count"]
    (record,) = (row.record() for row in tally.rows())
    assert (record["variables"], record["constraints"]) == (1, 2)
    assert [record["mayne_polak_iterations"], record["ipopt_iterations"]] == iterations
    for solver in "mayne_polak", "ipopt":
        assert record[f"{solver}_last_objective"] == pytest.approx(9)
    assert not tally.rows()[0].ignored  # though it has `sb`
