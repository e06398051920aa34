"""Tells builds of CasADi apart. It has no stable binary interface, so each needs its library."""

from __future__ import annotations

import zlib
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from typing import NamedTuple

import casadi

PLUGIN_FOLDER = Path(__file__).parents[1]
LEFT_OUT = "left_out"  # a file that stands in for the libraries after CASADI_MP_PLUGIN=0
LIBRARIES = f"_nlpsol-*{EXTENSION_SUFFIXES[0]}"


class Target(NamedTuple):
    """One build of CasADi. Its macros decide the layout of its classes."""

    version: str
    revision: str
    macros: frozenset[str]

    @classmethod
    def installed(cls) -> Target:
        meta = casadi.CasadiMeta
        macros = frozenset(flag[2:] for flag in meta.compiler_flags().split() if flag[:2] == "-D")
        return cls(meta.version(), meta.git_revision(), macros)

    def is_too_old(self) -> bool:
        """Whether it lacks functions that the plugin calls."""
        return tuple(map(int, self.version.rstrip("+").split("."))) < (3, 6, 5)

    def library_name(self) -> str:
        """It depends on our sources too, so that a library that is out of date never loads."""
        checksum = zlib.crc32(" ".join([self.revision, *sorted(self.macros)]).encode())
        for source in sorted(PLUGIN_FOLDER.glob("native/*.?pp")):
            checksum = zlib.crc32(source.read_bytes(), checksum)
        return LIBRARIES.replace("*", f"{self.version}-{checksum:08x}")
