"""The options that CasADi gives every solver."""

import subprocess

import casadi as ca
import numpy as np
import pytest
from nlpsol_models import (
    HS71_DATA,
    HS71_OPTIMUM,
    HS71_PARAMETRIC_DATA,
    IterationCallback,
    assert_agrees_with_ipopt,
    assert_same_solution,
    hs71,
    make_solver,
)

from casadi_mp.options.declaration import SPECS


@pytest.mark.parametrize(
    "generic",
    [
        {"calc_lam_x": True, "calc_f": True, "calc_g": True},
        {"calc_lam_p": False, "no_nlp_grad": True},
        {"bound_consistency": True},
        {"equality": [False, True], "discrete": [False] * 4},
    ],
)
def test_outputs_follow_the_options_as_ipopts_do(generic):
    assert_agrees_with_ipopt(hs71(ca.MX, parametric=True), HS71_PARAMETRIC_DATA, **generic)


def test_expand():
    solver = assert_agrees_with_ipopt(hs71(ca.MX), HS71_DATA, expand=True)
    assert solver.get_function("nlp_hess_l").is_a("SXFunction")


@pytest.mark.parametrize(
    ("kind", "given", "flags"),
    [(ca.SX, {}, []), (ca.MX, {}, ["-O1"]), (ca.SX, {"flags": ["-O2"]}, ["-O2"])],
)
def test_jit(kind, given, flags, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    jit_options = {"verbose": True, **given}
    solver = make_solver(hs71(kind), jit=True, compiler="shell", jit_options=jit_options)
    assert [word for word in capsys.readouterr().out.split() if word.startswith("-O")] == flags
    assert solver.get_function("nlp_hess_l").class_name() == "External"
    expected = make_solver(hs71(), "ipopt")(**HS71_DATA)
    assert_same_solution(solver(**HS71_DATA), expected)
    assert_same_solution(ca.Function.deserialize(solver.serialize())(**HS71_DATA), expected)
    del solver  # it removes its files from the current folder


def test_a_library_compiled_for_ipopt(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    make_solver(hs71(), "ipopt").generate_dependencies("nlp.c")
    subprocess.run(["cc", "-fPIC", "-shared", "nlp.c", "-o", "nlp.so"], check=True)
    assert_agrees_with_ipopt(str(tmp_path / "nlp.so"), HS71_DATA)


def test_error_on_fail():
    assert make_solver(hs71(), own={"max_iter": 1})(**HS71_DATA)["x"].is_regular()
    with pytest.raises(RuntimeError, match="nlpsol process failed"):
        make_solver(hs71(), own={"max_iter": 1}, error_on_fail=True)(**HS71_DATA)


def test_print_time_counts_are_the_evaluations_that_monitor_shows(capsys):
    names = ["nlp_f", "nlp_g", "nlp_grad_f", "nlp_jac_g", "nlp_hess_l"]
    make_solver(hs71(), monitor=names)(**HS71_DATA)
    monitored = capsys.readouterr().out
    solver = make_solver(hs71(), print_time=True)
    solver(**HS71_DATA)
    table = {line.split()[0]: line.split()[-1] for line in capsys.readouterr().out.splitlines()}
    for name in names:
        count = monitored.count(f'Calling "{name}"')
        assert int(table[name]) == solver.stats()[f"n_call_{name}"] == count > 0
        assert solver.stats()[f"t_wall_{name}"] > 0


def test_the_default_prints_to_pythons_stdout(capsys):
    ca.nlpsol("solver", "mayne_polak", hs71())(**HS71_DATA)
    printed = capsys.readouterr().out
    assert "Solve_Succeeded" in printed
    assert "nlp_hess_l" in printed


def test_print_level_0_prints_nothing_at_all(capfd):
    x, p = ca.SX.sym("x"), ca.SX.sym("p")
    silent = {"mayne_polak": {"print_level": 0}}
    outside_domain = ca.nlpsol("s", "mayne_polak", {"x": x, "p": p, "f": x - p * ca.log(x)}, silent)
    assert float(outside_domain(x0=10, p=1)["x"]) == pytest.approx(1)
    assert outside_domain.stats()["t_wall_total"] > 0
    outside_domain(x0=-1, p=1)
    assert outside_domain.stats()["return_status"] == "Invalid_Number_Detected"
    redundant = ca.nlpsol("s", "mayne_polak", {"x": x, "g": ca.vertcat(x, x)}, silent)
    assert float(redundant(lbg=1, ubg=1)["x"]) == pytest.approx(1)
    assert capfd.readouterr() == ("", "")


def test_discrete_variables_are_refused_by_name():
    with pytest.raises(RuntimeError, match=r"x\[2\] is discrete"):
        make_solver(hs71(), discrete=[False, False, True, False])


def test_code_generation_is_refused(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    solver = make_solver(hs71())
    x0 = ca.MX.sym("x0", 4)
    for function in (solver, ca.Function("outer", [x0], [solver(x0=x0)["x"]])):
        with pytest.raises(RuntimeError, match="does not support C code generation"):
            function.generate("solver.c")


def test_casadi_describes_the_solver():
    assert ca.has_nlpsol("mayne_polak")
    assert {"mayne_polak", *ca.nlpsol_options("ipopt")} <= set(ca.nlpsol_options("mayne_polak"))
    assert "upper triangle" in ca.nlpsol_option_info("mayne_polak", "hess_lag")
    doc = ca.doc_nlpsol("mayne_polak")
    assert all(f"\n{name} = " in doc and spec.help in doc for name, spec in SPECS.items())


class TestIterationCallback:
    def test_it_sees_every_iterate_and_ends_on_the_solution(self):
        callback = IterationCallback(hs71())
        solver = make_solver(hs71(), iteration_callback=callback)
        solution = solver(**HS71_DATA)
        assert len(callback.iterates) == solver.stats()["iter_count"] + 1
        assert len(callback.iterates) == solver.stats()["n_call_callback_fun"]
        for name in ("x", "f", "g", "lam_x", "lam_g"):
            np.testing.assert_allclose(callback.iterates[-1][name], solution[name], atol=1e-9)

    def test_its_step(self):
        callback = IterationCallback(hs71())
        solver = make_solver(hs71(), iteration_callback=callback, iteration_callback_step=2)
        solver(**HS71_DATA)
        seen = [float(iterate["f"]) for iterate in callback.iterates]
        assert seen == solver.stats()["iterations"]["obj"][::2]
        with pytest.raises(RuntimeError, match="iteration_callback_step must be at least 1"):
            make_solver(hs71(), iteration_callback=callback, iteration_callback_step=0)

    def test_it_can_stop_the_solve(self):
        callback = IterationCallback(hs71(), lambda iterates: len(iterates) == 3)
        solver = make_solver(hs71(), iteration_callback=callback)
        solution = solver(**HS71_DATA)
        assert solver.stats()["return_status"] == "User_Requested_Stop"
        assert solver.stats()["iter_count"] == 2
        np.testing.assert_array_equal(solution["x"], callback.iterates[-1]["x"])

    def test_its_errors_are_raised_unless_ignored(self):
        callback = IterationCallback(hs71(), lambda iterates: {}["no such plot"])
        with pytest.raises(RuntimeError, match="no such plot"):
            make_solver(hs71(), iteration_callback=callback)(**HS71_DATA)
        solver = make_solver(
            hs71(), iteration_callback=callback, iteration_callback_ignore_errors=True
        )
        with pytest.warns(RuntimeWarning, match="no such plot"):
            assert float(solver(**HS71_DATA)["f"]) == pytest.approx(HS71_OPTIMUM)


class TestDetectSimpleBounds:
    def setup_method(self):
        x = ca.SX.sym("x", 2)
        rows = ca.vertcat(2 * x[0] + 1, x[0] * x[1], -x[1])
        self.nlp = {"x": x, "f": ca.sumsqr(x - 3), "g": rows}
        self.data = {"x0": [0.2, 1], "lbg": [0, -ca.inf, -10], "ubg": [2, 1, 0]}

    def test_outputs_are_those_of_ipopt_without_it(self):
        found = make_solver(self.nlp, detect_simple_bounds=True)(**self.data)
        assert_same_solution(found, make_solver(self.nlp, "ipopt")(**self.data))

    def test_the_callback_gets_the_users_rows(self):
        callback = IterationCallback(self.nlp)
        solver = make_solver(self.nlp, detect_simple_bounds=True, iteration_callback=callback)
        solution = solver(**self.data)
        for name in ("g", "lam_x", "lam_g"):
            np.testing.assert_allclose(callback.iterates[-1][name], solution[name], atol=1e-9)

    def test_scales_and_messages_count_the_users_rows(self):
        solver = make_solver(self.nlp, own={"g_scaling": [1, 10, 1]}, detect_simple_bounds=True)
        assert_same_solution(solver(**self.data), make_solver(self.nlp, "ipopt")(**self.data))
        with pytest.raises(RuntimeError, match=r"g\[1\]"):
            solver(**{**self.data, "lbg": [0, 2, -10]})
        with pytest.raises(RuntimeError, match=r"LBG\[2\]"):
            solver(**{**self.data, "lbg": [0, 0, np.nan]})
        with pytest.raises(RuntimeError, match="g_scaling has 1 entries, but g has 3 rows"):
            make_solver(self.nlp, own={"g_scaling": [10]}, detect_simple_bounds=True)
