"""The package, built and installed outside the checkout. These tests need a package index."""

import io
import os
import shutil
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path

import casadi as ca
import pytest

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]
OPTIMUM = 17.0140173

WITH_PYOMO = """
import pyomo.environ as pyo, pyomo_plugin
m = pyo.ConcreteModel()
m.x = x = pyo.Var(range(4), bounds=(1, 5), initialize=dict(enumerate([1, 5, 5, 1])))
m.f = pyo.Objective(expr=x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2])
m.product = pyo.Constraint(expr=x[0] * x[1] * x[2] * x[3] >= 25)
m.sphere = pyo.Constraint(expr=sum(x[i] ** 2 for i in x) == 40)
pyo.SolverFactory("mayne_polak").solve(m)
print(pyo.value(m.f))
"""


def run(folder, *command, succeed=True, **variables):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    result = subprocess.run(
        command, cwd=folder, env=environment | variables, capture_output=True, text=True
    )
    assert (result.returncode == 0) == succeed, result.stdout + result.stderr
    return result


@pytest.fixture(scope="module")
def python(tmp_path_factory):
    """An empty environment. The tests share it, to install the dependencies only once."""
    folder = tmp_path_factory.mktemp("environment")
    run(folder, sys.executable, "-m", "venv", ".")
    return folder / "bin" / "python"


def install(python, requirement):
    run(python.parent, python, "-m", "pip", "install", "--no-compile", requirement)


def assert_solves_hs71(folder, python):
    example = run(folder, python, ROOT / "examples" / "first_model.py")
    assert example.stderr == ""
    _, status, _, objective, *_ = example.stdout.splitlines()[-2].split()
    assert (status, float(objective)) == ("Solve_Succeeded", pytest.approx(OPTIMUM, abs=1e-7))
    assert float(run(folder, python, "-c", WITH_PYOMO).stdout) == pytest.approx(OPTIMUM, abs=1e-7)


def build_offline(source, casadi_source, succeed=True):
    """Builds a source distribution, and a wheel from that, against the installed CasADi."""
    command = (sys.executable, "-m", "build", "--no-isolation")
    variables = {"CASADI_MP_CASADI_SOURCE": str(casadi_source), "PIP_NO_INDEX": "1"}
    return run(source, *command, succeed=succeed, **variables)


@pytest.fixture
def source(tmp_path):
    """The checkout without what was built in it, in a folder with an awkward name."""
    ignored = [line.rstrip("/") for line in (ROOT / ".gitignore").read_text().split()]
    copy = tmp_path / "café source"
    return shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*", *ignored))


def test_a_wheel_built_offline(source, python, tmp_path):
    download = ("download", "--no-deps", "--no-binary", "casadi", f"casadi=={ca.__version__}")
    run(tmp_path, sys.executable, "-m", "pip", *download)
    build_offline(source, tmp_path / f"casadi-{ca.__version__}.tar.gz")
    (wheel,) = source.glob("dist/*.whl")
    with zipfile.ZipFile(wheel) as archive:
        names = archive.namelist()
        metadata = archive.read(next(name for name in names if name.endswith("/METADATA")))
    assert f"Requires-Dist: casadi=={ca.__version__}\n" in metadata.decode()
    assert any(name.endswith("/LICENSE") for name in names)
    assert all(name.startswith(("casadi_mp", "pyomo_plugin/")) for name in names)
    assert not any(name.endswith((".hpp", ".cpp")) for name in names)

    install(python, wheel)
    assert_solves_hs71(tmp_path, python)

    # Under another CasADi the plugin stays out, and the rest still works.
    install(python, f"casadi!={ca.__version__}")
    mismatched = run(tmp_path, python, "-c", WITH_PYOMO)
    assert f"pip install casadi=={ca.__version__}" in mismatched.stderr
    assert float(mismatched.stdout) == pytest.approx(OPTIMUM, abs=1e-7)


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_a_git_url(source, python, tmp_path):
    repository = source.rename(tmp_path / "repository")
    author = ("-c", "user.name=test", "-c", "user.email=test@example.org")
    run(repository, "git", "init")
    run(repository, "git", "add", ".")
    run(repository, "git", *author, "commit", "--no-gpg-sign", "-m", "Snapshot")
    run(tmp_path, python, "-m", "pip", "uninstall", "--yes", "casadi-mp")
    install(python, f"git+{repository.as_uri()}")
    assert_solves_hs71(tmp_path, python)


def test_the_wrong_casadi_source_is_refused(source, tmp_path):
    def refusal(path):
        result = build_offline(source, path, succeed=False)
        return result.stdout + result.stderr

    old = tmp_path / "old.tar.gz"
    version = "".join(f"set(CASADI_{part}_VERSION 1)\n" for part in ("MAJOR", "MINOR", "PATCH"))
    with tarfile.open(old, "w:gz") as archive:
        for name, text in {"CMakeLists.txt": version, "casadi/core/nlpsol_impl.hpp": ""}.items():
            entry = tarfile.TarInfo(f"casadi-1.1.1/{name}")
            entry.size = len(text)
            archive.addfile(entry, io.BytesIO(text.encode()))
    assert f"source of CasADi 1.1.1, but the build is for CasADi {ca.__version__}" in refusal(old)
    assert "is not CasADi's source" in refusal(tmp_path / "absent")
    assert "is not a complete tar archive" in refusal(source / "LICENSE")
