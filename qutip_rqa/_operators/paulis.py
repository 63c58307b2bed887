"""A Hermitian sum of Pauli strings, which paulis.h applies."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cache, cached_property
from typing import Self

import numpy as np
import qutip
from scipy import sparse

from .. import _native
from .._guards import memory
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


def _is_real(string: PauliString) -> bool:
    return not (string.flips & string.signs).bit_count() % 2


def _in_kernel(string: PauliString) -> tuple[int, int, float]:
    x, z, c = string
    return x, z, c.real * (1, -1, -1, 1)[(x & z).bit_count() % 4]


def packed(strings: Iterable[PauliString]) -> np.ndarray:
    """In the form of pauli_strings.h."""
    return np.array(list(map(_in_kernel, sorted(strings, key=_is_real))), _PACKED)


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
        self.is_real = all(map(_is_real, strings))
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


def _signed_sum(n: int, signs: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    """As `product_table`. For a few strings, a product of the two halves' signs is faster."""
    if len(signs) > 16 * n:
        return product_table(n, signs, coefficients)
    low, parities = n // 2, _parities(n - n // 2)
    rows = parities[np.arange(len(parities))[:, None] & signs >> low] * coefficients
    out = _native.aligned_empty(1 << n).reshape(-1, 1 << low)
    return np.matmul(rows, parities[signs[:, None] & np.arange(1 << low)], out=out).ravel()


@cache
def _parities(bits: int) -> np.ndarray:
    return np.kron([1, -1], _parities(bits - 1)) if bits else np.ones(1)


class StringSums:
    """Several sums of strings that flip spins, for their means and their linear combinations."""

    def __init__(self, n: int, sums: Mapping[int, Sequence[PauliString]], count: int) -> None:
        """``sums`` are some of ``count`` operators, by their places."""
        self._n, self._count = n, count
        owned = sorted(((k, x) for k in sums for x in sums[k]), key=lambda x: _is_real(x[1]))
        self._owners = np.array([k for k, _ in owned], int)
        self._whole = PauliOperator(n, [x for _, x in owned], None)

    def combined(self, weights: np.ndarray) -> PauliOperator:
        return _Reweighted(self._whole, weights[self._owners])

    @cached_property
    def _passes(self) -> tuple[np.ndarray, list[np.ndarray | None], list[int]]:
        """Where a sum has several strings with the same flips, their signs add up to one array."""
        alike: dict[tuple[int, int, bool], list[PauliString]] = {}
        for k, string in zip(self._owners.tolist(), self._whole.strings, strict=True):
            alike.setdefault((k, string.flips, _is_real(string)), []).append(string)
        tables = sum(len(x) > 2 for x in alike.values())
        memory.require(8 * tables << self._n, "The tables of the observed operators")
        rows, weights, owners = (
            list[tuple[int, int, float]](),
            list[np.ndarray | None](),
            list[int](),
        )
        for (k, _, _), strings in alike.items():
            own = list(map(_in_kernel, strings))
            if len(own) > 2:
                _, signs, coefficients = map(np.array, zip(*own, strict=True))
                own, table = own[:1], _signed_sum(self._n, signs, coefficients)
            rows, owners = rows + own, owners + [k] * len(own)
            weights += [table if len(strings) > 2 else None] * len(own)
        return np.array(rows, _PACKED), weights, owners

    def sums_over(self, kets: np.ndarray) -> np.ndarray:
        """⟨ψ|O|ψ⟩ for each operator, summed over contiguous kets that are the rows."""
        strings, weights, owners = self._passes
        _strings.means(_native.isa, strings, weights, kets, found := np.empty(len(strings)))
        return np.bincount(owners, found, self._count)


class _Reweighted(PauliOperator):
    """The same strings times these factors. It is made at every evaluation of H."""

    def __init__(self, given: PauliOperator, factors: np.ndarray) -> None:
        vars(self).update(vars(given), _factors=factors, _packed=given._packed.copy())
        self._packed["coefficient"] *= factors
        self.norm = float(abs(self._packed["coefficient"]).sum())

    def matrix(self) -> sparse.csr_array:
        pairs = zip(self.strings, vars(self)["_factors"].tolist(), strict=True)
        return matrix_of((PauliString(x, z, f * c) for (x, z, c), f in pairs), self.n)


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
