"""Runs a script in this process as `python script.py` would.

`runpy` would take its module and arguments away again before its threads and exit handlers run.
"""

from __future__ import annotations

import builtins
import sys
from collections.abc import Sequence
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import ModuleType, TracebackType

_GO_BETWEENS = (
    "casadi_mp.tools.cli",
    "casadi_mp.tools.comparison.shadow",
    "casadi_mp.tools.ipopt_compat",
    "pyomo_plugin.tools.ipopt_compat",
)


def run_script(source: bytes, argv: Sequence[str]) -> None:
    """What the script raises is shown and raised again, so that Python chooses the exit code."""
    path = Path(argv[0]).absolute()
    main = sys.modules["__main__"] = ModuleType("__main__")
    main.__file__, main.__loader__ = str(path), SourceFileLoader("__main__", str(path))
    vars(main).update(__builtins__=builtins, __cached__=None, __annotations__={})
    sys.argv = list(argv)
    if not sys.flags.safe_path:
        sys.path[0] = str(path.resolve().parent)
    try:
        exec(compile(source, path, "exec", dont_inherit=True), vars(main))
    except SystemExit:
        raise
    except BaseException as error:
        failure = error
    else:
        return
    _drop_our_frames(failure, set())
    sys.excepthook(type(failure), failure, failure.__traceback__)
    sys.excepthook = lambda *_: None
    raise failure


def _drop_our_frames(error: BaseException | None, seen: set[int]) -> None:
    if error is None or id(error) in seen:
        return
    seen.add(id(error))
    entries, entry, kept = [], error.__traceback__, None
    while entry:
        entries.append(entry)
        entry = entry.tb_next
    for entry in reversed(entries):
        if not entry.tb_frame.f_globals.get("__name__", "").startswith(_GO_BETWEENS):
            kept = TracebackType(kept, entry.tb_frame, entry.tb_lasti, entry.tb_lineno)
    error.__traceback__ = kept
    _drop_our_frames(error.__cause__, seen)
    _drop_our_frames(error.__context__, seen)
