"""An operator, a control, and their sum at one instant."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._curves.curve import Curve
from .._native import ONE_THREAD, ThreadPool
from .._walsh import PauliString
from .transverse import apply_operator, transverse_matrix


class Operator(ABC):
    """A Hermitian operator, whose norm is at most ``norm``.

    The method "split" needs it as a sum of ``strings`` that flip spins, and maybe a ``diagonal``.
    """

    norm: float
    is_real = True
    has_matrix = True  # so that `matrix` costs little
    strings: Sequence[PauliString] | None = None
    diagonal: np.ndarray | None = None

    @classmethod
    def of_matrix(cls, matrix: sparse.csr_array) -> Operator | None:
        """The same operator in this form, if it has this form."""
        return None

    @abstractmethod
    def matrix(self) -> sparse.csr_array:
        """Its sparse matrix, for small systems and for eigensolvers."""

    def apply(self, values: np.ndarray) -> np.ndarray:
        """Its product with an array of shape (outer, states, inner), along the middle axis."""
        matrix, (outer, size, inner) = self.matrix(), values.shape
        columns = values.swapaxes(0, 1).reshape(size, -1)
        return (matrix @ columns).reshape(size, outer, inner).swapaxes(0, 1)

    def add_product(
        self, out: np.ndarray, factor: complex, values: np.ndarray, pool: ThreadPool
    ) -> None:
        """Add a multiple of `apply`'s result to ``out``. Both arrays are contiguous."""
        out += factor * self.apply(values)

    def add_to(self, H: Hamiltonian, weight: float) -> None:
        H.others.append((weight, self))


class Control(NamedTuple):
    """The term weight(s) × operator. It is known by the name of its weight."""

    weight: Curve
    operator: Operator


class Hamiltonian:
    """H at one instant: flip Σσx + diag(diagonal) + Σ weight × operator over ``others``.

    The first two are kept apart because one pass of a kernel applies both. The diagonal waits as a
    factor and an array, ``scaled``, so that a feedback law can multiply them in its own pass.
    """

    def __init__(
        self, controls: Iterable[Control], s: float, pool: ThreadPool = ONE_THREAD
    ) -> None:
        self.flip, self.scaled, self.pool = 0.0, (1.0, _NOTHING), pool
        self.others: list[tuple[float, Operator]] = []
        for weight, operator in controls:
            operator.add_to(self, weight(s))

    @classmethod
    def of(cls, size: int, *operators: Operator, weight: float = 1.0) -> Hamiltonian:
        """The sum of these operators on so many states, times a weight."""
        H = cls((), 0.0)
        for operator in operators:
            operator.add_to(H, weight)
        if H.scaled[1] is _NOTHING:
            H.add_diagonal(1.0, np.zeros(size))
        return H

    @property
    def diagonal(self) -> np.ndarray:
        """It may be an operator's own array, and so must not be changed."""
        factor, values = self.scaled
        if factor != 1:
            self.scaled = 1.0, (values := factor * values)
        return values

    def add_diagonal(self, factor: float, values: np.ndarray) -> None:
        is_first = self.scaled[1] is _NOTHING
        self.scaled = (factor, values) if is_first else (1.0, self.diagonal + factor * values)

    def add_new_diagonal(self, values: np.ndarray) -> None:
        """As `add_diagonal`, for a contiguous array that it may keep and overwrite."""
        factor, before = self.scaled
        if before is not _NOTHING:
            values += factor * before
        self.scaled = 1.0, values

    @property
    def is_real(self) -> bool:
        return all(operator.is_real for _, operator in self.others)

    @property
    def off_diagonal_norm(self) -> float:
        """A bound on the norm of all but the diagonal."""
        field = abs(self.flip) * (len(self.diagonal).bit_length() - 1)
        return field + sum(abs(weight) * operator.norm for weight, operator in self.others)

    def apply(self, values: np.ndarray, inner: int = 1, turn: int = 0) -> np.ndarray:
        """The arguments are those of `apply_operator`. The values are complex unless H is real."""
        out = apply_operator(self.flip, self.diagonal, values, inner, turn)
        for weight, operator in self.others:
            shape, factor = (-1, len(self.diagonal), inner), 1j * turn * weight if turn else weight
            operator.add_product(out.reshape(shape), factor, values.reshape(shape), self.pool)
        return out

    def matrix(self) -> sparse.csr_array:
        total = sparse.diags_array(self.diagonal, format="csr")
        if self.flip:
            total = total + self.flip * transverse_matrix(len(self.diagonal))
        return sparse.csr_array(sum((w * operator.matrix() for w, operator in self.others), total))


_NOTHING = np.zeros(0)
