import subprocess
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def library(tmp_path_factory):
    """The path of a compiled AMPL function library."""
    target = tmp_path_factory.mktemp("ampl") / "functions.so"
    source = Path(__file__).with_name("ampl_functions.c")
    subprocess.run(["cc", "-shared", "-fPIC", source, "-o", target, "-lm"], check=True)
    return str(target)
