"""Tools that write IPOPT's name themselves, from the `clients` extra, run unchanged.

Each script in `clients/` prints its results as JSON. Under `run --compare` they are IPOPT's.
"""

import importlib.util
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

pytestmark = pytest.mark.slow


def run(script, folder, *flags):
    command = [sys.executable, "-m", "casadi_mp.cli", "run", *flags, script]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr
    return json.loads(done.stdout.splitlines()[-1]), done.stdout


@pytest.mark.parametrize(
    ("name", "needs", "tolerance"),
    [
        ("do_mpc_pendulum", "do_mpc", 1e-5),
        ("rockit_oscillator", "rockit", 1e-5),
        ("aerosandbox_wing", "aerosandbox", 1e-6),
        ("mindtpy_design", "highspy", 1e-6),
        ("parmest_fit", "pandas", 1e-6),
        ("doe_sampling", "pandas", 1e-5),
        ("idaes_flash", "idaes", 1e-5),
    ],
)
def test_the_tool_agrees_with_ipopt(name, needs, tolerance, tmp_path):
    if importlib.util.find_spec(needs) is None:
        pytest.skip(f"{needs} is not installed")
    script = Path(__file__).with_name("clients") / f"{name}.py"
    found, log = run(script, tmp_path)
    assert "mayne_polak" in log
    assert "Ipopt" not in log
    expected, log = run(script, tmp_path, "--compare", "--format=json", "--output=report.json")
    assert "This is Ipopt" in log
    assert "mayne_polak" not in log
    np.testing.assert_allclose(found, expected, rtol=tolerance, atol=tolerance)
    rows = json.loads((tmp_path / "report.json").read_text())
    assert sum(row["ipopt_solved"] for row in rows) > 0
    assert all(row["mayne_polak_solved"] >= row["ipopt_solved"] for row in rows)
