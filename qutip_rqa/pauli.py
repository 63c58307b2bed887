"""Sums of Pauli strings, which stand for operators on qubits and need no matrix."""

from __future__ import annotations

import cmath
import itertools
import math
import numbers
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TypeAlias

import numpy as np
import qutip
from scipy import sparse

from ._guards import checks, memory, operators
from ._storable import Storable
from ._walsh import POWERS_OF_I, PauliString, pauli_strings

_MOST_SITES = 10**5
_FACTOR = re.compile(r"([IXYZ])([0-9]{1,18})")
_BYTES_IN_A_STRING = 400


class PauliSum(Storable):
    r"""An operator on qubits, as a sum of products of Pauli matrices.

    .. math:: O = \sum_k c_k \prod_i \sigma_i^{a_{ki}}

    It serves as a problem, a driver, a term, an objective or one of ``e_ops``, and the real-time
    solvers apply it without a matrix. Sums, products and multiples of it are again a `PauliSum`.

    Parameters
    ----------
    terms : {str: number}
        Each key lists its factors as a letter X, Y or Z and a site, such as "X0 Z3". Sites count
        from 0, as in `qutip.tensor`, and "" is the identity. A coefficient may be complex, but only
        ``e_ops`` takes a sum that is not Hermitian.
    n : int, optional
        The number of qubits. Without it, a problem has as many as its highest site needs, and any
        other operator has as many as the problem.

    Raises
    ------
    ValueError
        If a key is malformed, or names a site beyond ``n``.

    See Also
    --------
    Problem.to_pauli_sum : A problem in this form.

    Examples
    --------
    >>> driver, problem = rqa.PauliSum({"X0": -1, "X1": -1}), rqa.PauliSum({"Z0 Z1": 1})
    >>> 1j * (driver * problem - problem * driver)
    PauliSum({'Y0 Z1': -2, 'Z0 Y1': -2})
    """

    __array_ufunc__ = None  # so that a NumPy number defers to our own product

    def __init__(self, terms: Mapping[str, complex], n: int | None = None) -> None:
        checks.instance("terms", terms, Mapping)
        self.n = None if n is None else checks.integer("n", n, most=_MOST_SITES)
        self._set_strings(_parsed(text, value, self.n) for text, value in terms.items())

    def _set_strings(self, strings: Iterable[tuple[int, int, complex]]) -> None:
        """Here bit k is site k."""
        merged: dict[tuple[int, int, int], complex] = defaultdict(complex)
        for flips, signs, value in strings:
            merged[flips, signs, _spread(flips, signs)] += value
        found = [PauliString(x, z, c) for (x, z, _), c in merged.items() if c]
        self._parts: list[PauliString] | tuple[PauliSum, list[PauliString]] = found
        self._total = sum(abs(c.real) + abs(c.imag) for _, _, c in found)
        for string in found if not math.isfinite(self._total) else ():
            if not cmath.isfinite(string.coefficient):
                raise ValueError(f"the coefficient of {_text(string)!r} must be finite")

    @property
    def _strings(self) -> list[PauliString]:
        """A sum keeps its two operands until it is read, so that adding many takes linear time."""
        if isinstance(parts := self._parts, list):
            return parts
        # Each pair is merged as it would have been at once, so the order and rounding are the same.
        seconds = []
        while isinstance(parts, tuple):
            seconds.append(parts[1])
            parts = parts[0]._parts
        merged = {(x, z, _spread(x, z)): c for x, z, c in parts}
        for x, z, c in itertools.chain.from_iterable(reversed(seconds)):
            key = x, z, _spread(x, z)
            merged[key] = total = merged.get(key, 0) + c
            if not total:
                del merged[key]
        self._parts = found = [PauliString(x, z, c) for (x, z, _), c in merged.items()]
        return found

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_parts": self._strings}

    @classmethod
    def _of(cls, strings: Iterable[tuple[int, int, complex]], n: int | None) -> PauliSum:
        found = cls({}, n)
        found._set_strings(strings)
        return found

    @classmethod
    def from_qobj(cls, qobj: qutip.Qobj) -> PauliSum:
        """Write an operator on qubits as a sum of Pauli strings.

        Parameters
        ----------
        qobj : qutip.Qobj
            The operator.

        Returns
        -------
        PauliSum
            The same operator.

        Examples
        --------
        >>> rqa.PauliSum.from_qobj(qutip.sigmap() & qutip.qeye(2))
        PauliSum({'X0': 0.5, 'Y0': 0+0.5j}, n=2)
        """
        checks.instance("qobj", qobj, qutip.Qobj)
        if not qobj.isoper or qobj.dims != [[2] * len(qobj.dims[0])] * 2:
            raise ValueError(f"qobj must be an operator on qubits, got dims {qobj.dims}")
        matrix, n = operators.as_sparse(qobj), len(qobj.dims[0])
        if not np.isfinite(matrix.data).all():
            raise ValueError("qobj must be finite, but it holds NaN or infinity")
        if (strings := pauli_strings(matrix, memory.limit() / _BYTES_IN_A_STRING)) is None:
            raise MemoryError("qobj has more Pauli strings than fit in memory; use it as it is")
        return cls._of(_reversed(strings, n), n)

    def to_qobj(self, n: int | None = None) -> qutip.Qobj:
        """Build the sparse matrix of the operator.

        Parameters
        ----------
        n : int, optional
            The number of qubits. The default is as many as the sum has.

        Returns
        -------
        qutip.Qobj
            The same operator.
        """
        n = self._size if n is None else checks.integer("n", n, most=_MOST_SITES)
        self._check_sites("the sum", [2] * n)
        patterns = len({string.flips for string in self._strings})
        memory.require(80 * (patterns + 1) << n, f"A matrix on {n} qubits")
        matrix = sparse.csr_matrix(matrix_of(self._by_index(n), n), dtype=complex)
        return qutip.Qobj(matrix, dims=[[2] * n] * 2)

    @property
    def terms(self) -> dict[str, complex]:
        """The coefficient of each string, as a float where it is real."""
        return {_text(x): c if (c := x.coefficient).imag else c.real for x in self._strings}

    @property
    def _size(self) -> int:
        return self.n or max([1, *((x.flips | x.signs).bit_length() for x in self._strings)])

    def _by_index(self, n: int) -> list[PauliString]:
        """With the bits of a basis state's index, whose highest is site 0."""
        return list(_reversed(self._strings, n))

    def _check_sites(self, name: str, dims: Sequence[int]) -> None:
        if set(dims) - {2}:
            raise ValueError(
                f"{name} is a PauliSum, which needs qubits and sector='full', but the system has "
                f"dims {checks.brief(list(dims))}; pass a Qobj"
            )
        for string in self._strings:
            if (string.flips | string.signs) >> len(dims):
                raise ValueError(
                    f"{name} has {_text(string)!r}, but the sites run from 0 to {len(dims) - 1}"
                )
        if self.n not in (None, len(dims)):
            raise ValueError(f"{name} has n={self.n}, but the system has {len(dims)} qubits")

    def _unreal(self) -> PauliString | None:
        """A string whose coefficient keeps it from being Hermitian."""
        rounding = 1e-10 * max((abs(x.coefficient) for x in self._strings), default=0)
        return next((x for x in self._strings if abs(x.coefficient.imag) > rounding), None)

    def _require_hermitian(self, name: str) -> None:
        if string := self._unreal():
            raise ValueError(
                f"{name} must be Hermitian, but {_text(string)!r} has the coefficient "
                f"{string.coefficient:g}. Add its adjoint, as in op + op.dag()"
            )

    def dag(self) -> PauliSum:
        """Take the Hermitian conjugate.

        Returns
        -------
        PauliSum
            The sum with conjugate coefficients.
        """
        return self._of((PauliString(x, z, c.conjugate()) for x, z, c in self._strings), self.n)

    def _beside(self, other: object) -> PauliSum | None:
        """The other operand, with the n of the two. A number is a multiple of the identity."""
        if isinstance(other, numbers.Complex):
            return PauliSum({"": complex(other)}, self.n)
        other = PauliSum.from_qobj(other) if isinstance(other, qutip.Qobj) else other
        if not isinstance(other, PauliSum):
            return None
        if n := self.n or other.n:
            for name, operand in (("the first operand", self), ("the second operand", other)):
                if operand.n != n:
                    operand._check_sites(name, [2] * n)
        return other if other.n == n else self._of(other._strings, n)

    def __add__(self, other: PauliSum | complex) -> PauliSum:
        if (second := self._beside(other)) is None:
            return NotImplemented
        total = self._total + second._total
        if not total < 1e300:  # an overflow must be refused now
            return self._of(self._strings + second._strings, second.n)
        found = type(self)({}, second.n)
        found._parts, found._total = (self, second._strings), total
        return found

    def __mul__(self, other: PauliSum | complex) -> PauliSum:
        if (second := self._beside(other)) is None:
            return NotImplemented
        count = min(len(self._strings) * len(second._strings), 4 ** max(self._size, second._size))
        memory.require(_BYTES_IN_A_STRING * count, "The product of these sums")
        return self._of((_product(a, b) for a in self._strings for b in second._strings), second.n)

    def __rmul__(self, other: complex) -> PauliSum:
        return NotImplemented if (first := self._beside(other)) is None else first * self

    __radd__ = __add__

    def __neg__(self) -> PauliSum:
        return self * -1

    def __sub__(self, other: PauliSum | complex) -> PauliSum:
        if (second := self._beside(other)) is None:
            return NotImplemented
        return self + self._of(((x, z, -c) for x, z, c in second._strings), second.n)

    def __rsub__(self, other: complex) -> PauliSum:
        return -self + other

    def __truediv__(self, other: complex) -> PauliSum:
        return self * (1 / other)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, PauliSum) and self._as_set() == other._as_set()

    def __hash__(self) -> int:
        return hash(self._as_set())

    def _as_set(self) -> frozenset[tuple[int, int, complex, int]]:
        return frozenset((x, z, c, _spread(x, z)) for x, z, c in self._strings)

    def _arguments(self) -> dict[str, object]:
        return {"terms": self.terms, "n": self.n}

    def __repr__(self) -> str:
        shown = [f"{text!r}: {x:g}" for text, x in self._of(self._strings[:6], None).terms.items()]
        shown += [f"... {len(self._strings) - 6} more"] * (len(self._strings) > 6)
        return f"PauliSum({{{', '.join(shown)}}}{f', n={self.n}' if self.n else ''})"


Hermitian: TypeAlias = qutip.Qobj | PauliSum


def check_hermitian(
    name: str, operator: object, dims: Sequence[int] | None, *, may_be_flat: bool = False
) -> None:
    """And that it acts on these sites. One that ``may_be_flat`` need only have their size."""
    if isinstance(operator, PauliSum):
        if dims is not None:
            operator._check_sites(name, dims)
        return operator._require_hermitian(name)
    if not isinstance(operator, qutip.Qobj):
        raise TypeError(f"{name} must be of type Qobj or PauliSum, got {type(operator).__name__}")
    if dims is not None:
        size = 1 << len(dims) if set(dims) == {2} else math.prod(dims)
        is_flat = may_be_flat and operator.shape == (size, size)
        if not (operator.isoper and (is_flat or operator.dims == [list(dims)] * 2)):
            raise ValueError(
                f"{name} must be an operator on the problem's {checks.brief(size)} states, with "
                f"dims {checks.brief(dims)}; got type {operator.type!r} and dims {operator.dims}. "
                "Extend it to every site with qutip.tensor or qutip.expand_operator"
            )
    operators.hermitian(name, operator)


def _parsed(text: object, value: object, n: int | None) -> PauliString:
    if not isinstance(text, str):
        raise TypeError(f"each key of terms must be text such as 'X0 Z3', got {checks.brief(text)}")
    if isinstance(value, bool) or not isinstance(value, numbers.Complex):
        raise TypeError(f"the coefficient of {text!r} must be a number, got {checks.brief(value)}")
    flips = signs = seen = 0
    for factor in text.split():
        if not (match := _FACTOR.fullmatch(factor)):
            raise ValueError(
                f"{factor!r} in the Pauli string {text!r} must be a capital X, Y or Z and then its "
                "site, with spaces between the factors, as in 'X0 Z3'"
            )
        if (site := int(match[2])) >= (n or _MOST_SITES):
            raise ValueError(
                f"{text!r} names site {site}, but the last is {(n or _MOST_SITES) - 1}"
            )
        if seen >> site & 1:
            raise ValueError(f"{text!r} names site {site} twice; multiply two sums for that")
        seen |= 1 << site
        flips, signs = flips | (match[1] in "XY") << site, signs | (match[1] in "YZ") << site
    return PauliString(flips, signs, complex(value))


def _spread(flips: int, signs: int) -> int:
    """A further part for a key. Python hashes an integer modulo 2^61 − 1, so masks collide."""
    return (flips % 1073741789) << 30 | signs % 1073741789


def sites_of(mask: int) -> Iterator[int]:
    while mask:
        yield (mask & -mask).bit_length() - 1
        mask &= mask - 1


def _text(string: PauliString) -> str:
    x, z, _ = string
    return " ".join(f"{'IXZY'[(x >> k & 1) + 2 * (z >> k & 1)]}{k}" for k in sites_of(x | z))


def _reversed(strings: Iterable[PauliString], n: int) -> Iterator[PauliString]:
    for x, z, c in strings:
        yield PauliString(int(f"{x:0{n}b}"[::-1], 2), int(f"{z:0{n}b}"[::-1], 2), c)


def _product(first: PauliString, second: PauliString) -> tuple[int, int, complex]:
    """Each string is i^(number of Y) X^flips Z^signs, and each Z that passes an X gives −1."""
    (x1, z1, c1), (x2, z2, c2) = first, second
    x, z = x1 ^ x2, z1 ^ z2
    turns = (x1 & z1).bit_count() + (x2 & z2).bit_count() - (x & z).bit_count()
    return x, z, c1 * c2 * POWERS_OF_I[(turns + 2 * (z1 & x2).bit_count()) % 4]


def matrix_of(strings: Iterable[PauliString], n: int) -> sparse.csr_array:
    """Of strings by index bits. It is real if it can be."""
    rows, by_flips = np.arange(1 << n), {0: np.zeros(1 << n, complex)}
    for flips, signs, c in strings:
        values = np.full(1 << n, c * POWERS_OF_I[-(flips & signs).bit_count() % 4], complex)
        for bit in sites_of(signs):
            values.reshape(-1, 2, 1 << bit)[:, 1] *= -1
        by_flips[flips] = by_flips.get(flips, 0) + values
    entries = np.column_stack(list(by_flips.values())).ravel()
    columns = (rows[:, None] ^ list(by_flips)).ravel()
    parts = entries if entries.imag.any() else entries.real.copy(), columns
    matrix = sparse.csr_array((*parts, np.arange(len(rows) + 1) * len(by_flips)), (1 << n,) * 2)
    matrix.eliminate_zeros()
    return matrix.sorted_indices()
