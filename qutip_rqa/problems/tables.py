"""Problems whose energy is looked up: by configuration, or by magnetisation."""

import numpy as np
from numpy.typing import ArrayLike

from .._guards import checks
from . import labels
from .base import MAX_VARIABLES, Problem, check_total


class EnergyTable(Problem):
    """A problem that is given by the energy of each of its configurations.

    Parameters
    ----------
    energies : array of float
        The 2^n energies, in the order of QuTiP's basis. Index 0 has every spin +1.

    Raises
    ------
    ValueError
        If their number is not a power of two.

    See Also
    --------
    Problem : Define the energy by a function instead.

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
    r"""Adiabatic search, as one system of two levels.

    .. math::

        H_0 = 1 - \lvert\psi_0\rangle\langle\psi_0\rvert, \qquad
        H_p = 1 - \lvert g\rangle\langle g\rvert, \qquad
        p_0 = \lvert\langle g \vert \psi_0\rangle\rvert^2

    The solutions together form the state g, which is ``basis(2, 0)``, or spin +1. The problem
    brings its own driver. It counts as one spin, so Q = q in a `Reinforcement`.

    Parameters
    ----------
    p0 : float
        The fraction of all configurations that are solutions, strictly between 0 and 1.

    See Also
    --------
    Schedule.grover : The schedule that suits it.

    References
    ----------
    J. Roland and N. J. Cerf, *Quantum search by local adiabatic evolution*,
    https://arxiv.org/abs/quant-ph/0107015

    Examples
    --------
    >>> print(f"{rqa.track(rqa.Anneal(rqa.Search(0.25))).min_gap:.3f}")  # the root of p0
    0.500
    """

    def __init__(self, p0: float) -> None:
        super().__init__([0.0, 1.0])
        self.p0 = solution_fraction(p0)

    def _arguments(self) -> dict[str, object]:
        return {"p0": self.p0}

    def __repr__(self) -> str:
        return f"Search(p0={self.p0:g})"


class PSpin(Problem):
    r"""The ferromagnetic p-spin model, whose energy depends only on the magnetisation.

    .. math:: E = -n \Bigl(\frac{1}{n} \sum_i \sigma_i\Bigr)^p

    Parameters
    ----------
    n : int
        The number of spins.
    p : int
        The power. From 3 on, the model has a phase transition of first order.

    See Also
    --------
    mean_field : Its limit of infinitely many spins.
    Anneal : Its ``sector="symmetric"`` reaches hundreds of spins.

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
