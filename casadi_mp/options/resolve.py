"""Turns a user's option dictionary into checked `Options`."""

from __future__ import annotations

import difflib
import math
import numbers
import operator
import os
import sys
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from casadi_mp.options.declaration import IPOPT_TEST_OPTIONS, PRESETS, SPECS, Options, Spec
from casadi_mp.options.ipopt_habits import IPOPT_ONLY

_PACKAGES = ("casadi_mp", "pyomo_plugin", "casadi", "pyomo")
_WORDS_FOR_BOOLEANS = {"yes": True, "true": True, "no": False, "false": False}


def resolve_options(given: Mapping[str, Any], also_ignored: Sequence[str] = ()) -> Options:
    """Raises ValueError for an unknown name or a bad value. IPOPT's options give one warning."""
    values, ignored = {}, list(also_ignored)
    for name, value in given.items():
        if name in IPOPT_TEST_OPTIONS and given.get("stopping_test") != "ipopt":
            ignored += [name] if value != SPECS[name].default else []
        elif name in SPECS:
            values[name] = _checked(name, SPECS[name], value)
        elif name in IPOPT_ONLY:
            ignored.append(name)
        else:
            raise ValueError(
                f"mayne_polak has no option {name!r}. Did you mean {_nearest(name, SPECS)!r}?"
            )
    options = Options(**{**PRESETS[values.get("preset", "default")], **values})
    if options.penalty_norm == "sum" and not options.keep_bounds:
        raise ValueError("Option 'keep_bounds' can be false only with penalty_norm='max'.")
    if options.penalty_norm == "max" and options.fallback == "elastic":
        raise ValueError("Option penalty_norm='max' needs fallback='first-order'.")
    if ignored:
        warn_of_ignored(ignored)
    return options


def warn_of_ignored(names: Sequence[str]) -> None:
    text = f"mayne_polak ignores these IPOPT options: {', '.join(names)}."
    if "ipopt" in names:
        text += " The block 'ipopt' counts inside `with casadi_mp.as_ipopt():`."
    warnings.warn(text, stacklevel=user_frame())


def user_frame() -> int:
    """The stack level, seen from the caller, of the first frame in the user's own code."""
    level, frame = 1, sys._getframe(1)
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in _PACKAGES:
        level, frame = level + 1, frame.f_back
    return level


def _nearest(word: object, valid: Iterable[str]) -> str:
    return difflib.get_close_matches(str(word).lower(), list(valid), n=1, cutoff=0)[0]


def _limits(spec: Spec) -> list[tuple[str, Any, float]]:
    limits = (
        (">", operator.gt, spec.above),
        ("≥", operator.ge, spec.at_least),
        ("<", operator.lt, spec.below),
        ("≤", operator.le, spec.at_most),
    )
    return [(sign, holds, limit) for sign, holds, limit in limits if limit is not None]


def accepted_values(spec: Spec) -> str:
    """What an option takes, in words."""
    if spec.choices:
        return ", ".join(repr(choice) for choice in spec.choices)
    if spec.kind is bool:
        return "True or False"
    if spec.kind is str:
        return "a path"
    kind = {int: "an integer", float: "a number", tuple: "a list of numbers"}[spec.kind]
    limits = [f"{sign} {limit:g}" for sign, _, limit in _limits(spec) if limit < math.inf]
    return f"{kind} {' and '.join(limits)}"


def _number(value: Any) -> float:
    """NaN for what is no number. Text counts, as command lines and Pyomo pass it."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real | str):
        return math.nan
    try:
        return float(value)
    except (ValueError, OverflowError):
        return math.nan


def _checked(name: str, spec: Spec, value: Any) -> Any:
    def refusal(hint: str = "") -> ValueError:
        shown = repr(value) if len(repr(value)) < 60 else repr(value)[:57] + "..."
        return ValueError(f"Option {name!r} takes {accepted_values(spec)}; got {shown}.{hint}")

    if spec.choices:
        if isinstance(value, str) and value in spec.choices:
            return value
        raise refusal(f" Did you mean {_nearest(value, spec.choices)!r}?")
    if spec.kind is str:
        if isinstance(value, str | os.PathLike):
            return os.fsdecode(value)
        raise refusal()
    if spec.kind is bool:
        if isinstance(value, str) and value.lower() in _WORDS_FOR_BOOLEANS:
            return _WORDS_FOR_BOOLEANS[value.lower()]
        if isinstance(value, numbers.Integral | np.bool_) and value in (0, 1):
            return bool(value)
        raise refusal()
    if spec.kind is tuple:
        try:
            entries = np.asarray(value, float).ravel("F")
        except (TypeError, ValueError):
            raise refusal() from None
        if all(holds(entries, limit).all() for _, holds, limit in _limits(spec)):
            return tuple(entries.tolist())
        raise refusal()
    number = _number(value)
    if all(holds(number, limit) for _, holds, limit in _limits(spec)) and (
        spec.kind is float or number.is_integer()
    ):
        return spec.kind(number)
    if name == "obj_scaling_factor" and number < 0:
        raise refusal(" To maximise, set 'maximize' and give the factor's magnitude.")
    raise refusal(f" The default is {spec.default!r}.")
