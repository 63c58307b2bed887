"""Recognising the collapse operators that act on one qubit each."""

from typing import NamedTuple

import numpy as np
import qutip
from scipy import sparse

from ..._guards import operators


class LocalNoise(NamedTuple):
    """A collapse operator: the sum of 2 × 2 matrices on one index bit, each with a coefficient."""

    bit: int
    parts: list[tuple[np.ndarray, qutip.Coefficient | None]]

    @property
    def varies(self) -> bool:
        return any(f is not None for _, f in self.parts)


def as_local(operator: qutip.Qobj | qutip.QobjEvo, n: int) -> LocalNoise | None:
    """None unless it is an operator on one qubit, or a list of such with coefficients."""
    parts = [operator] if isinstance(operator, qutip.Qobj) else operator.to_list()
    pairs = [(x, None) if isinstance(x, qutip.Qobj) else x for x in parts]
    if operator.issuper or not all(isinstance(x, qutip.Qobj) for x, _ in pairs):
        return None
    matrices = [operators.as_sparse(x).tocoo() for x, _ in pairs]
    for bit in range(n):
        found = [x for matrix in matrices if (x := _on_bit(matrix, bit, n)) is not None]
        if len(found) == len(matrices):
            return LocalNoise(bit, [(x, f) for x, (_, f) in zip(found, pairs, strict=True)])
    return None


def _on_bit(matrix: sparse.coo_array, bit: int, n: int) -> np.ndarray | None:
    """The 2 × 2 matrix whose extension to all qubits this is, if there is one."""
    if ((matrix.row ^ matrix.col) & ~(1 << bit)).any():
        return None
    local, places = np.zeros((2, 2), complex), (matrix.row >> bit & 1, matrix.col >> bit & 1)
    local[places] = matrix.data
    is_uniform = abs(local[places] - matrix.data).max(initial=0) <= 1e-14 * abs(local).max()
    return local if is_uniform and np.count_nonzero(local) << (n - 1) == matrix.nnz else None
