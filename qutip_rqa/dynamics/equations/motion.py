"""An equation's right-hand side in parts, each with its adjoint.

The objective changes by Re ⟨a, δy⟩, for the state y and its adjoint a.
"""

from abc import ABC, abstractmethod

import numpy as np
import qutip

from ..._guards import operators
from ..._operators import Hamiltonian
from ..model import inputs
from ..model.objective import Objective
from ..model.system import AnnealSystem


class Motion(ABC):
    is_noisy = False

    def __init__(self, system: AnnealSystem) -> None:
        self.system, self.frame = system, system.space.frame

    def observed(self, y: np.ndarray) -> np.ndarray:
        """The state as `Frame.weights` takes it."""
        return y

    @abstractmethod
    def coherent(self, H: Hamiltonian, y: np.ndarray) -> np.ndarray:
        """What H adds to dy/dt. It adds the same to da/dt."""

    def noise(self, t: float, y: np.ndarray, *, adjoint: bool = False) -> np.ndarray:
        return np.zeros_like(y)

    def decay_rate(self, t: float) -> float:
        """A bound on the rate at which the noise shrinks any part of a state."""
        return 0.0

    @abstractmethod
    def final_adjoint(self, objective: Objective, y: np.ndarray) -> np.ndarray: ...

    def by_term(self, a: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The derivative of ⟨a, dy/dt⟩ by each entry of a term that is diagonal in the frame."""
        columns = y.size // len(y)
        if (rotation := self.frame.rotation) is not None:
            a, y = rotation.inverse(a, columns), rotation.inverse(y, columns)
        return self.frame.marginal((a.conj() * y).imag.reshape(len(y), -1).sum(axis=1))

    @abstractmethod
    def by_state(self, by_p: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The cotangent of y, from that of the distribution in the frame."""


class KetMotion(Motion):
    def coherent(self, H: Hamiltonian, y: np.ndarray) -> np.ndarray:
        return H.apply(y, 1, -1)

    def final_adjoint(self, objective: Objective, y: np.ndarray) -> np.ndarray:
        return 2 * objective.operator(self.system).apply(y)

    def by_state(self, by_p: np.ndarray, y: np.ndarray) -> np.ndarray:
        values, rotation = 2 * self.frame.spread(by_p), self.frame.rotation
        return values * y if rotation is None else rotation(values * rotation.inverse(y))


class DensityMotion(Motion):
    def __init__(self, system: AnnealSystem, c_ops: list[inputs.TimeDependent]) -> None:
        super().__init__(system)
        self.is_noisy = bool(c_ops)
        if c_ops:
            forward = qutip.QobjEvo(qutip.liouvillian(None, inputs.for_qutip(c_ops)))
            self._dissipators, self._c_ops = (forward, forward.dag()), c_ops

    def coherent(self, H: Hamiltonian, y: np.ndarray) -> np.ndarray:
        half = H.apply(y, len(y), -1)
        return half + half.conj().T

    def noise(self, t: float, y: np.ndarray, *, adjoint: bool = False) -> np.ndarray:
        stacked = qutip.data.Dense(y.reshape(-1, 1, order="F"), copy=False)  # as QuTiP has it
        return self._dissipators[adjoint].matmul_data(t, stacked).to_array().reshape(y.shape).T

    def decay_rate(self, t: float) -> float:
        return decay_rate_of(self._c_ops, t)

    def final_adjoint(self, objective: Objective, y: np.ndarray) -> np.ndarray:
        return objective.operator(self.system).apply(np.eye(len(y), dtype=complex), len(y))

    def by_term(self, a: np.ndarray, y: np.ndarray) -> np.ndarray:
        return 2 * super().by_term(a, y)

    def by_state(self, by_p: np.ndarray, y: np.ndarray) -> np.ndarray:
        matrix, rotation = np.diag(self.frame.spread(by_p)), self.frame.rotation
        return matrix if rotation is None else rotation(rotation(matrix, len(y)).conj().T, len(y))


def decay_rate_of(c_ops: list[inputs.TimeDependent], t: float) -> float:
    total = 0.0
    for c in c_ops:
        matrix = inputs.matrix_at(c, t)
        norm = operators.row_norm(matrix)
        total += norm if c.issuper else 2 * norm * operators.row_norm(matrix.T)
    return total
