"""Benchmarks. Run them from the checkout: `python -m benchmarks --help`."""

import os

# Read when NumPy and the solvers load their linear algebra, so it must come first.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
