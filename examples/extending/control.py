"""A kind of control: a projector, which is applied through its one vector."""

import numpy as np
import qutip
from scipy import sparse

import qutip_rqa as rqa
from qutip_rqa._operators import KINDS, Operator


class Projector(Operator):
    """|v⟩⟨v|, for a real vector v of any length."""

    def __init__(self, vector: np.ndarray) -> None:
        self.vector, self.norm = vector, float(vector @ vector)

    @classmethod
    def of_matrix(cls, matrix: sparse.csr_array) -> Operator | None:
        largest = matrix.diagonal().real.argmax()
        if np.iscomplexobj(matrix.data) or matrix[largest, largest] <= 0:
            return None
        found = cls(matrix[[largest]].toarray()[0] / np.sqrt(matrix[largest, largest]))
        return found if abs(found.matrix() - matrix).max() <= 1e-14 * found.norm else None

    def matrix(self) -> sparse.csr_array:
        row = sparse.csr_array(self.vector[None])
        return row.T @ row

    def apply(self, values: np.ndarray) -> np.ndarray:
        return self.vector[:, None] * (self.vector @ values)[:, None]


KINDS.append(Projector)

plus = qutip.tensor([qutip.Qobj([1, 1]).unit()] * 4)
terms = {"grover": (plus.proj(), rqa.piecewise([0, -2, 0]))}
anneal = rqa.Anneal(rqa.Ising.random(4, 0), None, rqa.Reinforcement(0.2, lam=0.5), terms=terms)
result = rqa.evolve(anneal, 5)
print(result.success_probability)
