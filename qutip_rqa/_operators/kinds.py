"""The built-in kinds of operator."""

import numpy as np
from scipy import sparse

from .._guards.operators import is_diagonal, row_norm
from .._walsh import PauliString
from .base import Hamiltonian, Operator
from .transverse import transverse_matrix


class Diagonal(Operator):
    strings = ()
    diagonal: np.ndarray

    def __init__(self, values: np.ndarray, norm: float | None = None) -> None:
        self.diagonal, self.norm = values, float(abs(values).max()) if norm is None else norm

    @classmethod
    def of_matrix(cls, matrix: sparse.csr_array) -> Operator | None:
        return cls(matrix.diagonal().real.copy()) if is_diagonal(matrix) else None

    def matrix(self) -> sparse.csr_array:
        return sparse.diags_array(self.diagonal, format="csr")

    def add_to(self, H: Hamiltonian, weight: float) -> None:
        H.add_diagonal(weight, self.diagonal)


class TransverseField(Operator):
    """The standard driver, −Σσx."""

    def __init__(self, n: int) -> None:
        self.n, self.norm = n, float(n)
        self.strings = [PauliString(1 << bit, 0, -1.0) for bit in range(n)]

    def matrix(self) -> sparse.csr_array:
        return -transverse_matrix(1 << self.n)

    def add_to(self, H: Hamiltonian, weight: float) -> None:
        H.flip -= weight


class SparseMatrix(Operator):
    def __init__(self, matrix: sparse.csr_array) -> None:
        self._matrix, self.norm = matrix, row_norm(matrix)
        self.is_real = not np.iscomplexobj(matrix.data)

    def matrix(self) -> sparse.csr_array:
        return self._matrix
