"""`as_ipopt` reads the values and the options file that IPOPT reads."""

import os

import casadi as ca
import pyomo.environ as pyo
import pytest

import casadi_mp
import pyomo_plugin
from casadi_mp.tools.ipopt_compat.ipopt_options import in_effect

x = ca.SX.sym("x", 2)
VALLEY = {"x": x, "f": (1 - x[0]) ** 2 + 100 * (x[1] - x[0] ** 2) ** 2}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def iterations(block):
    solver = ca.nlpsol("solver", "ipopt", VALLEY, {"print_time": False, "ipopt": block})
    solver(x0=[-1.2, 1])
    return solver.stats()["iter_count"]


@pytest.mark.parametrize(
    "block",
    [
        {"max_iter": 2, "tol": None, "option_file_name": None, "mu_init": None},
        {"max_iter": 2.5, "print_level": False},
        {"max_iter": 2, "mu_strategy": "ADAPTIVE", "warm_start_init_point": "Yes"},
    ],
)
def test_values_count_as_in_ipopt(block):
    assert iterations(block) == 2
    with casadi_mp.as_ipopt():
        assert iterations(block) == 2


def test_suppress_all_output_silences_the_screen_and_the_file(capfd):
    block = {"suppress_all_output": "Yes", "print_level": 5, "output_file": "solve.log"}
    iterations(block)
    with casadi_mp.as_ipopt():
        iterations(block)
    assert (capfd.readouterr().out, os.listdir()) == ("", [])


def test_pyomo_takes_words_in_any_case_and_paths_in_their_own():
    m = pyo.ConcreteModel()
    m.x = pyo.Var()
    m.cost = pyo.Objective(expr=(m.x - 2) ** 2)
    options = {"warm_start_init_point": "Yes", "output_file": "Solve.LOG"}
    with pyomo_plugin.as_ipopt():
        pyo.SolverFactory("ipopt").solve(m, options=options)
    assert m.x.value == pytest.approx(2)
    assert os.listdir() == ["Solve.LOG"]


def test_the_first_of_two_values_in_the_file_counts(tmp_path):
    (tmp_path / "ipopt.opt").write_text("max_iter 3\nmax_iter 7\n")
    assert iterations({}) == 3
    with casadi_mp.as_ipopt():
        assert iterations({}) == 3


def test_the_file_may_prevail(tmp_path):
    (tmp_path / "ipopt.opt").write_text("max_iter 3\n")
    assert in_effect({"max_iter": 5, "tol": 1}, file_prevails=True) == {"max_iter": 3, "tol": 1}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_the_file_as_editors_save_it(encoding, line_end, tmp_path):
    lines = ["max_iter\t3", "# précision", "tol 1D-9 "]
    (tmp_path / "ipopt.opt").write_bytes(line_end.join(lines).encode(encoding))
    assert in_effect({}) == {"max_iter": 3, "tol": 1e-9}


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"max_iter=3\ntol=1e-9\n", "not '='"),
        (b"max_iter = 3\ntol = 1e-9\n", "not '='"),
        ("max_iter 3\n".encode("utf-16-le"), "not plain text"),
    ],
)
def test_a_faulty_file_is_named(data, message, tmp_path):
    (tmp_path / "ipopt.opt").write_bytes(data)
    with pytest.raises(ValueError, match=rf"ipopt\.opt.*{message}"):
        in_effect({})
