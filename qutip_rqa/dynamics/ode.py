"""Any equation dy/dt = f(t, y) on QuTiP's integrators."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
import qutip
from qutip.solver.solver_base import Solver

from . import verner
from .error_gate import ErrorGate
from .operator import SpinOperator

Derivative = Callable[[float, np.ndarray], np.ndarray]


class OdeSolver(Solver):
    name = "evolve"
    _avail_integrators: ClassVar[dict[str, Any]] = {verner.METHOD: verner.FusedVerner}

    def _prepare_state(self, state: qutip.Qobj) -> Any:
        """QuTiP's settings may store any Qobj as sparse, but the derivative needs an array."""
        return qutip.data.to(qutip.data.Dense, super()._prepare_state(state))


def build(rhs: qutip.QobjEvo, options: dict[str, Any]) -> Any:
    return OdeSolver(rhs, options=options | {"normalize_output": False})


def column(y: np.ndarray) -> qutip.Qobj:
    return qutip.Qobj(qutip.data.Dense(y.reshape(-1, 1), copy=False), copy=False)


class Ode(ErrorGate):
    """QuTiP multiplies an operator by the state, so this operator's product is the derivative."""

    def __init__(self, size: int, derivative: Derivative) -> None:
        self._size, self._derivative = size, derivative
        self._blank = vars(qutip.Qobj(SpinOperator(size), copy=False))

    def qobjevo(self) -> qutip.QobjEvo:
        return qutip.QobjEvo(self._at, function_style="pythonic")

    def _at(self, t: float) -> qutip.Qobj:
        operator, qobj = SpinOperator(self._size), object.__new__(qutip.Qobj)
        operator.function = lambda y: self._slope(t, y)
        qobj.__dict__ = {**self._blank, "_data": operator}
        return qobj

    def _slope(self, t: float, y: np.ndarray) -> np.ndarray:
        if self.watch is not None:
            self.guarded(self.watch, t)
        slope = self.guarded(self._derivative, t, y.ravel())
        return np.zeros_like(y) if slope is None else slope.reshape(y.shape)
