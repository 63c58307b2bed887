"""What `Ising` and `Polynomial` share: an energy that sums products of spins."""

import itertools
from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from .._guards.checks import LARGEST_WHOLE
from .._walsh import product_table
from . import rounding
from .base import Problem


class SpinProducts(Problem):
    offset: float
    _coefficients: Any  # one for each term
    _members: sparse.csr_array  # a row for each term, and a 1 for each of its spins

    @abstractmethod
    def _sums(self, coefficients: np.ndarray, spins: np.ndarray) -> np.ndarray:
        """The sum of the terms for each row, with these coefficients and no offset."""

    def _sum_table(self, coefficients: np.ndarray) -> np.ndarray:
        return product_table(self.n, self._masks(), coefficients)

    def _products(self) -> dict[tuple[int, ...], float]:
        members = self._members
        spins, ends = members.indices.tolist(), itertools.pairwise(members.indptr.tolist())
        keys = (tuple(spins[start:stop]) for start, stop in ends)
        return {(): self.offset, **dict(zip(keys, self._coefficients.tolist(), strict=True))}

    def _masks(self) -> np.ndarray:
        return self._members @ (1 << np.arange(self.n - 1, -1, -1))

    @cached_property
    def _is_whole(self) -> bool:
        return bool(rounding.are_eighths(self._coefficients).all())

    def _with_offset(self, sums: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        coefficients = self._coefficients
        # Whole numbers give exact energies, even where the partial sums are too long for a double.
        in_parts = abs(coefficients).sum() > LARGEST_WHOLE / 8 and self._is_whole
        high, *low = rounding.split(coefficients) if in_parts else (coefficients,)
        energies = sums(high)
        energies += self.offset
        for part in low:
            energies += sums(part)
        return energies

    def _energy(self, spins: np.ndarray) -> np.ndarray:
        return self._with_offset(lambda coefficients: self._sums(coefficients, spins))

    def _table(self) -> np.ndarray:
        return self._with_offset(self._sum_table)
