"""The package, built and installed outside the checkout. These tests need a package index."""

import io
import os
import re
import shutil
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path

import pytest

from casadi_mp.plugin.builder.releases import RELEASES

# One worker runs them all, because they share a wheel and an environment.
pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("install")]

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


def install(python, *requirements, **variables):
    run(python.parent, python, "-m", "pip", "install", "--no-compile", *requirements, **variables)


def reinstall(python, package, casadi_version, **variables):
    """Installs that CasADi and then the package, which must leave it in place."""
    run(python.parent, python, "-m", "pip", "uninstall", "--yes", "casadi-mp")
    install(python, f"casadi=={casadi_version}")
    install(python, package, **variables)
    found = run(python.parent, python, "-c", "import casadi; print(casadi.__version__)")
    assert found.stdout.strip() == casadi_version


def assert_solves_hs71(folder, python):
    example = run(folder, python, ROOT / "examples" / "first_model.py")
    assert example.stderr == ""
    _, status, _, objective, *_ = example.stdout.splitlines()[-2].split()
    assert (status, float(objective)) == ("Solve_Succeeded", pytest.approx(OPTIMUM, abs=1e-7))
    assert float(run(folder, python, "-c", WITH_PYOMO).stdout) == pytest.approx(OPTIMUM, abs=1e-7)


def is_compiled(folder, python):
    program = "from casadi_mp.algorithm import loop; print(loop.__file__)"
    return run(folder, python, "-c", program).stdout.strip().endswith(".so")


def build_offline(source, casadi_source, succeed=True, **variables):
    """Builds a source distribution, and a wheel from that."""
    command = (sys.executable, "-m", "build", "--no-isolation")
    variables |= {"CASADI_MP_CASADI_SOURCE": str(casadi_source), "PIP_NO_INDEX": "1"}
    return run(source, *command, succeed=succeed, **variables)


def copy_of_the_checkout(folder):
    """Without what was built in it, and under an awkward name."""
    ignored = [line.rstrip("/") for line in (ROOT / ".gitignore").read_text().split()]
    copy = folder / "café source"
    return shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*", *ignored))


@pytest.fixture
def source(tmp_path):
    return copy_of_the_checkout(tmp_path)


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """What a plain `pip wheel .` makes, once auditwheel has checked and named it."""
    source = copy_of_the_checkout(tmp_path_factory.mktemp("wheel"))
    run(source, "scripts/manylinux", PYTHON=sys.executable)
    (built,) = source.glob("dist/*.whl")
    return built


def files_in(wheel):
    with zipfile.ZipFile(wheel) as archive:
        return archive.namelist()


def plugin_versions(wheel):
    return sorted(re.findall(r"_nlpsol-([\d.]+)-", " ".join(files_in(wheel))))


def test_what_the_wheel_holds(wheel):
    names = files_in(wheel)
    assert "manylinux" in wheel.name
    assert set(plugin_versions(wheel)) >= {"3.6.7", "3.7.2", "3.8.0", "3.8.1", "3.8.2"}
    assert any(name.endswith("/LICENSE") for name in names)
    assert all(name.startswith(("casadi_mp", "pyomo_plugin/")) for name in names)
    assert not any("libcasadi" in name for name in names)
    ours = {str(path.relative_to(ROOT)) for path in ROOT.glob("casadi_mp/plugin/native/*")}
    assert {name for name in names if name.endswith((".hpp", ".cpp"))} == ours


@pytest.mark.parametrize("version", [release.version for release in RELEASES])
def test_the_wheel_serves_each_casadi_with_no_compiler(wheel, python, version, tmp_path):
    reinstall(python, wheel, version, CC="false", CXX="false")
    assert_solves_hs71(tmp_path, python)
    assert is_compiled(tmp_path, python)


@pytest.mark.parametrize("version", ["3.7.1", "3.6.4"])
def test_the_command_in_the_warning_works(wheel, python, version, tmp_path):
    install(python, wheel)
    install(python, f"casadi=={version}")
    without_plugin = run(tmp_path, python, "-c", WITH_PYOMO)
    assert float(without_plugin.stdout) == pytest.approx(OPTIMUM, abs=1e-7)
    (command,) = re.findall("`(.*?)`", without_plugin.stderr)
    assert "cannot use mayne_polak" not in run(tmp_path, "sh", "-c", command).stderr
    assert_solves_hs71(tmp_path, python)


def test_a_wheel_built_offline_for_one_version(source, python, tmp_path):
    download = ("download", "--no-deps", "--no-binary", "casadi", "casadi==3.7.2")
    run(tmp_path, sys.executable, "-m", "pip", *download)
    build_offline(source, tmp_path / "casadi-3.7.2.tar.gz", CASADI_MP_COMPILED="0")
    (wheel,) = source.glob("dist/*.whl")
    assert plugin_versions(wheel) == ["3.7.2"]
    reinstall(python, wheel, "3.7.2")
    assert_solves_hs71(tmp_path, python)


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_a_git_url_for_one_version(source, python, tmp_path):
    repository = source.rename(tmp_path / "repository")
    author = ("-c", "user.name=test", "-c", "user.email=test@example.org")
    run(repository, "git", "init")
    run(repository, "git", "add", ".")
    run(repository, "git", *author, "commit", "--no-gpg-sign", "-m", "Snapshot")
    settings = {"CASADI_MP_CASADI_VERSION": "3.6.7", "CASADI_MP_COMPILED": "0"}
    reinstall(python, f"git+{repository.as_uri()}", "3.6.7", **settings)
    assert not is_compiled(tmp_path, python)
    installed = next(python.parents[1].glob("lib/*/site-packages/casadi_mp/plugin"))
    assert not list(installed.glob("_nlpsol-3.8*"))
    assert_solves_hs71(tmp_path, python)


def test_the_wrong_casadi_source_is_refused(source, tmp_path):
    def refusal(path, **variables):
        result = build_offline(source, path, succeed=False, **variables)
        return result.stdout + result.stderr

    old = tmp_path / "old.tar.gz"
    version = "".join(f"set(CASADI_{part}_VERSION 1)\n" for part in ("MAJOR", "MINOR", "PATCH"))
    with tarfile.open(old, "w:gz") as archive:
        for name, text in {"CMakeLists.txt": version, "casadi/core/nlpsol_impl.hpp": ""}.items():
            entry = tarfile.TarInfo(f"casadi-1.1.1/{name}")
            entry.size = len(text)
            archive.addfile(entry, io.BytesIO(text.encode()))
    assert "asked for CasADi 1.1.1, but knows only 3.6.7" in refusal(old)
    mismatch = refusal(old, CASADI_MP_CASADI_VERSION="3.7.2")
    assert "source of CasADi 1.1.1, but the build is for CasADi 3.7.2" in mismatch
    assert "is not CasADi's source" in refusal(tmp_path / "absent")
    assert "is not a complete tar archive" in refusal(source / "LICENSE")
