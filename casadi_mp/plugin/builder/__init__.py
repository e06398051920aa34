"""Compiles the plugin library. `setup.py` uses it, and so does a user whose CasADi has none.

The imports here are relative, because `setup.py` loads this folder before `casadi_mp` can work.
"""


class BuildError(Exception):
    """The library cannot be built. The text says what to do."""
