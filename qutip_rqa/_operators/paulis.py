"""A Hermitian sum of Pauli strings, which paulis.h applies."""

from collections.abc import Iterable, Sequence
from typing import Self

import numpy as np
import qutip
from scipy import sparse

from .._native import ONE_THREAD, ThreadPool
from .._walsh import PauliString, pauli_strings, product_table
from ..pauli import PauliSum, matrix_of
from . import _strings
from .base import Operator
from .transverse import apply_operator

_PACKED = np.dtype([("flips", np.int64), ("signs", np.int64), ("coefficient", float)])
_STRINGS_FOR_AN_ENTRY = 4  # that cost as much as one entry in each row of a sparse matrix
_MOST_FOUND = 4096
_FEWEST_FOR_THREADS = 1 << 17  # entries times strings


def packed(strings: Iterable[PauliString]) -> np.ndarray:
    """In the form of strings.h."""
    rows = [(x, z, c.real * (1, -1, -1, 1)[(x & z).bit_count() % 4]) for x, z, c in strings]
    return np.array(sorted(rows, key=lambda row: ~(row[0] & row[1]).bit_count() % 2), _PACKED)


def diagonal_of(strings: Sequence[PauliString], n: int) -> np.ndarray:
    """Of the same strings with Z in place of every factor."""
    masks = np.array([x.flips | x.signs for x in strings], int)
    return product_table(n, masks, np.array([x.coefficient.real for x in strings]))


class PauliOperator(Operator):
    """``strings`` all flip some spin, and ``diagonal`` is the rest, if there is any."""

    strings: Sequence[PauliString]

    def __init__(self, n: int, strings: Sequence[PauliString], diagonal: np.ndarray | None) -> None:
        self.n, self.strings, self.diagonal, self._packed = n, strings, diagonal, packed(strings)
        self.norm = float(abs(self._packed["coefficient"]).sum())
        self.norm += 0.0 if diagonal is None else float(abs(diagonal).max())
        self.is_real = not any((x & z).bit_count() % 2 for x, z, _ in strings)
        self.has_matrix, self._matrix = False, None

    @classmethod
    def of_sum(cls, given: PauliSum, n: int) -> Self:
        """Of its Hermitian part."""
        strings = [PauliString(x, z, c.real) for x, z, c in given._by_index(n) if c.real]
        diagonal = [x for x in strings if not x.flips]
        return cls(
            n, [x for x in strings if x.flips], diagonal_of(diagonal, n) if diagonal else None
        )

    @classmethod
    def of_matrix(cls, matrix: sparse.csr_array) -> Self | None:
        size, diagonal = matrix.shape[0], matrix.diagonal()
        rest = sparse.csr_array(matrix - sparse.diags_array(diagonal)) if diagonal.any() else matrix
        strings = pauli_strings(rest, min(_STRINGS_FOR_AN_ENTRY * rest.nnz / size, _MOST_FOUND))
        if strings is None:
            return None
        strings = [PauliString(x, z, c.real) for x, z, c in strings if c.real]
        found = cls(
            size.bit_length() - 1, strings, diagonal.real.copy() if diagonal.any() else None
        )
        found.has_matrix, found._matrix = True, matrix
        return found

    def matrix(self) -> sparse.csr_array:
        if self._matrix is not None:
            return self._matrix
        found = matrix_of(self.strings, self.n)
        return found if self.diagonal is None else found + sparse.diags_array(self.diagonal)

    def apply(self, values: np.ndarray) -> np.ndarray:
        out = np.zeros(values.shape, complex)
        self.add_product(out, 1.0, np.ascontiguousarray(values, complex), ONE_THREAD)
        return out.real if self.is_real and not np.iscomplexobj(values) else out

    def add_product(
        self, out: np.ndarray, factor: complex, values: np.ndarray, pool: ThreadPool
    ) -> None:
        if values.dtype == complex:
            is_large = values.size * len(self.strings) >= _FEWEST_FOR_THREADS
            (pool if is_large else ONE_THREAD).run(
                _strings.add_product, self._packed, values, out, factor
            )
        elif values.shape[-1] % 2:
            return super().add_product(out, factor, values, pool)
        else:  # a real operator does to two real columns what it does to one complex one
            pool.run(_strings.add_product, self._packed, values.view(complex), out, factor)
        if self.diagonal is not None:
            out += factor * apply_operator(0.0, self.diagonal, values, values.shape[-1])

    def fields(self) -> np.ndarray | None:
        """Its X, Y and Z on each index bit, if it is a sum of those and a constant."""
        found, bits = np.zeros((self.n, 3)), 1 << np.arange(self.n)
        for flips, signs, c in self.strings:
            if (flips | signs).bit_count() > 1:
                return None
            found[flips.bit_length() - 1, int(signs > 0)] += c.real
        if (diagonal := self.diagonal) is None:
            return found
        found[:, 2] = (diagonal[0] - diagonal[bits]) / 2
        rest = diagonal - product_table(self.n, bits, found[:, 2])
        return found if np.ptp(rest) <= 1e-14 * self.norm else None


class PauliMean:
    """The mean of a `PauliSum`, as a function of (t, state)."""

    def __init__(self, given: PauliSum, n: int) -> None:
        parts = [given, -1j * given] if given._unreal() else [given]
        self._parts = [PauliOperator.of_sum(part, n) for part in parts]

    def __call__(self, t: float, state: qutip.Qobj) -> complex:
        array = state.full()
        images = (part.apply(array[None])[0] for part in self._parts)
        means = [float((np.vdot(array, x) if state.isket else np.trace(x)).real) for x in images]
        return complex(*means) if means[1:] else means[0]
