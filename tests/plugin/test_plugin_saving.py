"""Solvers in files and in other processes."""

import pickle
import subprocess
import sys
import warnings
from pathlib import Path

import casadi as ca
import numpy as np
import pytest
from nlpsol_models import (
    CASADI,
    HS71_PARAMETRIC_DATA,
    assert_same_solution,
    hs71,
    make_solver,
    run_python,
)

# Saved by 0.1.0 under CasADi 3.8.0: make_solver(hs71(parametric=True), own={"max_iter": 50}).
FORMAT_1 = Path(__file__).parent / "fixtures" / "format_1.casadi"
SWEEP = Path(__file__).parents[2] / "examples" / "parameter_sweep.py"


def test_a_new_process_gets_the_same_results_under_the_same_options(tmp_path):
    solver = make_solver(hs71(ca.MX, parametric=True), own={"max_iter": 2})
    solver.save(str(tmp_path / "saved"))
    (tmp_path / "serialized").write_text(solver.serialize())
    (tmp_path / "pickled").write_bytes(pickle.dumps(solver))
    run = run_python(
        """
        import os, pickle
        import casadi as ca
        from nlpsol_models import HS71_PARAMETRIC_DATA

        os.chdir(sys.argv[1])
        for solver in (
            ca.Function.load("saved"),
            ca.Function.deserialize(open("serialized").read()),
            pickle.load(open("pickled", "rb")),
        ):
            solution = solver(**HS71_PARAMETRIC_DATA)
            print(solver.stats()["return_status"], [v.nonzeros() for v in solution.values()])
        """,
        tmp_path,
    )
    solution = solver(**HS71_PARAMETRIC_DATA)
    expected = f"Maximum_Iterations_Exceeded {[v.nonzeros() for v in solution.values()]}"
    assert run.stdout.splitlines() == [expected] * 3


def test_loading_does_not_repeat_the_warning_about_ipopts_options():
    with pytest.warns(UserWarning, match="mu_strategy"):
        saved = make_solver(hs71(), own={"mu_strategy": "adaptive"}).serialize()
    with warnings.catch_warnings(action="error"):
        assert ca.Function.deserialize(saved).class_name() == "MaynePolak"


@pytest.mark.skipif(CASADI < (3, 8), reason="CasADi cannot read what a later CasADi saved")
def test_format_1_still_opens():
    expected = make_solver(hs71(parametric=True), "ipopt")(**HS71_PARAMETRIC_DATA)
    assert_same_solution(ca.Function.load(str(FORMAT_1))(**HS71_PARAMETRIC_DATA), expected)


def test_a_later_format_is_refused():
    def encoded(data):  # CasADi writes each half of a byte as a letter
        return "".join(chr(97 + byte % 16) + chr(97 + byte // 16) for byte in data)

    saved = make_solver(hs71()).serialize({"debug": True})
    label = encoded(b"MaynePolak::serialization::version")
    before, found, after = saved.partition(label)
    assert found
    later = before + label + after.replace(encoded(b"\1\0\0\0"), encoded(b"\2\0\0\0"), 1)
    with pytest.raises(RuntimeError, match=r"saved in format 2.*Upgrade casadi-mp"):
        ca.Function.deserialize(later)


@pytest.mark.parametrize("executor", ["process pool", pytest.param("dask", marks=pytest.mark.slow)])
def test_the_sweep_example_agrees_with_ipopt(executor, tmp_path):
    if executor == "dask":
        pytest.importorskip("distributed")
    command = [sys.executable, SWEEP, *(["--dask"] if executor == "dask" else [])]
    run = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, timeout=300)
    assert run.returncode == 0, run.stderr
    assert "100%" in run.stderr
    limits, efforts = np.loadtxt(run.stdout.splitlines(), skiprows=1, unpack=True)

    example = {"__name__": "with_ipopt"}
    exec(SWEEP.read_text().replace('"mayne_polak"', '"ipopt"'), example)
    np.testing.assert_allclose(limits, example["TORQUE_LIMITS"])
    with_ipopt = example["swing_up"]()
    np.testing.assert_allclose(efforts, [float(with_ipopt(limit)) for limit in limits], atol=1e-5)
