"""Keeps the modules importable that stored pickles name, after their classes have moved."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

_PYOMO_COMPAT = "pyomo_plugin.tools.ipopt_compat"
_MOVED = {
    "casadi_mp.calling.arguments": "casadi_mp.casadi_adapter.arguments",
    "casadi_mp.comparison.report": "casadi_mp.tools.comparison.report",
    "casadi_mp.comparison.run": "casadi_mp.tools.comparison.run",
    "casadi_mp.direct.solver": "casadi_mp.casadi_adapter.solver",
    "casadi_mp.output.result": "casadi_mp.driver.output.result",
    "casadi_mp.result": "casadi_mp.driver.output.result",
    "casadi_mp.trial.ipopt_options": "casadi_mp.tools.ipopt_compat.ipopt_options",
    "pyomo_plugin.comparison": "pyomo_plugin.tools.comparison",
    "pyomo_plugin.trial.contest": f"{_PYOMO_COMPAT}.shadow_comparison",
    "pyomo_plugin.trial.stand_ins": f"{_PYOMO_COMPAT}.stand_ins",
    "pyomo_plugin.trial.watch": f"{_PYOMO_COMPAT}.watch",
}
_RENAMED_CLASSES = {"Contest": "ShadowComparison"}
_OLD_PACKAGES = {name.rpartition(".")[0] for name in _MOVED} - {"casadi_mp", "pyomo_plugin"}


class _Importer:
    """An old package is empty, and an old module holds the classes of the new one."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None, /
    ) -> ModuleSpec | None:
        if name not in _MOVED and name not in _OLD_PACKAGES:
            return None
        # Subclassing `Loader` would load `importlib.abc`, which is slow to import.
        return ModuleSpec(name, self, is_package=name in _OLD_PACKAGES)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        if module.__name__ in _MOVED:
            names = vars(import_module(_MOVED[module.__name__]))
            classes = {name: it for name, it in names.items() if isinstance(it, type)}
            renamed = {old: classes[new] for old, new in _RENAMED_CLASSES.items() if new in classes}
            vars(module).update(classes, **renamed)


def install() -> None:
    sys.meta_path.insert(0, _Importer())
