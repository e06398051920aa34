"""The parts of the build that `pyproject.toml` cannot state."""

import sys
from pathlib import Path

from setuptools import setup

sys.path.insert(0, str(Path(__file__).parent))

from build_support.extensions import BuildExtensions, casadi_requirement, extensions

setup(
    install_requires=[
        casadi_requirement(),
        "feral-solver",
        "numpy",
        "osqp>=1",
        "piqp>=0.6",
        "pyomo>=6.11",
        "scipy",
        "tqdm",
    ],
    ext_modules=extensions(),
    cmdclass={"build_ext": BuildExtensions},
)
