"""Any equation dy/dt = f(t, y) on QuTiP's integrators."""

from collections.abc import Callable
from typing import ClassVar

import numpy as np
import qutip
from qutip.solver.solver_base import Solver

from . import verner
from .error_gate import ErrorGate
from .operator import QobjFactory, SpinOperator

Derivative = Callable[[float, np.ndarray], np.ndarray]


class OdeSolver(Solver):
    name = "evolve"
    _avail_integrators: ClassVar[dict[str, type]] = {verner.METHOD: verner.FusedVerner}

    def _prepare_state(self, state: qutip.Qobj) -> qutip.data.Dense:
        """QuTiP's settings may store any Qobj as sparse, but the derivative needs an array."""
        return qutip.data.to(qutip.data.Dense, super()._prepare_state(state))


def build(rhs: qutip.QobjEvo, options: dict[str, object]) -> Solver:
    return OdeSolver(rhs, options=options | {"normalize_output": False})


def column(y: np.ndarray) -> qutip.Qobj:
    return qutip.Qobj(qutip.data.Dense(y.reshape(-1, 1), copy=False), copy=False)


class Ode(ErrorGate):
    """QuTiP multiplies an operator by the state, so this operator's product is the derivative."""

    def __init__(self, size: int, derivative: Derivative) -> None:
        self._size, self._derivative = size, derivative
        self._as_qobj = QobjFactory([size], isherm=None)

    def qobjevo(self) -> qutip.QobjEvo:
        return qutip.QobjEvo(self._at, function_style="pythonic")

    def _at(self, t: float) -> qutip.Qobj:
        operator = SpinOperator(self._size)
        operator.function = lambda y: self._derivative_at(t, y)
        return self._as_qobj(operator)

    def _derivative_at(self, t: float, y: np.ndarray) -> np.ndarray:
        if self.watch is not None:
            self.guarded(self.watch, t)
        derivative = self.guarded(self._derivative, t, y.ravel())
        return np.zeros_like(y) if derivative is None else derivative.reshape(y.shape)
