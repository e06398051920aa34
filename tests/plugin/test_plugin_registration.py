"""A plugin library that cannot be used is never loaded, and the warning says what to do."""

import json

import casadi as ca
import pytest

from casadi_mp.plugin import register, registration
from casadi_mp.plugin.casadi_build import RECORD_NAME, identify_casadi


@pytest.fixture
def record(tmp_path, monkeypatch):
    def refuse(name):
        raise ImportError("undefined symbol")

    monkeypatch.setattr(registration, "__file__", str(tmp_path / "registration.py"))
    monkeypatch.setattr(registration, "import_module", refuse)
    return tmp_path / RECORD_NAME


@pytest.mark.parametrize(
    ("difference", "advice"),
    [
        ({"version": "3.6.7"}, r"for CasADi 3\.6\.7, but .* `pip install casadi==3\.6\.7`"),
        ({"flags": "-fPIC"}, "a different build of CasADi"),
        ({"revision": "0"}, "a different build of CasADi"),
        ({}, r"does not load \(undefined symbol\)"),
    ],
)
def test_a_library_for_another_casadi(record, difference, advice):
    record.write_text(json.dumps({**identify_casadi(), **difference}))
    with pytest.warns(RuntimeWarning, match=f"{advice}.*--no-build-isolation"):
        register()


def test_a_library_that_was_never_built(record):
    with pytest.warns(RuntimeWarning, match="has not been built"):
        register()


def test_a_library_left_out_on_request_is_no_fault(record, recwarn):
    record.write_text("null")
    register()
    assert not recwarn


def test_registering_again_is_harmless(recwarn):
    register()
    assert ca.has_nlpsol("mayne_polak")
    assert not recwarn
