"""Notices the IPOPT solvers that a script builds in CasADi, and their calls."""

from __future__ import annotations

import re
import weakref
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import casadi as ca

from casadi_mp.tools.comparison.opti import opti_nlp
from casadi_mp.tools.comparison.shadow.embedded import Arguments, InnerCalls, may_call
from casadi_mp.tools.comparison.shadow.solvers import ShadowSolvers
from casadi_mp.tools.comparison.shadow.streams import aside
from casadi_mp.tools.comparison.shadow.tally import Row, Tally
from casadi_mp.tools.ipopt_compat.hooks import hooked
from casadi_mp.tools.ipopt_compat.nlpsol_options import Blocks, opti_options

T = TypeVar("T")
Original = Callable[..., Any]

_INTERRUPTED = re.compile("KeyboardInterrupt|NonIpopt_Exception_Thrown")


def watching_casadi(tally: Tally) -> AbstractContextManager[None]:
    watch = _Watch(tally)
    return hooked(
        {
            "nlpsol": watch.nlpsol,
            "Function_call": watch.call,
            "Opti_solver": watch.opti_solver,
            "Opti_copy": watch.opti_copy,
            "Opti_solve": watch.opti_solve,
            "Opti_solve_limited": watch.opti_solve,
            "Opti_to_function": watch.opti_to_function,
        }
    )


class _ByFunction(Generic[T]):
    """Many Python objects may stand for one function. This keeps none of them alive."""

    def __init__(self) -> None:
        self._entries: dict[int, tuple[ca.WeakRef, T]] = {}
        self._sweep_at = 1

    def get(self, function: ca.Function) -> T | None:
        entry = self._entries.get(function.__hash__())
        return entry[1] if entry and entry[0].alive() else None

    def add(self, function: ca.Function, value: T) -> T:
        if len(self._entries) >= self._sweep_at:
            for key, (reference, _) in list(self._entries.items()):
                if not reference.alive():
                    self._entries.pop(key, None)
            self._sweep_at = 2 * len(self._entries)
        self._entries[function.__hash__()] = ca.WeakRef(function), value
        return value


@dataclass
class _WatchedOpti:
    row: Row
    options: Blocks


def _is_ipopt(function: ca.Function) -> bool:
    return function.class_name() == "IpoptInterface"


class _Watch:
    """Each public method is a hook."""

    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self._repeats = _ByFunction[Callable[[Arguments], object]]()
        self._shadows = _ByFunction[ShadowSolvers]()
        self._optis: dict[int, _WatchedOpti] = {}

    def nlpsol(self, original: Original, *arguments: Any) -> ca.Function:
        solver = original(*arguments)
        name, plugin, nlp, *options = arguments
        if plugin == "ipopt":
            nlp = dict(nlp) if isinstance(nlp, Mapping) else nlp
            row, blocks = self._tally.new_row(name), Blocks.of(*options)
            self._shadows.add(solver, ShadowSolvers(row, nlp, blocks))
        return solver

    def call(self, original: Original, function: ca.Function, given: Any, *flags: Any) -> Any:
        def repeat() -> None:
            if (solves := self._repeat(function)) is not _nothing:
                named = _by_name(function, given)
                if not any(map(_is_symbolic, named.values())):
                    solves(named)

        return _followed_by(repeat, original, function, given, *flags)

    def opti_solver(self, original: Original, opti: ca.Opti, *arguments: Any) -> None:
        original(opti, *arguments)
        if arguments[0] == "ipopt":
            self._watch_opti(opti, Blocks.of(opti_options(*arguments)))

    def opti_copy(self, original: Original, opti: ca.Opti) -> ca.Opti:
        copy = original(opti)
        if watched := self._optis.get(id(opti)):
            self._watch_opti(copy, watched.options)
        return copy

    def opti_solve(self, original: Original, opti: ca.Opti) -> Any:
        return _followed_by(lambda: self._repeat_opti(opti), original, opti)

    def opti_to_function(self, original: Original, opti: ca.Opti, *arguments: Any) -> ca.Function:
        function = original(opti, *arguments)
        if id(opti) in self._optis and function.is_a("MXFunction"):
            for callee in function.find_functions(0):
                self._shadows_of_opti(opti, callee)
        return function

    def _watch_opti(self, opti: ca.Opti, options: Blocks) -> None:
        if watched := self._optis.get(id(opti)):
            watched.options = options
        else:
            self._optis[id(opti)] = _WatchedOpti(self._tally.new_row("Opti"), options)
            weakref.finalize(opti, self._optis.pop, id(opti))

    def _shadows_of_opti(self, opti: ca.Opti, solver: ca.Function) -> ShadowSolvers | None:
        if solver.is_null() or not _is_ipopt(solver):
            return None
        if shadows := self._shadows.get(solver):
            return shadows
        watched, copy = self._optis[id(opti)], opti.advanced
        copy.bake()
        nlp, units = opti_nlp(copy)
        return self._shadows.add(solver, ShadowSolvers(watched.row, nlp, watched.options, units))

    def _repeat_opti(self, opti: ca.Opti) -> None:
        if id(opti) in self._optis:
            copy = opti.advanced
            try:
                copy.solve_prepare()
            except RuntimeError:  # the script's call ended here too, before any solve
                return
            if shadows := self._shadows_of_opti(opti, copy.casadi_solver):
                shadows.repeat(copy.arg())

    def _repeat(self, function: ca.Function) -> Callable[[Arguments], object]:
        """What repeats the solves in a call of `function`."""
        if shadows := self._shadows.get(function):
            return shadows.repeat
        if known := self._repeats.get(function):
            return known
        if not self._reaches_ipopt(function):
            return self._repeats.add(function, _nothing)
        inner_calls = InnerCalls(function, self._reaches_ipopt)

        def repeat(arguments: Arguments) -> None:
            with aside(), suppress(RuntimeError):  # the script's call has reported that
                for callee, passed in inner_calls(arguments):
                    self._repeat(callee)(passed)

        return self._repeats.add(function, repeat)

    def _reaches_ipopt(self, function: ca.Function) -> bool:
        return may_call(function, lambda callee: self._shadows.get(callee) is not None)


def _followed_by(repeat: Callable[[], None], original: Original, *arguments: Any) -> Any:
    """A solve that raises for want of a solution is repeated too, but not one that Ctrl-C ends."""
    try:
        outcome = original(*arguments)
    except RuntimeError as error:
        bad_types = isinstance(error, NotImplementedError)
        if not bad_types and not _INTERRUPTED.search(str(error)):
            repeat()
        raise
    repeat()
    return outcome


def _by_name(function: ca.Function, given: Any) -> Arguments:
    if isinstance(given, Mapping):
        return given
    return dict(zip(function.name_in(), given, strict=False))


def _nothing(_: Arguments) -> None:
    pass


def _is_symbolic(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(map(_is_symbolic, value))
    return isinstance(getattr(value, "cat", value), ca.SX | ca.MX)
