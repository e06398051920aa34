"""The optimal power flow example and its MATPOWER reader."""

import importlib
import subprocess
import sys
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo_support import solve_to_optimality
from scipy.optimize import minimize

EXAMPLES = Path(__file__).parents[2] / "examples"
NETWORK = EXAMPLES / "five_bus.m"
TEXT = NETWORK.read_text()


@pytest.fixture
def example(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)
    return importlib.import_module("pyomo_opf")


def optimum_by_circuit_laws(case):
    """The same problem in complex arithmetic, with an ideal transformer before each line."""
    base, buses, units = case.base_mva, case.buses, case.generators

    def powers(z):
        voltage = z[:5] * np.exp(1j * np.append(0, z[5:9]))
        left = np.array([-(b.pd + 1j * b.qd) for b in buses]) / base
        left -= np.array([b.gs - 1j * b.bs for b in buses]) / base * abs(voltage) ** 2
        left[[int(unit.bus) - 1 for unit in units]] += z[9:12] + 1j * z[12:]
        margins = []
        for line in case.branches:
            f, t = int(line.f_bus) - 1, int(line.t_bus) - 1
            inner = voltage[f] / ((line.ratio or 1) * np.exp(1j * np.radians(line.shift)))
            for bus, near, far in (f, inner, voltage[t]), (t, voltage[t], inner):
                flow = near * np.conj((near - far) / (line.r + 1j * line.x) + 0.5j * line.b * near)
                left[bus] -= flow
                margins += [line.rate_a / base - abs(flow)] if line.rate_a else []
        return np.append(left.real, left.imag), margins

    result = minimize(
        lambda z: sum(map(np.polyval, [unit.cost for unit in units], base * z[9:12])) / 1e4,
        np.concatenate([np.ones(5), np.full(4, -0.1), np.ones(3), np.zeros(3)]),
        method="SLSQP",
        bounds=[(b.vmin, b.vmax) for b in buses]
        + [(None, None)] * 4
        + [(u.pmin / base, u.pmax / base) for u in units]
        + [(u.qmin / base, u.qmax / base) for u in units],
        constraints=[
            {"type": "eq", "fun": lambda z: powers(z)[0]},
            {"type": "ineq", "fun": lambda z: powers(z)[1]},
        ],
        options={"ftol": 1e-12, "maxiter": 300},
    )
    assert result.success
    return result.fun * 1e4


def run_example(folder, *arguments):
    command = [sys.executable, EXAMPLES / "pyomo_opf.py", *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=120)


@pytest.mark.slow
def test_built_in_network_has_the_cost_that_circuit_laws_give(example, tmp_path):
    run = run_example(tmp_path)
    assert run.returncode == 0, run.stderr
    assert f"Cost: {optimum_by_circuit_laws(example.read_case(NETWORK)):.2f} $/h" in run.stdout


@pytest.mark.slow
def test_missing_file_gets_one_line(tmp_path):
    run = run_example(tmp_path, "absent.m")
    assert run.returncode == 1
    assert run.stderr.startswith("absent.m: ")
    assert run.stderr.count("\n") == 1


SAME_NETWORK = {
    "Windows": TEXT.replace("\n", "\r\n").encode("utf-8-sig"),
    "old Mac": TEXT.replace("\n", "\r").encode(),
    "UTF-16": TEXT.encode("utf-16"),
    "code page in a comment": ("% Liège\n" + TEXT).encode("cp1252"),
    "no semicolons": TEXT.replace(";", "").encode(),
    "commas and a continuation": TEXT.replace(" 140  35 ", " 1.4e2, ... load\n 35, ").encode(),
    "commented table": (TEXT + "%{\nmpc.bus = [1];\n%}\n% mpc.gen = [2];\n").encode(),
    "names": (TEXT + "mpc.bus_name = {'North'; 'South'};\n").encode(),
}


@pytest.mark.parametrize("form", SAME_NETWORK)
def test_other_spellings_read_the_same(form, example, tmp_path):
    (tmp_path / "case é.m").write_bytes(SAME_NETWORK[form])
    assert example.read_case(tmp_path / "case é.m") == example.read_case(NETWORK)


def test_equipment_out_of_service_is_left_out(example, tmp_path):
    text = TEXT.replace("5    2  25", "5    4  25").replace("0      1   -360", "0      0   -360")
    (tmp_path / "case.m").write_text(text)
    case = example.read_case(tmp_path / "case.m")
    assert [len(case.buses), len(case.generators), len(case.branches)] == [4, 2, 3]
    model = example.build_model(case)
    solve_to_optimality(model)
    assert 3.1 < pyo.value(sum(model.p.values())) < 3.2  # the remaining load, and small losses


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "baseMVA is missing"),
        (TEXT[: TEXT.index("0.050")], "gencost is missing or incomplete"),
        (TEXT.replace("0.010  0.060", "0,010  0,060"), "columns"),
        (TEXT.replace("140", "NaN"), "row 2 of mpc.bus holds 'NaN'"),
        (TEXT.replace("4    5  0.003", "4    9  0.003"), "names bus 9"),
        (TEXT.replace("0.003  0.080", "0 0"), "no impedance"),
        (TEXT.replace("1    3   0", "1    2   0"), "no reference bus"),
        (TEXT.replace("5    2  25", "4    2  25"), "same number"),
        (TEXT.replace("2       0        0  3  0.050", "1 0 0 3 0.050"), "no polynomial"),
        (TEXT + "mpc.bus(:, 3) = mpc.bus(:, 3) / 1000;", "computes on its tables"),
    ],
    ids=lambda text: text if 0 < len(text) < 50 else "",
)
def test_bad_file_is_refused_with_the_cause(text, cause, example, tmp_path):
    (tmp_path / "case.m").write_text(text)
    with pytest.raises(ValueError, match=cause):
        example.read_case(tmp_path / "case.m")
