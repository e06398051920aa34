"""Pyomo's side of `casadi_mp.tools`. A plain solve imports none of it."""
