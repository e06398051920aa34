"""The options' declaration and checks, the log, and the docs that are made from them."""

import io
import re
from pathlib import Path

import casadi as ca
import numpy as np
import pytest
from core_support import hs071, pendulum, solve

import casadi_mp
from casadi_mp import Status
from casadi_mp.options import SPECS, resolve_options
from casadi_mp.options.declaration import PRESETS
from casadi_mp.options.resolve import accepted_values

DOCS = Path(__file__).parents[2] / "docs"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"max_itr": 5}, "'max_itr'.*Did you mean 'max_iter'"),
        ({"hessian_approximation": "limited_memory"}, "Did you mean 'limited-memory'"),
        ({"tol": 0}, "'tol' takes a number > 0; got 0"),
        ({"tol": float("nan")}, "'tol'"),
        ({"tol": True}, "'tol'"),
        ({"max_iter": 2.5}, "'max_iter' takes an integer"),
        ({"max_iter": float("inf")}, "'max_iter' takes an integer"),
        ({"print_level": 13}, "≤ 12"),
        ({"convexify": "maybe"}, "True or False"),
        ({"x_scaling": [1, -1]}, "'x_scaling' takes a list of numbers > 0"),
        ({"g_scaling": [1, 1, 1]}, "'g_scaling' has 3 entries; the model needs 2"),
        ({"keep_bounds": False}, "penalty_norm"),
        ({"obj_scaling_factor": -1}, "set 'maximize'"),
        ({"log_file": 3}, "'log_file' takes a path"),
        ({"log_file": "/absent/folder/log"}, "cannot write '/absent/folder/log'"),
    ],
)
def test_a_bad_option_is_named(options, words):
    with pytest.raises(ValueError, match=words):
        solve(hs071()[0], options)


def test_numbers_may_come_as_text_or_numpy_scalars():
    options = resolve_options({"tol": "1e-6", "max_iter": np.int64(7), "convexify": "no"})
    assert (options.tol, options.max_iter, options.convexify) == (1e-6, 7, False)


def test_an_option_overrides_its_preset():
    options = resolve_options({"hessian_approximation": "bfgs", "preset": "paper"})
    assert (options.hessian_approximation, options.penalty_norm) == ("bfgs", "max")


def test_a_dense_hessian_is_refused_for_a_large_model():
    with pytest.raises(ValueError, match="limited-memory"):
        solve(pendulum(700)[0], {"hessian_approximation": "bfgs"})


def test_the_users_scales_undo_bad_units():
    nlp, arguments = hs071()
    units, x = np.array([1e5, 1e-4, 1, 1e3]), ca.SX.sym("x", 4)
    f, g = ca.substitute([nlp["f"], nlp["g"]], [nlp["x"]], [x / units])
    scaled = {name: arguments[name] * units for name in ("x0", "lbx", "ubx")}
    scaled |= {name: np.array(arguments[name]) * [1e4, 1e-3] for name in ("lbg", "ubg")}
    scales = {"x_scaling": 1 / units, "g_scaling": [1e-4, 1e3], "obj_scaling_factor": 1e-3}
    plain = solve(nlp, {"nlp_scaling_method": "none"}, **arguments)
    result = solve(
        {"x": x, "f": 1e3 * f, "g": g * ca.DM([1e4, 1e-3])},
        {**scales, "nlp_scaling_method": "user-scaling"},
        **scaled,
    )
    objectives = [[row.obj for row in run.history[:4]] for run in (plain, result)]
    np.testing.assert_allclose(np.array(objectives[1]) / 1e3, objectives[0], rtol=1e-6)
    np.testing.assert_allclose(result.x / units, plain.x, rtol=1e-7)


@pytest.mark.parametrize("qp_solver", ["auto", "osqp", "piqp"])
def test_print_level_0_prints_nothing(qp_solver, capfd):
    nlp, arguments = pendulum(300)
    result = solve(nlp, {"qp_solver": qp_solver}, **arguments)
    assert result.success
    assert capfd.readouterr() == ("", "")


def test_the_default_prints_an_aligned_table_and_a_summary(capsys):
    nlp, arguments = hs071()
    result = casadi_mp.solve(nlp, **arguments)
    lines = capsys.readouterr().out.splitlines()
    table = [line for line in lines if re.match(r" +(iter|\d+) ", line)]
    assert table[0].split()[:7] == [
        "iter",
        "objective",
        "violation",
        "stationarity",
        "penalty",
        "step",
        "length",
    ]
    assert len(table) == result.iter_count + 2
    assert len({tuple(word.end() for word in re.finditer(r"\S+", line)) for line in table}) == 1
    assert any(line.split() == ["Status:", "Solve_Succeeded"] for line in lines)


def test_a_closed_stdout_does_not_end_the_solve(monkeypatch):
    closed = io.StringIO()
    closed.close()
    monkeypatch.setattr("sys.stdout", closed)
    nlp, arguments = hs071()
    assert casadi_mp.solve(nlp, **arguments).success


def test_the_log_file_gets_every_solve_whatever_is_printed(tmp_path, capsys):
    nlp, arguments = hs071()
    for _ in range(2):
        solve(nlp, {"log_file": tmp_path / "log"}, **arguments)
    text = (tmp_path / "log").read_text()
    assert text.count("stationarity") == text.count("Solve_Succeeded") == 2
    assert capsys.readouterr().out == ""


def test_maximize_agrees_with_ipopts_negative_scaling():
    nlp, arguments = hs071()
    nlp["f"] = -nlp["f"]
    options = {"print_level": 0, "sb": "yes", "obj_scaling_factor": -1}
    truth = ca.nlpsol("s", "ipopt", nlp, {"print_time": False, "ipopt": options})(**arguments)
    result = solve(nlp, {"maximize": True}, **arguments)
    for name in ("x", "f", "lam_x", "lam_g"):
        np.testing.assert_allclose(getattr(result, name), truth[name].full().ravel(), atol=1e-5)
    assert result.history[-1].obj == result.f


def test_stats_hold_the_history_and_the_qp_solvers():
    nlp, arguments = hs071()
    stats = solve(nlp, **arguments).stats()
    assert {len(column) for column in stats["iterations"].values()} == {stats["iter_count"] + 1}
    assert stats["iterations"]["obj"][0] == 16
    assert stats["iterations"]["inf_pr"][0] == 12
    assert stats["n_qp_working_set"] >= stats["iter_count"]


def option_row(name):
    spec = SPECS[name]
    paper = f"`{PRESETS['paper'][name]!r}`" if name in PRESETS["paper"] else ""
    return f"| `{name}` | `{spec.default!r}` | {paper} | {accepted_values(spec)} | {spec.help} |"


def test_the_options_page_matches_the_declaration():
    rows = [
        line for line in (DOCS / "options.md").read_text().splitlines() if line.startswith("| `")
    ]
    assert rows == [option_row(name) for name in SPECS]


def test_the_statuses_page_lists_every_status():
    listed = re.findall(
        r"^\| `(\w+)` \| `(\w+)` \|", (DOCS / "statuses.md").read_text(), re.MULTILINE
    )
    assert listed == [(status.value, status.name) for status in Status]
