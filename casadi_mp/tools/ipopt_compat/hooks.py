"""Intercepts calls into CasADi's compiled module.

`casadi.nlpsol` and the methods of `Opti` look their functions up there at each call. So a hook also
catches names that were imported before it, and no name that is imported meanwhile outlives it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from functools import partial
from importlib import import_module
from typing import Any

from casadi_mp.tools.ipopt_compat.layers import Layers

Hook = Callable[..., Any]  # takes CasADi's own function, and then the call's arguments

_casadi = import_module("casadi._casadi")
_layers = Layers[str](partial(getattr, _casadi), partial(setattr, _casadi))
_bypassed = ContextVar("bypassed", default=False)


def hooked(hooks: Mapping[str, Hook]) -> AbstractContextManager[None]:
    """For all threads."""
    return _layers.replaced(
        {name: partial(_dispatch, hook, _layers.original(name)) for name, hook in hooks.items()}
    )


@contextmanager
def bypassed() -> Iterator[None]:
    """In this thread, "ipopt" is IPOPT and nothing watches it."""
    token = _bypassed.set(True)
    try:
        yield
    finally:
        _bypassed.reset(token)


def _dispatch(hook: Hook, original: Callable[..., Any], *arguments: Any) -> Any:
    return original(*arguments) if _bypassed.get() else hook(original, *arguments)
