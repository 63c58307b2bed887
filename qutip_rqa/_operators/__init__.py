"""The operators that a Hamiltonian is made of. Each applies itself in the way that suits it."""

from collections.abc import Sequence

import numpy as np
import qutip
from scipy import sparse

from .._guards.operators import as_sparse
from ..pauli import PauliSum
from .base import Control, Hamiltonian, Operator
from .kinds import Diagonal, SparseMatrix, TransverseField
from .paulis import PauliMean, PauliOperator

# The first of these that recognises a user's operator holds it. On qubits, Pauli strings come next.
KINDS: list[type[Operator]] = [Diagonal]


def operator_of(given: qutip.Qobj | sparse.csr_array | PauliSum, dims: Sequence[int]) -> Operator:
    """In the form that is fastest to apply."""
    if isinstance(given, PauliSum):
        found = PauliOperator.of_sum(given, len(dims))
        if found.strings:
            return found
        return Diagonal(np.zeros(1 << len(dims)) if found.diagonal is None else found.diagonal)
    matrix = as_sparse(given) if isinstance(given, qutip.Qobj) else given
    kinds: list[type[Operator]] = [*KINDS, PauliOperator] if set(dims) == {2} else KINDS
    recognised = filter(None, (kind.of_matrix(matrix) for kind in kinds))
    return next(recognised, None) or SparseMatrix(matrix)
