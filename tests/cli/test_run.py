"""`mayne-polak run`, against what `python` does with the same script."""

import csv
import json
import re
import signal
import subprocess
import sys

import pytest

from casadi_mp.tools.cli import main

SOLVES = """
import atexit, os, sys, threading
import casadi as ca
import pyomo.environ as pyo

x = ca.SX.sym("x")
solver = ca.nlpsol("root", "ipopt", {"x": x, "f": (x**2 - 2) ** 2}, {"print_time": False})
solver(x0=1)
m = pyo.ConcreteModel("=plant")
m.x = pyo.Var(initialize=1)
m.cost = pyo.Objective(expr=(m.x**2 - 2) ** 2)
os.chdir("/")
atexit.register(lambda: pyo.SolverFactory("ipopt").solve(m, tee=True))
threading.Timer(0.05, lambda: solver(x0=2)).start()
"""
SURROUNDINGS = """
import pickle, sys
import casadi as ca
import beside

class Local: pass

print(__name__, __file__, sys.argv, sys.path[0], input(), beside.word, len(pickle.dumps(Local())))
print("mine", file=sys.stderr)
x = ca.SX.sym("x")
silent = {"print_time": False, "ipopt.print_level": 0, "ipopt.sb": "yes"}
solver = ca.nlpsol("s", "ipopt", {"x": x, "f": (x**2 - 2) ** 2}, silent)
print(float(solver(x0=1)["x"]).hex())
"""


def run(folder, text, *flags, arguments=(), command=("-m", "casadi_mp.cli", "run")):
    (folder / "script.py").write_text(text)
    return subprocess.run(
        [sys.executable, *command, *flags, "script.py", *arguments],
        cwd=folder,
        input="typed\n",
        capture_output=True,
        text=True,
        check=False,
    )


def test_both_libraries_get_mayne_polak_until_the_very_end(tmp_path):
    done = run(tmp_path, SOLVES)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.count("Solve_Succeeded") == 3
    assert "Ipopt" not in done.stdout


@pytest.mark.parametrize(
    "ending",
    [
        "solver(x0=[1, 2])",
        pytest.param("sys.exit(7)", marks=pytest.mark.slow),
        pytest.param("sys.exit('words')", marks=pytest.mark.slow),
        pytest.param("raise KeyboardInterrupt", marks=pytest.mark.slow),
        pytest.param("def (", marks=pytest.mark.slow),
        pytest.param("sys.stdout.close(); sys.stderr.close()", marks=pytest.mark.slow),
    ],
)
def test_the_script_sees_and_does_what_it_does_under_python(ending, tmp_path):
    (tmp_path / "beside.py").write_text("word = 'near'")
    arguments = ["--", "--compare", "-h", "a b"]
    plain = run(tmp_path, SURROUNDINGS + ending, arguments=arguments, command=())
    ours = run(tmp_path, SURROUNDINGS + ending, "--compare", arguments=arguments)
    assert (ours.returncode, ours.stdout) == (plain.returncode, plain.stdout)
    assert ours.stderr.startswith(plain.stderr)
    report = ours.stderr.removeprefix(plain.stderr)
    assert re.search("no solve" if "def" in ending else r"s \(script.py:12\) +\d +1 \| 1", report)


ENDED_IN_A_SOLVE = """
import multiprocessing, os, signal
import casadi as ca

x, silent = ca.SX.sym("x"), {"print_time": False, "ipopt.print_level": 0, "ipopt.sb": "yes"}
for floor in 3, 5:
    ca.nlpsol("s", "ipopt", {"x": x, "f": (x - 2) ** 2 + floor}, silent)()
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(pool.apply(signal.getsignal, [signal.SIGTERM]) == signal.SIG_DFL, flush=True)
opti = ca.Opti()
opti.minimize((opti.variable() - 1) ** 4)
opti.solver("ipopt", silent)
opti.callback(lambda _: os.kill(os.getpid(), signal.SIGTERM))
opti.solve()
print("went on")
"""


def test_sigterm_still_gets_a_report_that_tells_solvers_of_one_line_apart(tmp_path):
    done = run(tmp_path, ENDED_IN_A_SOLVE, "--compare")
    assert done.returncode == -signal.SIGTERM
    assert done.stdout.split() == ["True"]
    for number, floor in (1, 3), (2, 5):
        details = rf"s \(script.py:7\) #{number} +1 +0 +\d \| 1 +{floor} \| {floor}\n"
        assert re.search(details, done.stderr), done.stderr
    assert re.search(r"(?s)homotopy.*without --compare.*SIGTERM", done.stderr)
    assert "ignored" not in done.stderr


@pytest.mark.slow
def test_the_report_as_csv_with_a_profile(tmp_path):
    done = run(tmp_path, SOLVES, "--compare", "--format=csv", "--output=runs.csv", "--plot=p.svg")
    assert (done.returncode, done.stderr, done.stdout.count("EXIT: Optimal")) == (0, "", 3)
    rows = list(csv.DictReader((tmp_path / "runs.csv").read_text().splitlines()))
    keys = "name", "calls", "mayne_polak_solved", "ipopt_solved", "optima_differ"
    assert [[row[key] for key in keys] for row in rows] == [
        ["root", "2", "2", "2", "0"],
        ["'=plant", "1", "1", "1", "0"],
    ]
    assert float(rows[0]["ipopt_total_time"]) > float(rows[0]["ipopt_worst_time"]) > 0
    assert "Performance profile, 3 problems" in (tmp_path / "p.svg").read_text()


@pytest.mark.slow
def test_json_follows_the_scripts_output_and_one_solve_is_plotted_in_full(tmp_path):
    (tmp_path / "beside.py").write_text("word = 'near'")
    done = run(tmp_path, SURROUNDINGS, "--compare", "--format", "json", "--plot", "p.svg")
    (row,) = json.loads(done.stdout.split("\n", 2)[2])
    assert (row["line"], row["calls"], done.stderr) == ("script.py:12", 1, "mine\n")
    assert "dual infeasibility" in (tmp_path / "p.svg").read_text()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([], "name the script"),
        (["absent.py"], "absent.py: No such file"),
        (["--format", "json", "script.py"], "need --compare"),
        (["--compare", "--output", "absent/runs.csv", "script.py"], "cannot write"),
        (["--compare", "--output", "script.py", "script.py"], "overwrite the script"),
        (["--compare", "--plot", "p.txt", "script.py"], "must end in"),
    ],
)
def test_bad_input_is_refused_before_the_script_runs(
    arguments, words, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "script.py").write_text("raise AssertionError")
    assert main(["run", *arguments]) == 2
    assert words in capsys.readouterr().err
