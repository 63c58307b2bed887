"""Density matrices that do not change when spins are exchanged, in the basis of `qutip.piqs`.

Such a matrix has one block for each total spin j, from n/2 down, with m falling in each. A block
holds the weight of all its copies. QuTiP's own rates are in single precision, so these are ours.
"""

import numpy as np
import qutip
from scipy import sparse


def state_count(n: int) -> int:
    return (n + 2) ** 2 // 4


def entry_count(n: int) -> int:
    return (n + 1) * (n + 2) * (n + 3) // 6


class Blocks:
    """The entries (j, m, m′) of the blocks, in the order in which QuTiP stacks columns."""

    def __init__(self, n: int) -> None:
        self.n, self.size = n, state_count(n)
        sizes = np.arange(n + 1, 0, -2)
        self._starts = np.cumsum(sizes) - sizes
        self._first_entries = np.cumsum(sizes**2) - sizes**2
        block = np.repeat(np.arange(len(sizes)), sizes**2)
        column, row = np.divmod(np.arange(len(block)) - self._first_entries[block], sizes[block])
        self.j = n / 2 - block
        self.m, self.other_m = self.j - row, self.j - column
        self.rows, self.columns = self._starts[block] + row, self._starts[block] + column
        self.stacked = self.columns * self.size + self.rows

    def _moves(
        self, weights: np.ndarray, j: np.ndarray, m: np.ndarray, other_m: np.ndarray
    ) -> sparse.csr_array:
        """The matrix that takes each entry to the one given, where that exists."""
        exists = (weights != 0) & (j <= self.n / 2) & (abs(m) <= j) & (abs(other_m) <= j)
        j, m, other_m = j[exists], m[exists], other_m[exists]
        targets = self._first_entries[(self.n / 2 - j).astype(int)]
        targets = targets + ((j - other_m) * (2 * j + 1) + j - m).astype(int)
        places = targets, np.flatnonzero(exists)
        return sparse.csr_array((weights[exists], places), shape=(len(self.j),) * 2)

    def commutator_with_driver(self) -> sparse.csr_array:
        """[−Σσx, ρ]."""
        j, total = self.j, 0
        for step in (1, -1):
            left, right = (np.sqrt(j * (j + 1) - m * (m + step)) for m in (self.m, self.other_m))
            total += self._moves(right, j, self.m, self.other_m + step)
            total -= self._moves(left, j, self.m + step, self.other_m)
        return total

    def local_dissipator(self, q: int) -> sparse.csr_array:
        """Of σz on every spin for q = 0, and of σ± for q = ±1."""
        n, j = self.n, self.j
        loss = np.full(len(j), float(n)) if q == 0 else (n - q * (self.m + self.other_m)) / 2
        total = sparse.diags_array(-loss, format="csr")
        for change, weight in ((1, n - 2 * j), (0, n + 2), (-1, n + 2 * j + 2)):
            left, right = (_clebsch_gordan(j, m, q, change) for m in (self.m, self.other_m))
            weights = weight * left * right / (1 + abs(q))
            total = total + self._moves(weights, j + change, self.m + q, self.other_m + q)
        return total

    def superoperator(self, matrix: sparse.csr_array) -> qutip.Qobj:
        entries = matrix.tocoo()
        places = self.stacked[entries.row], self.stacked[entries.col]
        whole = sparse.csr_matrix((entries.data + 0j, places), shape=(self.size**2,) * 2)
        return qutip.Qobj(whole, dims=[[[self.size]] * 2] * 2, superrep="super", copy=False)


def _clebsch_gordan(j: np.ndarray, m: np.ndarray, q: int, change: int) -> np.ndarray:
    """⟨j + change, m + q | j, m; 1, q⟩, up to a sign that does not depend on m."""
    x = q * m + 1
    if change == 1:
        top = (j + x) * (j + x + 1) / 2 if q else (j + 1) ** 2 - m**2
        bottom = (2 * j + 1) * (j + 1)
    elif change == 0:
        top, bottom = (j + x) * (j - x + 1) / 2 if q else m**2, j * (j + 1)
    else:
        top, bottom = (j - x) * (j - x + 1) / 2 if q else j**2 - m**2, j * (2 * j + 1)
    size = np.sqrt(np.divide(top.clip(0), bottom, out=np.zeros_like(j), where=bottom > 0))
    return size * np.sign(m) if change == q == 0 else size
