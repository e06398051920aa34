"""The segments after the header. Each begins with a line of one letter and some counts."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Callable
from itertools import chain
from typing import Any

import casadi as ca
import numpy as np

from casadi_mp.tools.nl.expressions import Expressions
from casadi_mp.tools.nl.header import Header
from casadi_mp.tools.nl.lines import Lines
from casadi_mp.tools.nl.text import NlError

# Kind of bound → the sides that each of its numbers sets (0 is the lower, 1 the upper)
_BOUND_SIDES = {"0": ([0], [1]), "1": ([1],), "2": ([0],), "3": (), "4": ([0, 1],)}


class Segments:
    """Reads them all on construction. Memory grows with what is read, not with what is claimed."""

    def __init__(self, lines: Lines, header: Header) -> None:
        self._lines, self._header = lines, header
        self.maximize = False
        self._cost = ca.SX(0)
        self._rows = defaultdict[int, ca.SX](lambda: ca.SX(0))
        self._starts: dict[int, float] = {}
        self._limits: dict[str, list[list[float]]] = {"b": [], "r": []}
        self._expressions = Expressions(lines, header.variables, header.defined_variables)
        self._seen: set[str] = set()
        self._entries = Counter[str]()
        self._read()
        self._check_complete()

    def nlp(self) -> dict[str, ca.SX]:
        x = ca.vcat(list(map(self._expressions.variable, range(self._header.variables))))
        g = ca.vcat([self._rows[row] for row in range(self._header.rows)])
        return {"x": x, "f": self._cost, "g": g}

    def arguments(self) -> dict[str, Any]:
        x0 = [self._starts.get(index, 0.0) for index in range(self._header.variables)]
        (lbx, ubx), (lbg, ubg) = (np.reshape(self._limits[letter], (-1, 2)).T for letter in "br")
        return {"x0": x0, "lbx": lbx, "ubx": ubx, "lbg": lbg, "ubg": ubg}

    def _read(self) -> None:
        readers: dict[str, tuple[int, Callable[..., None]]] = {
            "C": (1, self._row),
            "O": (2, self._objective),
            "V": (3, self._defined_variable),
            "J": (2, self._linear_row),
            "G": (2, self._linear_objective),
            "x": (1, self._start),
            "b": (0, lambda: self._bounds("b", self._header.variables)),
            "r": (0, lambda: self._bounds("r", self._header.rows)),
            "S": (3, self._suffix),
            "d": (1, lambda count: self._skip(count, 2)),
            "k": (1, lambda count: self._skip(count, 1)),
        }
        while line := self._lines.next_or_none():
            if line[0] not in readers:
                raise self._lines.error(f"expected the start of a segment, found {line[:40]!r}")
            count, reader = readers[line[0]]
            fields = self._lines.fields(line[1:], count)
            name = line[0] + (str(self._lines.count(fields[0])) if line[0] in "COVJG" else "")
            if name in self._seen and name != "S":
                raise self._lines.error(f"segment {name} appears twice")
            self._seen.add(name)
            reader(*fields)

    def _check_complete(self) -> None:
        header = self._header
        rows = (f"C{row}" for row in range(header.rows))
        needed = chain(rows, ["O0"] * header.objectives, ["r"] * bool(header.rows), ["b"])
        if missing := next((name for name in needed if name not in self._seen), None):
            raise NlError(f"the file is truncated: segment {missing} is missing")
        for letter, count in (("J", header.jacobian_entries), ("G", header.gradient_entries)):
            if self._entries[letter] != count:
                raise NlError(
                    f"the file is truncated or damaged: the header declares {count} entries "
                    f"in {letter} segments, and it has {self._entries[letter]}"
                )

    def _pair(self) -> list[str]:
        return self._lines.fields(self._lines.next(), 2)

    def _plus_linear_terms(self, total: ca.SX, count: str) -> ca.SX:
        for _ in range(self._lines.count(count)):
            index, text = self._pair()
            symbol = self._expressions.symbol(index)
            if coefficient := self._lines.number(text):
                term = ca.SX.binary(ca.OP_MUL, ca.SX(coefficient), symbol)
                total = ca.SX.binary(ca.OP_ADD, total, term)
        return total

    def _row(self, index: str) -> None:
        row = self._lines.index(index, self._header.rows, "constraint")
        self._rows[row] = ca.SX.binary(ca.OP_ADD, self._rows[row], self._expressions.read())

    def _linear_row(self, index: str, count: str) -> None:
        row = self._lines.index(index, self._header.rows, "constraint")
        self._rows[row] = self._plus_linear_terms(self._rows[row], count)
        self._entries["J"] += int(count)

    def _objective(self, index: str, sense: str) -> None:
        self._lines.index(index, self._header.objectives, "objective")
        self.maximize = self._lines.count(sense) != 0
        self._cost = self._cost + self._expressions.read()

    def _linear_objective(self, index: str, count: str) -> None:
        self._lines.index(index, self._header.objectives, "objective")
        self._cost = self._plus_linear_terms(self._cost, count)
        self._entries["G"] += int(count)

    def _defined_variable(self, index: str, count: str, _where_used: str) -> None:
        symbols = self._expressions.symbols
        slot = self._lines.index(index, self._expressions.count, "variable")
        if slot < self._header.variables:
            raise self._lines.error(
                f"variable {slot} is a decision variable, and cannot be defined"
            )
        symbols[slot] = self._plus_linear_terms(ca.SX(0), count) + self._expressions.read()

    def _start(self, count: str) -> None:
        for _ in range(self._lines.count(count)):
            index, value = self._pair()
            variable = self._lines.index(index, self._header.variables, "variable")
            self._starts[variable] = self._lines.number(value)

    def _bounds(self, letter: str, count: int) -> None:
        for _ in range(count):
            line, bounds = self._lines.next(), [-math.inf, math.inf]
            kind, *numbers = line.split()
            if kind not in _BOUND_SIDES or len(numbers) != len(_BOUND_SIDES[kind]):
                raise self._lines.error(f"expected a bound, found {line[:40]!r}")
            for sides, number in zip(_BOUND_SIDES[kind], numbers, strict=True):
                for side in sides:
                    bounds[side] = self._lines.number(number)
            self._limits[letter].append(bounds)

    def _suffix(self, _kind: str, count: str, name: str) -> None:
        if name in ("sos", "sosno"):
            raise NlError("the model has special ordered sets, which are not supported")
        self._skip(count, 2)

    def _skip(self, count: str, width: int) -> None:
        for _ in range(self._lines.count(count)):
            for field in self._lines.fields(self._lines.next(), width):
                self._lines.number(field)
