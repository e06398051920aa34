"""The parts of the build that `pyproject.toml` cannot state."""

import sys
from pathlib import Path

from setuptools import setup

# The plugin's `builder` is imported on its own, because `casadi_mp` needs what is not built yet.
sys.path.insert(0, str(Path(__file__).parent / "casadi_mp/plugin"))
sys.path.insert(0, str(Path(__file__).parent))

from build_support.extensions import BuildExtensions, kernels

setup(ext_modules=[kernels()], cmdclass={"build_ext": BuildExtensions})
