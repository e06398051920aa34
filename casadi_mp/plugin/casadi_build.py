"""Tells builds of CasADi apart. The package's build runs this file too, so it stands alone."""

import casadi

RECORD_NAME = "built_for.json"


def identify_casadi() -> dict[str, str]:
    """What fixes the binary interface of the installed CasADi."""
    meta = casadi.CasadiMeta
    return {
        "version": meta.version(),
        "revision": meta.git_revision(),
        "flags": " ".join(meta.compiler_flags().split()),
    }
