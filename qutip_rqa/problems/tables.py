"""Problems whose energy is looked up: by configuration, or by magnetisation."""

import numpy as np
from numpy.typing import ArrayLike

from .._guards import checks
from . import labels
from .base import MAX_VARIABLES, Problem, check_total


class EnergyTable(Problem):
    """Any energy, given for all 2^n configurations in the order of `Problem.energies`.

    Examples
    --------
    >>> rqa.EnergyTable([0, 1, 2, 3]).energy([-1, 1])
    2.0
    """

    def __init__(self, energies: ArrayLike) -> None:
        series = labels.as_pandas(energies)
        if series is not None and set(series.index) == set(range(len(series))):
            energies = series.sort_index()
        self._values = checks.real_array("energies", energies, 1)
        size = len(self._values)
        if size < 2 or size & (size - 1):
            raise ValueError(f"energies must have 2^n entries with n ≥ 1, got {size}")
        check_total("the energies", np.abs(self._values).max())
        self.variables = range(size.bit_length() - 1)

    def _energy(self, spins: np.ndarray) -> np.ndarray:
        return self._values[(spins < 0) @ (1 << np.arange(self.n - 1, -1, -1))]

    def _table(self) -> np.ndarray:
        return self._values.copy()

    def _arguments(self) -> dict[str, object]:
        return {"energies": self._values}

    def __repr__(self) -> str:
        return f"EnergyTable({self.n} spins)"


class Search(EnergyTable):
    """Adiabatic search, as one two-level system: H0 = 1 − |ψ0⟩⟨ψ0| and Hp = 1 − |g⟩⟨g|.

    ``basis(2, 0)``, or spin +1, is the solution space |g⟩, and ``p0`` = |⟨g|ψ0⟩|² is the
    fraction of solutions, strictly between 0 and 1. The system counts as one spin, so Q = q.
    """

    def __init__(self, p0: float) -> None:
        super().__init__([0.0, 1.0])
        self.p0 = solution_fraction(p0)

    def _arguments(self) -> dict[str, object]:
        return {"p0": self.p0}

    def __repr__(self) -> str:
        return f"Search(p0={self.p0:g})"


class PSpin(Problem):
    """The ferromagnetic p-spin model of n spins, E = −n (Σ σ_i / n)^p.

    Examples
    --------
    >>> rqa.PSpin(4, 3).energy([1, 1, 1, -1])
    -0.5
    """

    def __init__(self, n: int, p: int) -> None:
        self.variables = range(checks.integer("n", n, most=MAX_VARIABLES))
        self.p = checks.integer("p", p)

    def _levels(self) -> np.ndarray:
        """E with 0, 1, ..., n spins down."""
        return -self.n * (np.arange(self.n, -self.n - 1, -2) / self.n) ** self.p

    def _energy(self, spins: np.ndarray) -> np.ndarray:
        return self._levels()[(spins < 0).sum(axis=1)]

    def _table(self) -> np.ndarray:
        return self._levels()[down_counts(self.n)]

    def _arguments(self) -> dict[str, object]:
        return {"n": self.n, "p": self.p}

    def __repr__(self) -> str:
        return f"PSpin(n={self.n}, p={self.p})"


def solution_fraction(p0: float) -> float:
    value = checks.real("p0", p0)
    if not 0 < value < 1:
        raise ValueError(f"p0 must lie strictly between 0 and 1, got {value:g}")
    return value


def down_counts(n: int) -> np.ndarray:
    """The number of spins −1 in each basis state."""
    counts = np.zeros(1, np.uint8)
    for _ in range(n):
        counts = np.concatenate([counts, counts + 1])
    return counts
