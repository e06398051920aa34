"""Walks Pyomo expressions onto a tape, without recursion and without calling CasADi."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from pyomo.common.numeric_types import check_if_numeric_type, native_numeric_types, native_types
from pyomo.contrib.solver.common.util import IncompatibleModelError
from pyomo.core.base import units_container
from pyomo.core.expr import ExternalFunctionExpression, MonomialTermExpression, SumExpression
from pyomo.core.pyomoobject import PyomoObject

from pyomo_plugin.expressions.operators import Rule, rule_for
from pyomo_plugin.expressions.tape import (
    CALL,
    PARAMETER,
    PARAMETRIC,
    SINGULAR,
    SUM,
    VARIABLE,
    VARYING,
    Tape,
)
from pyomo_plugin.external.site import CallSite

# Takes a Pyomo node; returns its children, and the rule that joins them with that rule's subject.
Opener = Callable[[Any], tuple[Sequence[Any], Rule, Any]]


class Recorder:
    """Records each Pyomo node once, however often it is used, and lists the leaves it meets."""

    def __init__(self) -> None:
        self.tape = Tape()
        self.variables: list[Any] = []
        self.parameters: list[Any] = []  # with the fixed variables
        self.fixed: list[Any] = []
        self.named: list[Any] = []
        self.sites: list[CallSite] = []
        self._nodes: dict[int, int] = {}  # by `id`
        self._roots: list[Any] = []  # kept alive, so that no `id` is used twice
        self._openers: dict[type, Opener | None] = {}

    def record(self, root: Any) -> int:
        tape, nodes, openers = self.tape, self._nodes, self._openers
        self._roots.append(root)
        stack: list[tuple[Any, Rule, Any, Iterator[Any], list[int]]] = []
        children: Iterator[Any] = iter((root,))
        operands: list[int] = []
        while True:
            for child in children:
                kind = child.__class__
                if kind in native_numeric_types:
                    operands.append(tape.constant(child))
                    continue
                node = nodes.get(id(child))
                if node is None:
                    opener = openers[kind] if kind in openers else self._choose_opener(child)
                    if opener is not None:
                        arguments, rule, subject = opener(child)
                        stack.append((child, rule, subject, children, operands))
                        children, operands = iter(arguments), []
                        break
                    node = self._leaf(child)
                operands.append(node)
            else:
                if not stack:
                    return operands[0]
                finished, rule, subject, children, siblings = stack.pop()
                node = nodes[id(finished)] = rule(tape, subject, operands)
                siblings.append(node)
                operands = siblings

    def _choose_opener(self, node: Any) -> Opener | None:
        opener: Opener | None
        if not isinstance(node, PyomoObject) or not node.is_expression_type():
            opener = None
        elif node.is_named_expression_type():
            opener = self._open_named
        elif isinstance(node, SumExpression):
            opener = _open_sum
        elif isinstance(node, ExternalFunctionExpression):
            opener = self._open_call
        else:
            rule = rule_for(type(node))

            def opener(node: Any) -> tuple[Sequence[Any], Rule, Any]:
                return node.args, rule, node

        self._openers[type(node)] = opener
        return opener

    def _leaf(self, leaf: Any) -> int:
        tape = self.tape
        if not isinstance(leaf, PyomoObject):
            if not isinstance(leaf, bool) and not check_if_numeric_type(leaf):
                raise IncompatibleModelError(f"{leaf!r} is not a number")
            return tape.constant(leaf)
        if leaf.is_variable_type() and not leaf.fixed:
            if not leaf.is_numeric_type():
                raise IncompatibleModelError(f"the Boolean variable '{leaf.name}' is not fixed")
            node = tape.add(VARIABLE, (), len(self.variables), VARYING)
            self.variables.append(leaf)
        elif leaf.is_constant() or type(leaf).__module__ == units_container.__name__:
            node = tape.constant(leaf())
        else:
            node = tape.add(PARAMETER, (), len(self.parameters), PARAMETRIC)
            self.parameters.append(leaf)
            if leaf.is_variable_type():
                self.fixed.append(leaf)
        self._nodes[id(leaf)] = node
        return node

    def _open_named(self, named: Any) -> tuple[Sequence[Any], Rule, Any]:
        if named.expr is None:
            raise IncompatibleModelError(f"'{named.name}' has no expression")
        self.named.append(named)
        return (named.expr,), _pass_through, None

    def _open_call(self, call: Any) -> tuple[Sequence[Any], Rule, Any]:
        return [call.args[place] for place in _symbolic_places(call)], self._join_call, call

    def _join_call(self, tape: Tape, call: Any, operands: list[int]) -> int:
        varying = {
            place: operand
            for place, operand in zip(_symbolic_places(call), operands, strict=True)
            if tape.traits[operand] & VARYING
        }
        self.sites.append(CallSite(call._fcn, call.args, tuple(varying)))
        traits = PARAMETRIC | (SINGULAR if varying else 0)
        return tape.add(CALL, (tape.constant(1), *varying.values()), len(self.sites) - 1, traits)


def _symbolic_places(call: Any) -> list[int]:
    """The arguments that may hold variables. The others need not be numbers."""
    return [
        place
        for place, argument in enumerate(call.args)
        if argument.__class__ not in native_types and argument.is_potentially_variable()
    ]


def _open_sum(total: Any) -> tuple[Sequence[Any], Rule, Any]:
    """Numeric coefficients become entries of a sparse matrix, not nodes."""
    terms = list(total.args)
    weights = [1.0] * len(terms)
    for place, term in enumerate(terms):
        if term.__class__ is MonomialTermExpression:
            coefficient, variable = term.args
            if coefficient.__class__ in native_numeric_types:
                weights[place], terms[place] = float(coefficient), variable
    return terms, _join_sum, weights


def _join_sum(tape: Tape, weights: list[float], operands: list[int]) -> int:
    return tape.add(SUM, operands, weights) if operands else tape.constant(0)


def _pass_through(_tape: Tape, _subject: None, operands: list[int]) -> int:
    return operands[0]
