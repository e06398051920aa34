"""Walks Pyomo expressions onto a tape, without recursion and without calling CasADi."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from pyomo.common.numeric_types import check_if_numeric_type, native_numeric_types, native_types
from pyomo.contrib.solver.common.util import IncompatibleModelError
from pyomo.core.base import units_container
from pyomo.core.expr import (
    ExternalFunctionExpression,
    MonomialTermExpression,
    NegationExpression,
    SumExpression,
)
from pyomo.core.pyomoobject import PyomoObject

from pyomo_plugin.expressions.operators import Rule, rule_for
from pyomo_plugin.expressions.tape import (
    CALL,
    FALLIBLE,
    PARAMETRIC,
    SINGULAR,
    SUM,
    VARIABLE,
    VARYING,
    ExpressionTape,
)
from pyomo_plugin.external.site import CallSite

# Takes a Pyomo node; returns its children, and the rule that joins them with that rule's subject.
Opener = Callable[["Recorder", Any], tuple[Sequence[Any], Rule, Any]]


class Recorder:
    """Records each Pyomo node once, however often it is used, and lists the leaves it meets."""

    def __init__(self) -> None:
        self.tape = ExpressionTape()
        self.variables: list[Any] = []
        self.parameters = self.tape.parameters  # with the fixed variables and derived ones
        self.fixed: list[Any] = []
        self.named: list[Any] = []
        self.sites: list[CallSite] = []
        self._nodes: dict[int, int] = {}  # by `id`
        self._roots: list[Any] = []  # kept alive, so that no `id` is used twice
        self._rules: dict[type, Rule] = {}  # for operators whose children are their `args`
        self._openers: dict[type, Opener | None] = {}  # None for a leaf

    def record(self, root: Any) -> int:
        tape, nodes, rules, openers = self.tape, self._nodes, self._rules, self._openers
        constants = tape.constants
        self._roots.append(root)
        stack: list[tuple[Any, Rule, Any, Iterator[Any], list[int]]] = []
        children: Iterator[Any] = iter((root,))
        operands: list[int] = []
        while True:
            for child in children:
                kind = type(child)
                if kind in native_numeric_types:
                    operands.append(constants.get(child) or tape.constant(child))
                elif (node := nodes.get(id(child))) is not None:
                    operands.append(node)
                elif kind in rules or (kind not in openers and self._learn(child) in rules):
                    stack.append((child, rules[kind], child, children, operands))
                    children, operands = iter(child.args), []
                    break
                elif opener := openers[kind]:
                    arguments, rule, subject = opener(self, child)
                    stack.append((child, rule, subject, children, operands))
                    children, operands = iter(arguments), []
                    break
                else:
                    operands.append(self._leaf(child))
            else:
                if not stack:
                    return operands[0]
                finished, rule, subject, children, siblings = stack.pop()
                node = nodes[id(finished)] = rule(tape, subject, operands)
                siblings.append(node)
                operands = siblings

    def _learn(self, node: Any) -> type:
        """Enter the node's type among the rules or the openers."""
        kind = type(node)
        if not isinstance(node, PyomoObject) or not node.is_expression_type():
            self._openers[kind] = None
        elif node.is_named_expression_type():
            self._openers[kind] = Recorder._open_named
        elif isinstance(node, SumExpression):
            self._openers[kind] = Recorder._open_sum
        elif isinstance(node, ExternalFunctionExpression):
            self._openers[kind] = Recorder._open_call
        else:
            self._rules[kind] = rule_for(kind)
        return kind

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
            node = tape.parameter(leaf)
            if leaf.is_variable_type():
                self.fixed.append(leaf)
        self._nodes[id(leaf)] = node
        return node

    def _open_named(self, named: Any) -> tuple[Sequence[Any], Rule, Any]:
        if named.expr is None:
            raise IncompatibleModelError(f"'{named.name}' has no expression")
        self.named.append(named)
        return (named.expr,), _pass_through, None

    def _open_sum(self, total: Any) -> tuple[Sequence[Any], Rule, Any]:
        """Numeric coefficients and signs become entries of a sparse matrix, not nodes."""
        terms, weights = [], []
        for term in total.args:
            kind, weight = type(term), 1.0
            if kind is NegationExpression:
                weight, term = -1.0, term.args[0]
            elif kind is MonomialTermExpression and type(term.args[0]) in native_numeric_types:
                weight, term = term.args
            terms.append(term)
            weights.append(float(weight))
        return terms, _join_sum, weights

    def _open_call(self, call: Any) -> tuple[Sequence[Any], Rule, Any]:
        return [call.args[place] for place in _symbolic_places(call)], self._join_call, call

    def _join_call(self, tape: ExpressionTape, call: Any, operands: list[int]) -> int:
        varying = {
            place: operand
            for place, operand in zip(_symbolic_places(call), operands, strict=True)
            if tape.traits[operand] & VARYING
        }
        self.sites.append(CallSite(call._fcn, call.args, tuple(varying)))
        traits = PARAMETRIC | FALLIBLE | (SINGULAR if varying else 0)
        header = tape.constant(len(self.sites) - 1), tape.constant(1)
        return tape.add(CALL, (*header, *varying.values()), traits=traits)


def _symbolic_places(call: Any) -> list[int]:
    """The arguments that may hold variables. The others need not be numbers."""
    return [
        place
        for place, argument in enumerate(call.args)
        if argument.__class__ not in native_types and argument.is_potentially_variable()
    ]


def _join_sum(tape: ExpressionTape, weights: list[float], operands: list[int]) -> int:
    """Leaves out the terms that are 0, which would only widen the derivatives' patterns."""
    zero = tape.constants.get(0)
    if 0 in weights or zero in operands:
        kept = [k for k, weight in enumerate(weights) if weight and operands[k] != zero]
        weights, operands = [weights[k] for k in kept], [operands[k] for k in kept]
    return tape.add(SUM, operands, tuple(weights)) if operands else tape.constant(0)


def _pass_through(_tape: ExpressionTape, _subject: None, operands: list[int]) -> int:
    return operands[0]
