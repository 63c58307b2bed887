"""The operators that a `FeedbackLaw` observes or controls, each in its fastest form."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from .._guards import memory
from .._operators import Hamiltonian, Operator, PauliOperator, operator_of
from .._operators.paulis import StringSums, diagonal_of
from ..pauli import Hermitian, PauliSum
from .bases import Basis, ComputationalBasis

_UP_DOWN = np.array([1.0, -1.0])


class OperatorList:
    """Each operator is a constant, fields along Z, a further diagonal and a rest.

    ``flipping`` has the rests by their places. The ``norms`` are bounds, without the constants.
    """

    def __init__(self, given: Sequence[Hermitian], dims: Sequence[int], basis: Basis) -> None:
        self._basis, self._dims, count = basis, dims, len(given)
        self._constants, self._fields = np.zeros(count), np.zeros((count, basis.n))
        self.flipping: dict[int, Operator] = {}
        diagonals = {}
        for k, operator in enumerate(given):
            if (diagonal := self._take_apart(k, operator)) is not None:
                diagonals[k] = diagonal
                memory.require(16 * basis.size * len(diagonals), "The operators of this law")
        self._places, self._diagonals = list(diagonals), np.array(list(diagonals.values()))
        self._has_fields = bool(self._fields.any() or self._constants.any())
        self.norms = abs(self._fields).sum(axis=1)
        self.norms[self._places] += [np.ptp(x) / 2 for x in self._diagonals]
        self.has_diagonal = (self.norms > 0) | (self._constants != 0)
        self.has_diagonal[self._places] = True
        self.norms[list(self.flipping)] += [x.norm for x in self.flipping.values()]
        sums = {k: x.strings for k, x in self.flipping.items() if isinstance(x, PauliOperator)}
        self._strings = StringSums(basis.n, sums, count) if sums else None
        self._matrices = {k: x for k, x in self.flipping.items() if k not in sums}

    def _take_apart(self, k: int, given: Hermitian) -> np.ndarray | None:
        """Store the parts of operator k, and return its further diagonal."""
        n = self._basis.n
        if isinstance(given, PauliSum):
            strings = [x._replace(coefficient=x.coefficient.real) for x in given._by_index(n)]
            if flipping := [x for x in strings if x.flips]:
                self.flipping[k] = PauliOperator(n, flipping, None)
            diagonal = [x for x in strings if not x.flips]
            if any(x.signs.bit_count() > 1 for x in diagonal):
                return diagonal_of(diagonal, n)
            for _, signs, coefficient in diagonal:
                if signs:
                    self._fields[k, n - signs.bit_length()] = coefficient.real
                else:
                    self._constants[k] = coefficient.real
            return None
        operator = operator_of(given, self._dims)
        if operator.strings is None:
            self.flipping[k] = operator
            return None
        if operator.strings:
            self.flipping[k] = PauliOperator(n, operator.strings, None)
        if operator.diagonal is None or not isinstance(self._basis, ComputationalBasis):
            return operator.diagonal
        if (fields := PauliOperator(n, [], operator.diagonal).fields()) is None:
            return operator.diagonal
        self._fields[k], self._constants[k] = fields[::-1, 2], operator.diagonal.mean()
        return None

    @property
    def are_fields(self) -> bool:
        return not (self._places or self.flipping)

    def by_bit(self) -> np.ndarray:
        """A row for each operator, with its field on each index bit and then its constant."""
        return np.column_stack([self._fields[:, ::-1], self._constants])

    def diagonal_means(self, p: np.ndarray, total: float) -> np.ndarray:
        """Of the diagonal parts, in weights p with this sum."""
        found = self._constants.copy()
        if self._has_fields:
            found += self._fields @ (self._basis.marginals(p) @ _UP_DOWN) / total
        if self._places:
            found[self._places] += self._diagonals @ p / total
        return found

    def flipping_means(self, state: np.ndarray, total: float) -> np.ndarray:
        """Of the rests. ``state`` and ``total`` are as in `Frame.weights`."""
        found = np.zeros(len(self.norms))
        if state.ndim == 2:
            for k, matrix in self._entries.items():
                found[k] = (matrix.data @ state[matrix.col, matrix.row]).real
            return found / total
        kets = np.ascontiguousarray(state, complex).reshape(-1, self._basis.size)
        if self._strings:
            found += self._strings.sums_over(kets)
        for k, operator in self._matrices.items():
            found[k] = np.vdot(kets, operator.apply(kets[:, :, None])).real
        return found / (total * len(kets))

    @cached_property
    def _entries(self) -> dict[int, sparse.coo_array]:
        return {k: operator.matrix().tocoo() for k, operator in self.flipping.items()}

    def add_to(self, H: Hamiltonian, weights: np.ndarray) -> None:
        """Add their linear combination."""
        if self._has_fields:
            values = (weights @ self._fields)[:, None] * _UP_DOWN
            values[0] += weights @ self._constants
            H.add_new_diagonal(self._basis.sum_over_spins(values))
        if self._places:
            H.add_new_diagonal(weights[self._places] @ self._diagonals)
        if self._strings:
            self._strings.combined(weights).add_to(H, 1.0)
        for k, operator in self._matrices.items():
            operator.add_to(H, weights[k].item())
