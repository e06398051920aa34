"""Puts call sites into CasADi expressions, with first and second derivatives."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from types import FrameType
from typing import Any

import casadi as ca
import numpy as np

from casadi_mp.arrays import Vector
from casadi_mp.casadi_adapter.interrupts import watching_ctrl_c
from pyomo_plugin.external.site import CallSite

# A callback's input starts with the site's number and with whether its result is in use.
HEADER = 2


class ExternalCalls:
    """Owns the callbacks of one model, and must outlive every function built on them."""

    def __init__(self, sites: Sequence[CallSite]) -> None:
        self._sites = sites
        self._callbacks: dict[int, _Derivative] = {}  # one serves all sites of that size
        self._failure: BaseException | None = None
        self._interrupted: list[int] = []

    def symbolic(self, request: ca.MX) -> ca.MX:
        size = request.numel() - HEADER
        if size not in self._callbacks:
            self._callbacks[size] = _Derivative(self, "external", size, order=0)
        return self._callbacks[size](request)

    @contextmanager
    def evaluating(self) -> Iterator[None]:
        """Forget earlier values, and afterwards raise what could not pass through CasADi."""
        for site in self._sites:
            site.reset()
        self._failure = None
        with watching_ctrl_c(postpone=_called_by_casadi) as self._interrupted:
            yield
        if self._failure is not None:
            raise self._failure

    def evaluate(self, order: int, request: Vector) -> Vector:
        site, in_use, point = self._sites[int(request[0])], request[1], request[HEADER:]
        if self._failure is not None or self._interrupted:
            return np.full(len(point) ** order, np.nan)  # which soon ends the solve
        try:
            return (
                site.derivative(order, point).ravel() if in_use else np.zeros(len(point) ** order)
            )
        except BaseException as error:
            error.add_note(f"Raised by the external function '{site.function.name}'.")
            self._failure = error
            return np.full(len(point) ** order, np.nan)


def _called_by_casadi(frame: FrameType | None) -> bool:
    """Whether an exception raised in this frame would reach CasADi before any handler of ours."""
    while frame is not None and frame.f_code is not CallSite.derivative.__code__:
        if frame.f_code.co_qualname.startswith(f"{_Derivative.__name__}."):
            return True
        frame = frame.f_back
    return False


class _Derivative(ca.Callback):
    """The value (order 0), or CasADi's Jacobian function of the order before."""

    def __init__(self, calls: ExternalCalls, name: str, size: int, order: int) -> None:
        ca.Callback.__init__(self)
        self._calls, self._size, self._order = calls, size, order
        self._next: _Derivative | None = None
        length = HEADER + size
        request, scalar = ca.Sparsity.dense(length), ca.Sparsity.dense(1)
        gradient = ca.horzcat(ca.Sparsity(1, HEADER), ca.Sparsity.dense(1, size))
        hessian = ca.diagcat(ca.Sparsity(HEADER, HEADER), ca.Sparsity.dense(size, size))
        # A Jacobian function also takes its parent's outputs, and has a block for each input.
        self._inputs = [request, ca.Sparsity(1, 1), ca.Sparsity(1, length)][: order + 1]
        self._outputs = ([scalar], [gradient], [hessian, ca.Sparsity(length, 1)])[order]
        self.construct(name, {})

    def get_n_in(self) -> int:
        return len(self._inputs)

    def get_n_out(self) -> int:
        return len(self._outputs)

    def get_sparsity_in(self, index: int) -> ca.Sparsity:
        return self._inputs[index]

    def get_sparsity_out(self, index: int) -> ca.Sparsity:
        return self._outputs[index]

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, inputs: Sequence[Any], outputs: Sequence[Any]) -> int:
        if outputs[0]:
            np.frombuffer(outputs[0])[:] = self._calls.evaluate(
                self._order, np.frombuffer(inputs[0])
            )
        return 0

    def has_jacobian(self) -> bool:
        return self._order < 2

    def get_jacobian(self, name: str, *_: Any) -> ca.Function:
        if self._next is None:
            self._next = _Derivative(self._calls, name, self._size, self._order + 1)
        return self._next
