"""Finds the calls that a CasADi function makes to others, as in `Opti.to_function` or `map`."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from itertools import islice
from typing import Any

import casadi as ca

Arguments = Mapping[str, Any]


class InnerCalls:
    """The direct calls of `function` to those that are `wanted`, with what they receive."""

    def __init__(self, function: ca.Function, wanted: Callable[[ca.Function], bool]) -> None:
        inputs, calls = _calls(function)
        calls = [(callee, arguments) for callee, arguments in calls if wanted(callee)]
        self._callees = [callee for callee, _ in calls]
        self._defaults = dict(zip(function.name_in(), _defaults(function), strict=True))
        outputs = [argument for _, arguments in calls for argument in arguments]
        self._arguments = ca.Function("inner_arguments", inputs, outputs)

    def __call__(self, arguments: Arguments) -> Iterator[tuple[ca.Function, Arguments]]:
        given = {name: value for name, value in arguments.items() if _has_entries(value)}
        values = iter(self._arguments.call(list((self._defaults | given).values())))
        for callee in self._callees:
            yield callee, dict(zip(callee.name_in(), islice(values, callee.n_in()), strict=True))


def _defaults(function: ca.Function) -> list[float]:
    return [function.default_in(index) for index in range(function.n_in())]


def _has_entries(value: Any) -> bool:
    return not ca.DM(getattr(value, "cat", value)).is_empty()


def _calls(function: ca.Function) -> tuple[list[ca.MX], list[tuple[ca.Function, list[ca.MX]]]]:
    inputs = function.mx_in()
    if function.is_a("MXFunction"):
        steps = range(function.n_instructions())
        nodes = [
            function.instruction_MX(k) for k in steps if function.instruction_id(k) == ca.OP_CALL
        ]
        return inputs, [(n.which_function(), list(map(n.dep, range(n.n_dep())))) for n in nodes]
    if function.class_name().endswith("Map"):
        callee, count = function.info()["f"], function.info()["n"]
        columns = [
            ca.horzsplit(whole, [k * whole.size2() // count for k in range(count + 1)])
            for whole in inputs
        ]
        return inputs, [(callee, list(arguments)) for arguments in zip(*columns, strict=True)]
    return inputs, []


def may_call(function: ca.Function, wanted: Callable[[ca.Function], bool]) -> bool:
    """Whether `function` is wanted, or reaches one that is."""
    if wanted(function):
        return True
    if function.class_name().endswith("Map"):
        return may_call(function.info()["f"], wanted)
    return function.is_a("MXFunction") and any(
        may_call(callee, wanted) for callee in function.find_functions(0)
    )
