"""What the solver evaluates: the tape with NumPy where that pays, and otherwise CasADi's graph."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import casadi as ca
import numpy as np

from casadi_mp.algorithm.problem import Structure
from casadi_mp.arrays import Pattern, Vector
from casadi_mp.casadi_adapter.model import first_derivatives, lagrangian_hessian, model_function
from casadi_mp.casadi_adapter.oracle import CasadiOracle
from pyomo_plugin.evaluation.derivatives import Gradients, Hessian, TooDense
from pyomo_plugin.evaluation.graph import ArrayGraph
from pyomo_plugin.expressions.branches import guard_branches
from pyomo_plugin.translation import Translation

# NumPy's cost is by the level, so a deep tape pays only if it is also wide.
_FEW_LEVELS = 50
_LEAST_NODES_PER_LEVEL = 20

Derivation = Callable[[ca.Function], ca.Function]


class Oracles:
    """Makes the oracles of one `casadi_mp.Solver`."""

    def __init__(self, translation: Translation, p: Vector) -> None:
        self.translation, self._p = translation, p
        self._nlp: dict[str, Any] | None = None  # until something needs CasADi's graph
        self._functions: dict[Derivation | None, ca.Function] = {}

    def move_to(self, p: Vector) -> bool:
        """Prepare for a solve. False if a switch has outdated what was built."""
        self._p = p
        return self._nlp is None or self._nlp is self.translation.nlp(p)

    def __call__(self, exact_hessian: bool) -> ArrayOracle | CasadiOracle:
        levels = self.translation.tape.levels
        if max(levels) <= _FEW_LEVELS + len(levels) / _LEAST_NODES_PER_LEVEL:
            with suppress(TooDense):
                return ArrayOracle(self, exact_hessian)
        return CasadiOracle(self.function(), exact_hessian)

    def function(self, derive: Derivation | None = None) -> ca.Function:
        """CasADi's function for the model, or what `derive` makes of it."""
        if derive not in self._functions:
            self._nlp = self.translation.nlp(self._p)
            built = derive(self.function()) if derive else model_function(self._nlp)
            self._functions[derive] = built
        return self._functions[derive]


class ArrayOracle:
    """Leaves to CasADi each answer that is not finite, since its simplifications may mend that.

    For it 0·log(x) is 0, and √(x²) has a slope at 0.
    """

    def __init__(self, oracles: Oracles, exact_hessian: bool) -> None:
        translation = oracles.translation
        n, m = len(translation.variables), len(translation.rows)
        self._function, self._sense = oracles.function, translation.sense
        self.parameters, self._x = np.zeros(len(translation.parameters)), np.full(n, np.nan)
        tape, roots = guard_branches(translation.tape, translation.roots)
        self._graph = graph = ArrayGraph(tape, roots, translation.externals)
        self._gradients = gradients = Gradients(graph, n)
        self._differentiated = False

        self._objective_entries = gradients.places(graph.roots[:1])
        entries = gradients.places(graph.roots[1:])
        rows = np.repeat(np.arange(m), gradients.count[graph.roots[1:]])
        jacobian, places = Pattern.from_entries(m, n, rows, gradients.variable[entries])
        self._jacobian_entries = np.empty_like(entries)
        self._jacobian_entries[places] = entries
        self._hessian = Hessian(graph, gradients, n) if exact_hessian else None
        self.structure = Structure(jacobian, self._hessian.pattern if self._hessian else None)

    def values(self, x: Vector, g: Vector) -> float:
        roots = self._evaluate(x)
        if not np.isfinite(roots).all():
            f, g[:] = (output.nonzeros() for output in self._ask_casadi(None))
            return f[0]
        g[:] = roots[1:]
        return self._sense * roots.item(0)

    def derivatives(self, x: Vector, gradient: Vector, jacobian: Vector) -> None:
        self._differentiate(x)
        entries, objective = self._gradients.entries, self._objective_entries
        gradient.fill(0)
        gradient[self._gradients.variable[objective]] = self._sense * entries[objective]
        jacobian[:] = entries[self._jacobian_entries]
        if not (np.isfinite(gradient).all() and np.isfinite(jacobian).all()):
            dense, sparse = self._ask_casadi(first_derivatives)
            gradient[:], jacobian[:] = dense.nonzeros(), _on(self.structure.jacobian, sparse)

    def hessian(self, x: Vector, row_multipliers: Vector, hessian: Vector) -> None:
        assert self._hessian is not None
        self._differentiate(x)
        hessian[:] = self._hessian.evaluate(np.append(self._sense, row_multipliers))
        if not np.isfinite(hessian).all():
            (sparse,) = self._ask_casadi(lagrangian_hessian, 1, row_multipliers.tolist())
            hessian[:] = _on(self._hessian.pattern, sparse)

    def _evaluate(self, x: Vector) -> Vector:
        self._x[:], self._differentiated = x, False
        return self._graph.evaluate(x, self.parameters)

    def _differentiate(self, x: Vector) -> None:
        """Reuses the last values, which is safe since each solve starts with `values`."""
        if (x != self._x).any():
            self._evaluate(x)
        if not self._differentiated:
            self._gradients.update()
            self._differentiated = True

    def _ask_casadi(self, derive: Derivation | None, *multipliers: Any) -> list[ca.DM]:
        arguments = self._x.tolist(), self.parameters.tolist(), *multipliers
        return self._function(derive).call(list(map(ca.DM, arguments)))


def _on(pattern: Pattern, matrix: ca.DM) -> list[float]:
    """The nonzeros of a matrix in a pattern that holds its own."""
    indices = pattern.column_start.tolist(), pattern.row_index.tolist()
    return ca.project(matrix, ca.Sparsity(pattern.rows, pattern.columns, *indices)).nonzeros()
