"""A Pyomo model as a tape and a CasADi NLP. Its p holds mutable `Param`s and fixed `Var`s."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from operator import is_
from typing import Any

import casadi as ca
import numpy as np
from pyomo.contrib.solver.common.util import IncompatibleModelError

from casadi_mp.algorithm.problem import Names
from casadi_mp.arrays import Vector
from pyomo_plugin.components import refuse_undiscretised
from pyomo_plugin.expressions.emit import emit
from pyomo_plugin.expressions.recorder import Recorder
from pyomo_plugin.expressions.switches import Switch, find_switches
from pyomo_plugin.expressions.tape import CONSTANT, VARYING
from pyomo_plugin.external.callbacks import ExternalCalls
from pyomo_plugin.grey_box.block import GreyBox


class Translation:
    """Holds the structure only. It reads no value or bound, so it serves many solves.

    The NLP minimises `sense` times the objective. Its rows are the constraints that hold a free
    variable; the others are `constant_rows`. The rows of grey boxes come last, and the tape and the
    NLP lack the external models' share of them.
    """

    def __init__(
        self, objective: Any | None, constraints: list[Any], grey_boxes: Sequence[GreyBox] = ()
    ) -> None:
        self.objective, self.grey_boxes = objective, grey_boxes
        self.has_objective = objective is not None or any(box.has_objective for box in grey_boxes)
        self.sense = 1 if objective is None else int(objective.sense)
        self._constraints = constraints
        self._relations = [constraint.expr for constraint in constraints]

        recorder = Recorder()
        self.tape = tape = recorder.tape
        constraints = constraints + [row for box in grey_boxes for row in box.rows]
        cost, triples = _record(recorder, objective, constraints)
        for box in grey_boxes:
            for variable in box.inputs:
                recorder.record(variable)
        if grey_boxes and not recorder.variables:
            raise IncompatibleModelError(
                f"The model has the grey box '{grey_boxes[0].name}', but no free variable."
            )
        self.variables, self.parameters = recorder.variables, recorder.parameters
        self.fixed, self._named = recorder.fixed, recorder.named
        self._definitions = [named.expr for named in self._named]
        refuse_undiscretised([*self.variables, *self._named])
        self.externals = ExternalCalls(recorder.sites)

        varies = np.array([tape.traits[body] & VARYING for body in triples[:, 1].tolist()], bool)
        varies[len(self._constraints) :] = True
        self.rows = [constraints[row] for row in np.flatnonzero(varies).tolist()]
        self.constant_rows = [constraints[row] for row in np.flatnonzero(~varies).tolist()]
        lower = np.concatenate([triples[varies, 0], triples[~varies, 0]])
        self.has_lower = lower != tape.constant(-math.inf)  # for the rows, then the constant rows
        self.roots = [cost, *triples[varies, 1].tolist()]  # the objective and the rows

        #: Each of these maps p to numbers.
        self.row_bounds = self._numbers(triples[varies][:, ::2].T)  # lower; upper
        self.constant_row_values = self._numbers(triples[~varies])  # lower, body, upper by row

        self._folded: dict[int, float] | None = None
        self._nlp: dict[str, Any] = {}

    @property
    def names(self) -> Names:
        variables, rows = self.variables, self.rows
        return Names(lambda index: variables[index].name, lambda index: rows[index].name)

    def describes(
        self, objective: Any | None, constraints: list[Any], grey_boxes: Sequence[GreyBox] = ()
    ) -> bool:
        """Whether the model still has this structure. Pyomo never edits an expression in place."""
        return (
            not (grey_boxes or self.grey_boxes)  # an external model may change unseen
            and objective is self.objective
            and (objective is None or objective.sense == self.sense)
            and _identical(constraints, self._constraints)
            and _identical([constraint.expr for constraint in constraints], self._relations)
            and _identical([named.expr for named in self._named], self._definitions)
            and all(variable.fixed for variable in self.fixed)
            and not any(variable.fixed for variable in self.variables)
        )

    def nlp(self, p: Vector) -> dict[str, Any]:
        """The same object as last time, unless a switch has changed the model's form."""
        switches, values = self._switches
        folded = {
            node: special
            for (node, special), value in zip(switches, values(p).tolist(), strict=True)
            if value == special
        }
        if folded != self._folded:
            tape = self.tape.with_constants(folded)
            sizes = len(self.variables), len(self.parameters)
            graph = emit(tape, self.roots, sizes, self.externals)
            cost, rows = ca.vertsplit(graph.column, [0, 1, len(self.roots)])
            nlp = {"x": graph.x, "p": graph.p, "f": self.sense * cost, "g": rows}
            self._nlp, self._folded = nlp, folded
        return self._nlp

    @cached_property
    def _switches(self) -> tuple[list[Switch], _Numbers]:
        switches = find_switches(self.tape)
        return switches, self._numbers(np.array([switch.node for switch in switches], int))

    def _numbers(self, nodes: Any) -> _Numbers:
        tape, flat = self.tape, nodes.ravel().tolist()
        known = [tape.data[node] if tape.operations[node] == CONSTANT else 0.0 for node in flat]
        places = [place for place, node in enumerate(flat) if tape.operations[node] != CONSTANT]
        function = None
        if places:
            part, roots = tape.extract([flat[place] for place in places])
            graph = emit(part, roots, (0, len(self.parameters)), self.externals)
            function = ca.Function("numbers", [graph.p], [graph.column])
        return _Numbers(np.reshape(known, nodes.shape), np.array(places, int), function)


class _Numbers:
    """An array of which some entries depend on p."""

    def __init__(self, known: Vector, places: Any, function: ca.Function | None) -> None:
        self._known, self._places, self._function = known, places, function

    def __call__(self, p: Vector) -> Vector:
        numbers = self._known.copy()
        if self._function is not None:
            numbers.flat[self._places] = self._function(p.tolist()).nonzeros()
        return numbers


def _record(recorder: Recorder, objective: Any | None, constraints: list[Any]) -> tuple[int, Any]:
    """The objective's node, and the nodes of (lower, body, upper) for each constraint."""
    record, traits = recorder.record, recorder.tape.traits
    no_lower, no_upper = record(-math.inf), record(math.inf)
    nodes: list[int] = []
    component: Any = objective
    try:
        cost = record(0 if objective is None else objective)
        for component in constraints:
            lower, body, upper = component.to_bounded_expression()
            if body is None:
                raise IncompatibleModelError("it has no expression")
            nodes.append(no_lower if lower is None else record(lower))
            nodes.append(record(body))
            nodes.append(
                no_upper if upper is None else nodes[-2] if upper is lower else record(upper)
            )
            if (traits[nodes[-3]] | traits[nodes[-1]]) & VARYING:
                raise IncompatibleModelError("a bound holds a free variable; use two constraints")
    except IncompatibleModelError as error:
        raise IncompatibleModelError(f"Cannot translate '{component.name}': {error}.") from None
    return cost, np.array(nodes, dtype=int).reshape(-1, 3)


def _identical(first: Sequence[Any], second: Sequence[Any]) -> bool:
    return len(first) == len(second) and all(map(is_, first, second))
