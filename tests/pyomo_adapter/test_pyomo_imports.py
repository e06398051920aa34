"""Pyomo may rename a private name at any time, so the adapter imports none."""

import ast
from pathlib import Path

import pyomo_plugin


def imported_names():
    for path in Path(pyomo_plugin.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                yield from (prefix + alias.name for alias in node.names)


def test_no_private_name_is_imported():
    names = [name for name in imported_names() if name.startswith("pyomo.")]
    assert "pyomo.core.Suffix" in names
    assert [name for name in names if "._" in name] == []
