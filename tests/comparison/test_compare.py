import copy
import json
import os
import signal
import subprocess
import sys
import threading
from xml.etree import ElementTree

import casadi as ca
import numpy as np
import pytest

import casadi_mp

x = ca.SX.sym("x", 2)
# The point of the unit disc that is nearest to p = (3, 4) is (0.6, 0.8), at distance 4.
p = ca.SX.sym("p", 2)
DISC = {"x": x, "p": p, "f": ca.sumsqr(x - p), "g": ca.sumsqr(x)}
CALL = {"x0": [0.1, 0.2], "p": [3, 4], "ubg": 1}


def compare(model=DISC, **changes):
    return casadi_mp.compare(model, **{"repeats": 1, **(CALL if model is DISC else {}), **changes})


def verdicts(comparison):
    return [record["verdict"] for record in comparison.records()]


def test_both_default_solvers_reach_the_known_point_silently(capfd):
    comparison = compare(repeats=3)
    assert capfd.readouterr() == ("", "")
    assert comparison.same_point is True
    assert comparison.summary == "mayne_polak and ipopt reached the same point."
    records = json.loads(json.dumps(comparison.records(), allow_nan=False))
    assert [record["solver"] for record in records] == ["mayne_polak", "ipopt"]
    for record in records:
        assert (record["verdict"], record["repeats"]) == ("solved", 3)
        assert record["objective"] == pytest.approx(16)
        assert record["gradient_evaluations"] >= record["iterations"] > 0
        assert min(record["setup_time"], record["solve_time"], record["hessian_evaluations"]) > 0
        assert comparison.points()[record["solver"]] == pytest.approx([0.6, 0.8])


def test_counts_are_those_of_one_direct_call():
    solver = ca.nlpsol("s", "ipopt", DISC, {"ipopt.print_level": 0, "ipopt.sb": "yes"})
    solver(**CALL)
    (record,) = compare(solvers="ipopt", repeats=2).records()
    assert record["iterations"] == solver.stats()["iter_count"]
    assert record["objective_evaluations"] == solver.stats()["n_call_nlp_f"]


@pytest.mark.parametrize(
    "solver", ["fatrop", "uno", "sqpmethod", ("sqpmethod", {"qpsol": "qrqp"})], ids=str
)
def test_other_solvers_take_part(solver, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # an older CasADi's fatrop leaves a file behind
    if solver == "uno" and ca.__version__ < "3.8":
        pytest.skip("CasADi ships Uno from 3.8")
    comparison = compare(solvers=["mayne_polak", solver])
    assert verdicts(comparison) == ["solved", "solved"]
    assert comparison.same_point


def test_one_solver_twice_with_options_in_either_spelling():
    solvers = [("ipopt", {"ipopt": {"max_iter": 1}}), ("ipopt", {"ipopt.max_iter": 2})]
    before = copy.deepcopy(solvers)
    comparison = compare(solvers=solvers)
    seen = [(r["solver"], r["iterations"], r["verdict"]) for r in comparison.records()]
    assert seen == [("ipopt", 1, "failed"), ("ipopt (2)", 2, "failed")]
    assert (comparison.same_point, solvers) == (None, before)


def test_a_solvers_own_options_may_stand_beside_those_of_nlpsol(capfd):
    options = {"max_iter": 1, "print_level": 5, "expand": True}
    comparison = compare(solvers={"mayne_polak": options, "ipopt": options})
    assert [record["iterations"] for record in comparison.records()] == [1, 1]
    assert "inf_du" in capfd.readouterr().out


@pytest.mark.parametrize("kind", [ca.SX, ca.MX])
def test_a_matrix_of_parameters_keeps_its_layout(kind):
    y, table = kind.sym("y", 2), kind.sym("table", 2, 2)
    nlp = {"x": y, "p": table, "f": ca.sumsqr(y - table[:, 1])}
    points = compare(nlp, p=np.array([[1, 2], [3, 4]])).points()
    assert [*points["mayne_polak"], *points["ipopt"]] == pytest.approx([2, 4, 2, 4])


def test_a_failure_does_not_stop_the_rest():
    comparison = compare(solvers={"nonesuch": {}, "mayne_polak": {"typo": 1}, "ipopt": {}})
    assert verdicts(comparison) == ["error", "error", "solved"]
    assert "no nlpsol solver 'nonesuch'" in str(comparison)
    assert "typo" in comparison.records()[1]["message"]
    assert comparison.summary == "Only ipopt solved the problem."


def test_a_claim_of_success_is_not_believed():
    careless = {"tol": 1e3, "dual_inf_tol": 1e3, "compl_inf_tol": 1e3, "constr_viol_tol": 1e3}
    (record,) = compare(solvers={"ipopt": {"ipopt": careless}}).records()
    assert (record["status"], record["verdict"]) == ("Solve_Succeeded", "false success")


def test_a_refused_problem_has_no_iterations():
    overdetermined = {"x": x, "g": ca.vertcat(x, x[0] * x[1])}
    (record,) = compare(overdetermined, solvers="ipopt", lbg=1, ubg=1).records()
    assert (record["status"], record["iterations"]) == ("Not_Enough_Degrees_Of_Freedom", 0)


@pytest.mark.parametrize("kind", [ca.SX, ca.MX])
def test_a_maximisation_keeps_the_users_sign(kind):
    y = kind.sym("y")
    comparison = compare({"x": y, "f": 7 - (y - 2) ** 2}, maximize=True)
    assert [record["objective"] for record in comparison.records()] == pytest.approx([7, 7])
    objective = comparison.plot().axes[0].lines[0].get_ydata()
    assert (objective[0], objective[-1]) == pytest.approx((3, 7))


def test_html_shows_users_text_as_text():
    name = "<script>a</script>&"
    page = ElementTree.fromstring(f"<p>{compare(solvers=['ipopt', name])._repr_html_()}</p>")
    assert [cell.text for cell in page.find("table/thead/tr")] == [None, "ipopt", name]
    assert page.find(".//script") is None


def test_the_plot_marks_each_kind_of_step(tmp_path):
    first_order = ("mayne_polak", {"mayne_polak": {"method": "first-order", "max_iter": 4}})
    comparison = compare(solvers=["mayne_polak", first_order, "ipopt", "nonesuch"])
    figure = comparison.plot(tmp_path / "plot.png")
    labels = {text.get_text() for text in figure.legends[0].get_texts()}
    assert {"mayne_polak", "mayne_polak (2)", "ipopt", "Newton step"} < labels
    assert labels & {"first-order step", "elastic step"}
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


def test_a_plot_without_matplotlib_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match=r"casadi-mp\[plot\]"):
        compare().plot()


def test_importing_the_package_leaves_the_comparison_unloaded():
    script = (
        "import sys, casadi_mp\n"
        "assert 'casadi_mp.tools.comparison' not in sys.modules\n"
        "assert 'compare' in dir(casadi_mp) and not hasattr(casadi_mp, 'comprae')\n"
        "from casadi_mp import *\n"
        "assert Comparison is sys.modules['casadi_mp.tools.comparison'].Comparison\n"
        "assert 'matplotlib' not in sys.modules\n"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize(
    ("changes", "error", "words"),
    [
        ({"x0": [1, 2, 3]}, ValueError, "x0 has 3 entries; the model needs 2"),
        ({"x0": [1, np.nan]}, ValueError, r"x0\[1\] is NaN"),
        ({"x0": x}, ValueError, "x0"),
        ({"p": "text"}, ValueError, "p must hold numbers"),
        ({"lbg": 2}, ValueError, "lower bound"),
        ({"ub": 1}, TypeError, "'ub' is none of"),
        ({"repeats": 0}, ValueError, "repeats"),
        ({"solvers": []}, ValueError, "empty"),
        ({"solvers": [("ipopt", 3)]}, TypeError, "pair"),
        ({"model": ca.Opti()}, ValueError, "no variables"),
        ({"model": "model.nl"}, TypeError, "nlp dictionary or an Opti"),
    ],
)
def test_bad_input_is_refused_by_name(changes, error, words):
    with pytest.raises(error, match=words):
        compare(**changes)


@pytest.mark.parametrize("solver", ["mayne_polak", "ipopt"])
def test_ctrl_c_ends_the_whole_comparison(solver):
    y = ca.SX.sym("y", 300)
    valley = {"x": y, "f": ca.sumsqr(1 - y[:-1]) + 100 * ca.sumsqr(y[1:] - y[:-1] ** 2)}
    handler = signal.getsignal(signal.SIGINT)
    # From another process, because a solver may hold the interpreter lock.
    script = f"import os, time; time.sleep(0.5); os.kill({os.getpid()}, {int(signal.SIGINT)})"
    with pytest.raises(KeyboardInterrupt), subprocess.Popen([sys.executable, "-c", script]):
        compare(valley, solvers=[solver] * 200, x0=-1.2)
    assert signal.getsignal(signal.SIGINT) is handler
    assert verdicts(compare()) == ["solved", "solved"]


def test_it_runs_outside_the_main_thread():
    results = []
    thread = threading.Thread(target=lambda: results.append(compare()))
    thread.start()
    thread.join()
    assert verdicts(results[0]) == ["solved", "solved"]
