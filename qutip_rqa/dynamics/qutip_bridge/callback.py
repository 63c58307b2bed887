"""A `System` as a QobjEvo, to which QuTiP feeds back the state."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import qutip

from ..._guards import operators
from ..._operators import Hamiltonian, SparseMatrix
from ..model.system import System
from ..model.timeline import PulseWatch
from .error_gate import ErrorGate
from .operator import QobjFactory, SpinOperator

_KEY = "qutip_rqa_state"
_RawFeedback: Any = type(qutip.SESolver.StateFeedback(raw_data=True))
# The kets of an ensemble, and the operators that each callback has made of them.
_Shared = tuple[np.ndarray, dict[object, Hamiltonian]]
_SHARED: ContextVar[_Shared | None] = ContextVar("shared", default=None)


@contextmanager
def sharing(kets: np.ndarray | None) -> Iterator[None]:
    """Every reinforced Hamiltonian takes p from these kets, one a row, and not from its state."""
    token = _SHARED.set(None if kets is None else (kets, {}))
    try:
        yield
    finally:
        _SHARED.reset(token)


class _Snapshot:
    __slots__ = ("state", "t")

    def __init__(self, t: float, state: qutip.data.Data) -> None:
        self.t = t
        self.state = state


class _TimedFeedback(_RawFeedback):
    """Stamps the state with its time. A QobjEvo keeps the last one, which must not be reused."""

    def __call__(self, t: float, state: qutip.data.Data) -> _Snapshot:
        return _Snapshot(t, state)


class _Weight(NamedTuple):
    """QuTiP reads a coefficient's type hints, which `functools.partial` lacks.

    Checkpoints digest the names of this class, `_TimedFeedback` and `Callback` with its methods.
    """

    callback: Callback
    part: int
    unit: float

    def at(self, t: float) -> float:
        return self.unit * self.callback.weight(self.part, t)


class Callback(ErrorGate):
    """With ``ensemble``, the state holds one ket a column and p is their mean."""

    def __init__(
        self, system: System, *, ensemble: bool = False, watch: PulseWatch | None = None
    ) -> None:
        self.system = system
        self._ensemble = ensemble
        self.watch = watch
        self._as_qobj = QobjFactory(system.dims, isherm=True)
        # QuTiP applies the stored matrices itself.
        self._stored = [x for x in system.controls if isinstance(x.operator, SparseMatrix)]
        self._matrix_free = [x for x in system.controls if not isinstance(x.operator, SparseMatrix)]

    def _identity(self) -> list[object]:
        return self.system._identity()

    def qobjevo(self) -> qutip.QobjEvo:
        # Without the state among its arguments, QuTiP would reuse H(t) after a measurement at t.
        needs_state = self.system.feedback.needs_state or self.system.feedback.is_held
        terms: list[object] = [self.with_state if needs_state else self.without_state]
        for k, (_, operator) in enumerate(self._stored):
            matrix, unit = operators.normalised(operator.matrix(), self.system.dims, operator.norm)
            terms.append([matrix, _Weight(self, k, unit).at])
        args = {_KEY: _TimedFeedback(open=False)} if needs_state else {}
        return qutip.QobjEvo(terms, args=args, function_style="pythonic")

    def weight(self, k: int, t: float) -> float:
        return self.guarded(self._stored[k].weight, self.system.progress(t)) or 0.0

    def without_state(self, t: float) -> qutip.Qobj:
        return self.with_state(t, None)

    def with_state(self, t: float, qutip_rqa_state: object) -> qutip.Qobj:
        system, H = self.system, self.guarded(self._hamiltonian, t, qutip_rqa_state)
        return self._as_qobj(SpinOperator(system.size, H, 0.0 if H is None else 1.0))

    @cached_property
    def _at_start(self) -> Hamiltonian:
        if (state := self.system.presumed_start()) is None:
            return Hamiltonian(self._matrix_free, 0.0)
        return self.system.at(0.0, state, self._matrix_free)

    def _hamiltonian(self, t: float, snapshot: object) -> Hamiltonian:
        system, controls = self.system, self._matrix_free
        if self.watch is not None:
            self.watch(t)
        if not system.feedback.needs_state:
            return system.at(t, None, controls)
        if snapshot is not None and not isinstance(snapshot, _Snapshot):
            raise TypeError(f"args[{_KEY!r}] is reserved for the feedback of the state")
        if snapshot is None or snapshot.t != t:
            if t == 0:
                return self._at_start
            raise ValueError(
                f"a reinforced Hamiltonian depends on the state, and none was given at t = {t:g}. "
                "Use it in sesolve or mesolve, or through H.expect(t, state) or "
                "H.matmul(t, state); H(t) and solvers that call it cannot supply the state."
            )
        if (shared := _SHARED.get()) is not None and shared[0].shape[1] == system.size:
            kets, made = shared
            if (self, t) not in made:
                made[self, t] = system.at(t, kets.ravel(), controls)
            return made[self, t]
        return system.at(t, self._entries(t, snapshot.state), controls)

    def _entries(self, t: float, state: qutip.data.Data) -> np.ndarray:
        """Kets laid end to end, or a density matrix."""
        system, size, (rows, columns) = self.system, self.system.size, state.shape
        kets = rows == size and (columns == 1 or self._ensemble)
        # HEOM passes a stack of matrices, of which the first is ρ.
        if not (kets or (columns == 1 and rows % size**2 == 0) or rows == columns == size):
            raise ValueError(_misuse(f"a state of shape {state.shape}"))
        array = state.as_ndarray() if type(state) is qutip.data.Dense else state.to_array()
        if kets:
            return array.ravel("F")
        matrix = array[: size**2].reshape(size, size).T if columns == 1 else array
        diagonal = matrix.diagonal()
        trace = diagonal.sum()
        if not np.isfinite(trace):
            raise system.feedback.lost_state(t)
        # Rounding leaves the trial states of a rejected step this far from exact.
        slack = 1e-5 * max(1.0, abs(matrix[:, 0]).max(), abs(diagonal).max())
        flaw = max(abs(trace - 1), abs(matrix[0] - matrix[:, 0].conj()).max())
        # From a stationary state QuTiP probes a first step far past the end, magnifying rounding.
        if flaw > slack and flaw > 1e-13 * abs(t) * system.scale(1.0):
            error = ValueError(_misuse(f"a matrix that is no density matrix (trace {trace:.6g})"))
            raise system.feedback.explain_failure(t, error)
        return matrix


def _misuse(found: str) -> str:
    return (
        "a reinforced Hamiltonian needs a ket or a density matrix of its own size, but got "
        f"{found}. The evolution is nonlinear, so it has no propagator and no correlation "
        "functions; evolve a density matrix with mesolve, not sesolve."
    )
