"""Replacements that can be nested, and ended in any order."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Generic, TypeVar

Key = TypeVar("Key")


class Layers(Generic[Key]):
    """Each slot holds its newest replacement, and its original when there is none."""

    def __init__(self, read: Callable[[Key], Any], write: Callable[[Key, Any], object]) -> None:
        self._read, self._write = read, write
        self._stacks: dict[Key, dict[object, Any]] = {}
        self._lock = threading.Lock()

    def original(self, key: Key) -> Any:
        with self._lock:
            return self._stacks[key][None] if key in self._stacks else self._read(key)

    @contextmanager
    def replaced(self, replacements: Mapping[Key, Any]) -> Iterator[None]:
        layer = object()
        try:
            with self._lock:
                for key, value in replacements.items():
                    self._stacks.setdefault(key, {None: self._read(key)})[layer] = value
                    self._write(key, value)
            yield
        finally:
            with self._lock:
                for key in [key for key, stack in self._stacks.items() if layer in stack]:
                    stack = self._stacks[key]
                    del stack[layer]
                    self._write(key, next(reversed(stack.values())))
                    if len(stack) == 1:
                        del self._stacks[key]
