"""Serves the algorithm's modules from the copies that the build compiled with mypyc.

The Python files stay the only source. Once any of them is edited, they all run as they are, so a
change needs no build. The build runs this file too, so it stands alone.
"""

from __future__ import annotations

import os
import sys
import zlib
from collections.abc import Sequence
from functools import cache
from importlib.machinery import EXTENSION_SUFFIXES, ModuleSpec
from importlib.util import spec_from_file_location
from pathlib import Path
from types import ModuleType

SWITCH = "CASADI_MP_COMPILED"  # 0 leaves the compiled copies out, of a build or of a run
RECORD = "sources.crc"
_FOLDER = Path(__file__).parent
_COMPILED = (
    "algorithm/**/*.py",
    "qp/*.py",
    "driver/engine.py",
    "driver/first_point.py",
    "driver/explanation/messages.py",
    "driver/output/report.py",
)
# Ctrl-C is noticed only while Python interprets, which `driver/clock.py` does in each iteration.
# These hold classes that adapters extend or that kernels call, or spend their time in libraries.
_INTERPRETED = {"__init__", "ending", "problem", "osqp_solver", "scaled", "slack_form"}


def sources(package: Path) -> list[Path]:
    found = (path for pattern in _COMPILED for path in package.glob(pattern))
    return sorted(path for path in found if path.stem not in _INTERPRETED)


def checksum(package: Path) -> str:
    return str(zlib.crc32(b"".join(path.read_bytes() for path in sources(package))))


@cache
def is_in_use() -> bool:
    record = _FOLDER / RECORD
    is_wanted = os.environ.get(SWITCH) != "0" and record.exists()
    return is_wanted and record.read_text("ascii") == checksum(_FOLDER.parent)


class _Finder:
    @staticmethod
    def find_spec(
        name: str, path: Sequence[str] | None, target: ModuleType | None = None, /
    ) -> ModuleSpec | None:
        if not (name.startswith("casadi_mp.") or name.endswith("__mypyc")):
            return None
        library = _FOLDER / (name + EXTENSION_SUFFIXES[0])
        return spec_from_file_location(name, library) if library.exists() and is_in_use() else None


def install() -> None:
    sys.meta_path.insert(0, _Finder())
