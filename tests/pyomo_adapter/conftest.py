import subprocess
from pathlib import Path

import pytest


def pytest_pycollect_makemodule(parent):
    parent.config.addinivalue_line("markers", "solver: used by Pyomo's own tests")


def compile_library(folders, *flags):
    target = folders.mktemp("ampl") / "functions.so"
    source = Path(__file__).with_name("ampl_functions.c")
    subprocess.run(["cc", "-shared", "-fPIC", *flags, source, "-o", target, "-lm"], check=True)
    return str(target)


@pytest.fixture(scope="session")
def library(tmp_path_factory):
    """The path of a compiled AMPL function library."""
    return compile_library(tmp_path_factory)


@pytest.fixture(scope="session")
def demanding_library(tmp_path_factory):
    """One that also uses the rarer routines of its host."""
    return compile_library(tmp_path_factory, "-DDEMANDING")
