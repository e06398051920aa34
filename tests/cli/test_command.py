import csv
import io
import json
import lzma
import os
import signal
import subprocess
import sys

import pyomo.environ as pyo
import pytest
from nl_samples import DISC, written, written_by_pyomo

from casadi_mp.options import SPECS
from casadi_mp.tools.cli import main

# The first-order method crawls along Rosenbrock's valley for as long as it is allowed.
CRAWL = ["-o", "method=first-order", "-o", "max_iter=1000000000", "-o", "acceptable_iter=0"]


@pytest.fixture
def run(capfd):
    def run(*words):
        try:
            code = main(list(map(str, words)))
        except SystemExit as stop:
            code = stop.code
        return code, *capfd.readouterr()

    return run


def valley(path):
    model = pyo.ConcreteModel()
    model.x = x = pyo.Var(range(200), initialize=-1.2)
    terms = (1e4 * (x[i + 1] - x[i] ** 2) ** 2 + (1 - x[i]) ** 2 for i in range(199))
    model.cost = pyo.Objective(expr=sum(terms))
    return written_by_pyomo(model, path)


def test_solve_reports_a_maximum_with_the_users_sign_in_each_format(run, tmp_path):
    path = written(tmp_path, name="mon modèle.nl")
    code, out, err = run("solve", path, "--format", "json", "--verbose")
    answer = json.loads(out)
    assert (code, answer["problem"], answer["status"]) == (0, "mon modèle", "Solve_Succeeded")
    assert (answer["objective"], *answer["x"], *answer["lam_g"]) == pytest.approx((-6, 0.6, 0.8, 4))
    assert "negative of its objective" in err
    (row,) = csv.DictReader(io.StringIO(run("solve", path, "--format", "csv")[1]))
    assert float(row["objective"]) == pytest.approx(-6)
    words = run("solve", path)[1].split()
    assert float(words[words.index("objective") + 1]) == pytest.approx(-6)


def test_exit_codes_tell_the_outcomes_apart(run, tmp_path):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(initialize=1)
    model.cost = pyo.Objective(expr=model.x)
    assert run("solve", written_by_pyomo(model, tmp_path / "m.nl"))[0] == 4
    model.impossible = pyo.Constraint(expr=model.x**2 <= -1)
    code, out, _ = run("solve", written_by_pyomo(model, tmp_path / "m.nl"))
    assert (code, "impossible" in out) == (3, True)
    assert run("solve", written(tmp_path), "-o", "max_iter=1")[0] == 5
    not_a_number = written(tmp_path, DISC.replace("n-15", "o43\no16\no44\nv0"))
    code, out, _ = run("solve", not_a_number, "--format", "json")
    assert (code, json.loads(out)["objective"]) == (1, None)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("solve absent.nl", "absent.nl: no such file"),
        ("compare absent", "no such file"),
        ("compare empty", "holds no .nl"),
        ("solve disc.nl -o max_itr=3", "'max_iter'"),
        ("compare disc.nl -o tol=-1", "'tol' takes"),
        ("solve disc.nl -o tol", "NAME=VALUE"),
        ("compare disc.nl -o uno.preset=ipopt", "not among --solvers"),
        ("compare disc.nl --solvers nonesuch", "'nonesuch'"),
        ("compare disc.nl --time-limit nan", "--time-limit"),
        ("compare disc.nl --repeats 0", "--repeats"),
        ("compare disc.nl --plot absent/a.png", "cannot write"),
        ("compare disc.nl --plot disc.nl", "must end in"),
        ("", "required"),
    ],
)
def test_bad_input_gets_one_line(words, cause, run, tmp_path, monkeypatch):
    monkeypatch.chdir(written(tmp_path).parent)
    (tmp_path / "empty").mkdir()
    code, out, err = run(*words.split())
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert cause in err


@pytest.mark.parametrize("command", ["solve", "compare"])
def test_a_last_number_that_may_be_cut_gets_a_warning(command, run, tmp_path):
    assert run(command, written(tmp_path))[::2] == (0, "")
    code, _, err = run(command, written(tmp_path, DISC[:-2]))
    assert (code, "check that the file is complete" in err) == (0, True)


def test_a_file_name_cannot_break_the_error_line(run):
    assert run("solve", "a\n\x1b[2J.nl")[2] == "mayne-polak: a\\n\\x1b[2J.nl: no such file\n"


def test_help_lists_every_option_and_version_names_casadi(run):
    code, out, _ = run("solve", "--help")
    assert (code, [name for name in SPECS if f"  {name}: " not in out]) == (0, [])
    assert "CasADi 3." in run("--version")[1]


def test_compare_passes_each_solver_its_options_and_keeps_logs_out_of_the_json(run, tmp_path):
    options = "-o max_iter=1 -o ipopt.max_iter=2 -o ipopt.print_level=5 -o sqpmethod.qpsol=qrqp"
    words = f"--solvers mayne_polak,ipopt,sqpmethod --format json --repeats 1 {options}".split()
    done = subprocess.run(
        [sys.executable, "-m", "casadi_mp.cli", "compare", written(tmp_path), *words],
        capture_output=True,
        check=False,
    )
    ours, ipopt, sqp = json.loads(done.stdout)
    assert (done.returncode, ours["iterations"], ipopt["iterations"]) == (1, 1, 2)
    assert sqp["objective"] == pytest.approx(-6, abs=1e-5)


def test_compare_prints_and_plots_one_file(run, tmp_path):
    code, out, _ = run("compare", written(tmp_path), "--plot", tmp_path / "history.svg")
    assert (code, "reached the same point" in out) == (0, True)
    assert "Newton step" in (tmp_path / "history.svg").read_text()


def test_a_folder_goes_on_past_a_bad_file(run, tmp_path):
    written(tmp_path, name="=1+1.nl")
    written(tmp_path, DISC[:100], "cut.nl")
    written(tmp_path)
    written(tmp_path, lzma.compress(DISC.encode()), "disc.nl.xz")
    code, out, err = run("compare", tmp_path, "--format", "csv", "--plot", tmp_path / "p.svg")
    rows = list(csv.DictReader(io.StringIO(out)))
    assert [row["problem"] for row in rows[::2]] == ["'=1+1", "disc", "disc.nl.xz"]
    assert [float(row["objective"]) for row in rows] == pytest.approx([-6] * 6)
    assert (code, "cut.nl" in err, "4/4" in err) == (2, True, True)
    assert "ipopt (3 solved)" in (tmp_path / "p.svg").read_text()


def test_the_time_limit_ends_one_solver_only(run, tmp_path):
    valley(tmp_path / "valley.nl")
    written(tmp_path)
    code, out, _ = run("compare", tmp_path, *CRAWL, "--time-limit", 1, "--solvers", "mayne_polak")
    assert (code, "time limit" in out, "solved 1 of 2" in out) == (1, True, True)


@pytest.mark.parametrize("command", ["solve", "compare"])
def test_ctrl_c_stops_the_command_and_leaves_no_process(command, tmp_path):
    words = [command, valley(tmp_path / "valley.nl"), *CRAWL, "-o", "print_level=5"]
    with subprocess.Popen(
        [sys.executable, "-m", "casadi_mp.cli", *words],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            next(line for line in process.stderr if "first-order" in line)
            os.killpg(process.pid, signal.SIGINT)  # a terminal signals the whole group
            err = process.communicate(timeout=30)[1]
        finally:
            process.kill()
    assert (process.returncode, "Traceback" in err) == (130, False)
    with pytest.raises(ProcessLookupError):
        os.killpg(process.pid, 0)
