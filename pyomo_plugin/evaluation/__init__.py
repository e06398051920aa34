"""Evaluates a tape and its derivatives with NumPy, one array operation for many nodes.

CasADi needs longer to build a flowsheet's derivatives than a solve takes. Here the set-up is a few
sorts of index arrays. `oracle` is the entry, and says when CasADi answers instead.
"""
