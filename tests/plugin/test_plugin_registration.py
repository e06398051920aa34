"""A plugin library that cannot be used is never loaded, and the warning says what to do."""

import shutil
import sys

import casadi as ca
import pytest

from casadi_mp.plugin import register, registration
from casadi_mp.plugin.builder import target
from casadi_mp.plugin.builder.releases import RELEASES, has_old_strings
from casadi_mp.plugin.builder.target import LEFT_OUT, Target

ADVICE = "run `.* -m casadi_mp.plugin.builder`"
INSTALLED = Target.installed()


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An installation with no library."""
    monkeypatch.setattr(registration, "PLUGIN_FOLDER", tmp_path)
    monkeypatch.delitem(sys.modules, "casadi_mp.plugin._nlpsol")
    return tmp_path


@pytest.mark.parametrize(
    "difference",
    [{"version": "3.5.5"}, {"revision": "0"}, {"macros": INSTALLED.macros | {"WITH_OPENMP"}}],
    ids=["version", "revision", "macros"],
)
def test_a_library_for_another_casadi(folder, difference):
    (folder / INSTALLED._replace(**difference).library_name()).touch()
    with pytest.warns(RuntimeWarning, match=f"no plugin library .* {ca.__version__}.*{ADVICE}"):
        register()


def test_a_library_from_other_sources_is_not_loaded(folder, monkeypatch):
    shutil.copytree(target.PLUGIN_FOLDER / "native", folder / "native")
    monkeypatch.setattr(target, "PLUGIN_FOLDER", folder)
    (folder / INSTALLED.library_name()).touch()
    (folder / "native" / "call.cpp").write_text("// a later release")
    with pytest.warns(RuntimeWarning, match="no plugin library"):
        register()


def test_a_casadi_that_is_too_old_to_compile_for(folder, monkeypatch):
    monkeypatch.setattr(Target, "installed", lambda: INSTALLED._replace(version="3.6.4"))
    with pytest.warns(RuntimeWarning, match=f"-m pip install casadi=={RELEASES[0].version}`"):
        register()


def test_a_damaged_library(folder):
    (folder / INSTALLED.library_name()).touch()
    with pytest.warns(RuntimeWarning, match=f"does not load .*{ADVICE}"):
        register()


def test_a_library_left_out_on_request_is_no_fault(folder, recwarn):
    (folder / LEFT_OUT).touch()
    register()
    assert not recwarn


def test_registering_again_is_harmless(recwarn):
    register()
    assert ca.has_nlpsol("mayne_polak")
    assert not recwarn


def test_the_table_of_releases_describes_the_installed_one(monkeypatch):
    if INSTALLED.revision not in [release.revision for release in RELEASES]:
        pytest.skip("this CasADi is not in the table")
    assert INSTALLED in RELEASES
    measured = has_old_strings(INSTALLED)
    monkeypatch.setattr(Target, "installed", lambda: None)
    assert has_old_strings(INSTALLED) == measured
