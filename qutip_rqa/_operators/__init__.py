"""The operators that a Hamiltonian is made of. Each applies itself in the way that suits it."""

from scipy import sparse

from .base import Control, Hamiltonian, Operator
from .kinds import Diagonal, SparseMatrix, TransverseField

# The first of these that recognises a user's operator holds it.
KINDS: list[type[Operator]] = [Diagonal]


def operator_of(matrix: sparse.csr_array) -> Operator:
    recognised = filter(None, (kind.of_matrix(matrix) for kind in KINDS))
    return next(recognised, None) or SparseMatrix(matrix)
