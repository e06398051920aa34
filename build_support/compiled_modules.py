"""Compiles the algorithm's typed Python modules with mypyc. See `casadi_mp.compiled`."""

from __future__ import annotations

import os
import runpy
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

_PACKAGE = Path("casadi_mp")
# Importing it as a module would import the package, which is not built yet.
_COMPILED = runpy.run_path(str(Path(__file__).parents[1] / _PACKAGE / "compiled/__init__.py"))
_MYPY_FLAGS = ["--ignore-missing-imports", "--follow-imports=silent"]
# Further optimisation triples the time that this takes, and gains next to nothing.
_SETTINGS = {"MYPYC_OPT_LEVEL": "1", "MYPYC_DEBUG_LEVEL": "0"}


def compile_modules(folder: Path) -> None:
    """A failure is only a warning, since the sources run without this, at about half the speed."""
    record, checksum = folder / _COMPILED["RECORD"], _COMPILED["checksum"](_PACKAGE)
    if os.environ.get(_COMPILED["SWITCH"]) == "0":
        return
    if record.exists() and record.read_text("ascii") == checksum and _has_this_python(folder):
        return
    folder.mkdir(parents=True, exist_ok=True)
    for stale in (record, *folder.glob("*.so")):
        stale.unlink(missing_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        copy = Path(scratch, _PACKAGE)
        shutil.copytree(_PACKAGE, copy, ignore=shutil.ignore_patterns("*.so", "__pycache__"))
        files = [str(path) for path in _COMPILED["sources"](_PACKAGE)]
        run = subprocess.run(
            [sys.executable, "-m", "mypyc", *_MYPY_FLAGS, *files],
            cwd=scratch,
            env={**os.environ, **_SETTINGS},
            capture_output=True,
            text=True,
            check=False,
        )
        if run.returncode:
            print(f"{run.stdout}{run.stderr}\nThe algorithm stays uncompiled.", file=sys.stderr)
            return
        for library in (*Path(scratch).glob("*.so"), *copy.rglob("*.so")):
            shutil.move(library, folder / ".".join(library.relative_to(scratch).parts))
    record.write_text(checksum, "ascii")


def _has_this_python(folder: Path) -> bool:
    return any(folder.glob("*" + _COMPILED["EXTENSION_SUFFIXES"][0]))
