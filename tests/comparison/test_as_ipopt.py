"""`casadi_mp.as_ipopt`."""

import pickle
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import casadi as ca
import pytest
from casadi import nlpsol

import casadi_mp
from casadi_mp import as_ipopt

x = ca.SX.sym("x", 2)
VALLEY = {"x": x, "f": (1 - x[0]) ** 2 + 100 * (x[1] - x[0] ** 2) ** 2}
SILENT = {"print_time": False, "ipopt.print_level": 0}


def solved(options=None, name="ipopt"):
    solver = nlpsol("solver", name, VALLEY, {**SILENT, **(options or {})})
    solver(x0=[-1.2, 1])
    return solver


def is_ours(solver):
    return "step_kind" in solver.stats()["iterations"]


def valley_opti():
    opti = ca.Opti()
    y = opti.variable(2)
    opti.minimize(ca.Function("f", [x], [VALLEY["f"]])(y))
    return opti


def test_it_nests_and_is_undone_after_an_exception():
    with pytest.raises(ZeroDivisionError), as_ipopt():
        with as_ipopt():
            inside, opti = solved(), valley_opti()
            opti.solver("ipopt", SILENT)
        with ThreadPoolExecutor() as pool:
            assert is_ours(pool.submit(solved).result())
        raise ZeroDivisionError
    assert not is_ours(solved())
    assert is_ours(inside)
    assert is_ours(opti.solve())
    loaded = pickle.loads(pickle.dumps(inside))
    assert loaded(x0=0)["x"].nonzeros() == pytest.approx([1, 1])
    assert is_ours(loaded)


def test_trials_may_end_in_any_order():
    first, second = as_ipopt(), as_ipopt()
    first.__enter__(), second.__enter__(), first.__exit__(None, None, None)
    assert is_ours(solved())
    second.__exit__(None, None, None)
    assert not is_ours(solved())


def test_other_solvers_and_compare_are_left_alone():
    with as_ipopt():
        assert nlpsol("s", "sqpmethod", VALLEY, {"qpsol": "qrqp"}).class_name() == "Sqpmethod"
        inside = casadi_mp.compare(VALLEY, x0=[-1.2, 1], repeats=1).records()[1]
        with pytest.raises(NotImplementedError, match="Wrong number or type"):
            nlpsol("s", "ipopt", VALLEY, "options")
    assert inside["iterations"] == solved().stats()["iter_count"]
    assert inside["message"] == ""  # ours always gives one


@pytest.mark.parametrize("name", ["ipopt", "mayne_polak"])
@pytest.mark.parametrize(
    "options",
    [
        {"ipopt": {"max_iter": 2}},
        {"ipopt.max_iter": 2, "ipopt.tol": None},
        {"ipopt__max_iter": 2},
        {"ipopt.max_iter": 2, "ipopt": {"max_iter": 5}},
        {"ipopt.max_iter": 5, "mayne_polak.max_iter": 2},
    ],
)
def test_every_spelling_counts(options, name):
    with as_ipopt():
        assert solved(options, name).stats()["iter_count"] == 2


def test_the_third_argument_of_opti_counts():
    opti = valley_opti()
    with as_ipopt():
        opti.solver("ipopt", {**SILENT, "ipopt": {"max_iter": 5}}, {"max_iter": 2})
    assert opti.solve_limited().stats()["iter_count"] == 2


def test_the_options_file_counts_as_in_ipopt(tmp_path, monkeypatch):
    def iterations():
        return [solved(given).stats()["iter_count"] for given in ({}, {"ipopt.max_iter": 5})]

    monkeypatch.chdir(tmp_path)
    (tmp_path / "ipopt.opt").write_text("# limits\nmax_iter 3  # few\ntol 1d-9\n")
    assert iterations() == [3, 5]
    with as_ipopt():
        assert iterations() == [3, 5]
        (tmp_path / "other.opt").write_text("max_iter")
        with pytest.raises(ValueError, match="'max_iter' has no value"):
            solved({"ipopt.option_file_name": "other.opt"})


def test_a_negative_factor_maximises_with_ipopts_signs_after_saving_too():
    nlp = {"x": x, "f": x[0] + 2 * x[1], "g": ca.sumsqr(x)}
    options, call = {**SILENT, "ipopt.obj_scaling_factor": -2}, {"ubx": [9, 1], "ubg": 5}
    expected = nlpsol("s", "ipopt", nlp, options)(**call)
    with as_ipopt():
        saved = nlpsol("s", "ipopt", nlp, options).serialize()
    found = ca.Function.deserialize(saved)(**call)
    assert found["x"].nonzeros() == pytest.approx([2, 1])
    for name in "f", "lam_x", "lam_g":
        assert found[name].nonzeros() == pytest.approx(expected[name].nonzeros(), abs=1e-6)


@pytest.mark.parametrize("appends", ["no", "yes"])
def test_the_output_file_names_the_solver(appends, tmp_path, capfd):
    log = tmp_path / "solve.log"
    log.write_text("earlier")
    with as_ipopt():
        solved({"ipopt.output_file": str(log), "ipopt.file_append": appends})
    assert "mayne_polak" in log.read_text()
    assert ("earlier" in log.read_text()) == (appends == "yes")
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize("level", [1, 5])
def test_the_log_names_the_solver(level, capfd):
    with as_ipopt():
        solved({"ipopt.print_level": level})
    assert "mayne_polak" in capfd.readouterr().out


def test_the_other_options_are_named_once_and_a_misspelling_is_refused():
    block = {"sb": "yes", "nlp_scaling_method": "equilibration-based", "resto.tol": 1e-3}
    block |= {"warm_start_init_point": "yes", "hessian_approximation": "Limited-Memory"}
    with warnings.catch_warnings(record=True) as caught, as_ipopt():
        warnings.simplefilter("always")
        for _ in range(2):
            with as_ipopt():
                assert solved({"ipopt": block, "clip_inactive_lam": True}).stats()["success"]
        with pytest.raises(RuntimeError, match=r"max_itr.*max_iter"):
            solved({"ipopt.max_itr": 3})
    (warning,) = caught
    assert str(warning.message).endswith(": sb, nlp_scaling_method, resto.tol, clip_inactive_lam.")
    assert warning.filename == __file__


def test_outside_a_leftover_block_is_ignored_and_points_here():
    with pytest.warns(UserWarning, match="as_ipopt"):
        solver = solved({"ipopt.max_iter": 2, "mayne_polak.print_level": 0}, "mayne_polak")
    assert solver.stats()["success"]


WITHOUT_THE_PLUGIN = """
import importlib.util, warnings
import casadi as ca

def unloadable(spec):
    raise ImportError("damaged")

importlib.util.module_from_spec, original = unloadable, importlib.util.module_from_spec
with warnings.catch_warnings(record=True):
    import casadi_mp
importlib.util.module_from_spec = original
assert not ca.has_nlpsol("mayne_polak")

x = ca.SX.sym("x")
nlp = {"x": x, "f": (x**2 - 2) ** 2}
limited = ("mayne_polak", {"max_iter": 1, "expand": True})
comparison = casadi_mp.compare(nlp, x0=1, solvers=["mayne_polak", limited, "ipopt"])
print(*(record["verdict"] for record in comparison.records()), comparison.same_point)
with casadi_mp.as_ipopt():
    ca.nlpsol("solver", "ipopt", nlp)
"""


def test_without_the_plugin_compare_works_and_as_ipopt_says_why_not():
    command = [sys.executable, "-c", WITHOUT_THE_PLUGIN]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.stdout == "solved failed solved True\n", done.stderr
    assert "as_ipopt needs the mayne_polak plugin" in done.stderr
