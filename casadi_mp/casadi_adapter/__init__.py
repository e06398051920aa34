"""Calls a CasADi model from Python, for `Solver` and `solve`. Start at `solver`.

The `nlpsol` plugin shares `failures` and `pool`.
"""
