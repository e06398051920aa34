"""The text of `casadi.doc_nlpsol("mayne_polak")`."""

from casadi_mp.options.declaration import SPECS, Spec

_INTRODUCTION = """\
Mayne and Polak's exact-penalty SQP method, for smooth problems with continuous variables.

The solver's own options go in the block "mayne_polak":

    nlpsol("solver", "mayne_polak", nlp, {"mayne_polak": {"tol": 1e-9}})
    opti.solver("mayne_polak", {}, {"tol": 1e-9})

grad_f, jac_g and hess_lag go beside that block, and are the same functions as for IPOPT.

Options, with their defaults:
"""


def describe_solver() -> str:
    return "\n".join([_INTRODUCTION, *(_describe(name, spec) for name, spec in SPECS.items())])


def _describe(name: str, spec: Spec) -> str:
    choices = f" One of: {', '.join(spec.choices)}." if spec.choices else ""
    return f"{name} = {spec.default!r}\n    {spec.help}{choices}"
