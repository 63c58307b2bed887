"""The perceptron's energy as a sum of local terms, with auxiliary variables."""

from typing import NamedTuple

import numpy as np

from .._guards import checks
from .base import Spins
from .perceptron import Perceptron


class LocalState(NamedTuple):
    """Three integer arrays of shape (patterns, spins)."""

    copies: np.ndarray
    left: np.ndarray
    right: np.ndarray


class LocalPerceptron:
    r"""A perceptron's energy, written as local terms with auxiliary variables.

    .. math::

        E = \frac{1}{N} \sum_{a,i}
        \operatorname{cost}\bigl(t_a (L_{ai} + c_{ai} \xi_{ai} + R_{ai})\bigr)

    Each pattern a, with the entries ξ and the target t, has its own copy c of the spins. L carries
    the sum of c ξ over the sites before i, and R that over the sites after it. Every term then
    reads one site, and every constraint joins two neighbours on a grid of patterns and spins. Where
    the constraints hold, E is the perceptron's energy.

    Parameters
    ----------
    problem : Perceptron
        The perceptron, with any of its costs.

    See Also
    --------
    Perceptron : The energy in its usual form.

    References
    ----------
    A. Ramezanpour, *Quantum walk in a reinforced free-energy landscape: Quantum annealing with
    reinforcement*, https://arxiv.org/abs/2202.10908

    Examples
    --------
    >>> problem = rqa.Perceptron.random(5, 4, seed=1)
    >>> local = rqa.LocalPerceptron(problem)
    >>> spins = [1, -1, 1, 1, -1]
    >>> local.energy(local.state(spins)) == problem.energy(spins)
    True
    """

    def __init__(self, problem: Perceptron) -> None:
        checks.instance("problem", problem, Perceptron)
        self.problem = problem

    def state(self, spins: Spins) -> LocalState:
        """Find the variables that satisfy every constraint for one configuration.

        Parameters
        ----------
        spins : array of ±1
            The configuration.

        Returns
        -------
        tuple of numpy.ndarray
            The arrays (copies, left, right), which are c, L and R.
        """
        row = self.problem._spins("spins", spins).astype(np.int64)
        if row.ndim != 1:
            raise ValueError(f"spins must be one configuration, got shape {row.shape}")
        own = row * self.problem.patterns
        through = own.cumsum(axis=1)
        return LocalState(np.tile(row, (len(own), 1)), through - own, through[:, -1:] - through)

    def terms(self, state: LocalState) -> np.ndarray:
        """Compute the local energies.

        Parameters
        ----------
        state : tuple of numpy.ndarray
            The arrays (copies, left, right), each with shape (patterns, spins).

        Returns
        -------
        numpy.ndarray
            The terms before the division by N, with shape (patterns, spins).
        """
        copies, left, right = self._checked(state)
        sums = left + copies * self.problem.patterns + right
        return self.problem._cost(self.problem.targets[:, None] * sums)

    def constraints(self, state: LocalState) -> LocalState:
        """Compute how far a state is from satisfying the constraints.

        Parameters
        ----------
        state : tuple of numpy.ndarray
            The arrays (copies, left, right), each with shape (patterns, spins).

        Returns
        -------
        tuple of numpy.ndarray
            Residuals that vanish when each copy equals the one before, and each sum is passed on.
        """
        copies, left, right = self._checked(state)
        own = copies * self.problem.patterns
        return LocalState(
            np.diff(copies, axis=0, prepend=copies[:1]) // 2,
            left - np.pad(left + own, ((0, 0), (1, 0)))[:, :-1],
            right - np.pad(right + own, ((0, 0), (0, 1)))[:, 1:],
        )

    def energy(self, state: LocalState, *, penalty: float | None = None) -> float:
        """Compute E, plus a penalty for broken constraints.

        Parameters
        ----------
        state : tuple of numpy.ndarray
            The arrays (copies, left, right), each with shape (patterns, spins).
        penalty : float, optional
            The energy that multiplies the squared residuals. One above the perceptron's lowest
            energy keeps the ground states the same.

        Returns
        -------
        float
            The energy.

        Raises
        ------
        ValueError
            If a constraint is broken and there is no penalty.
        """
        broken = sum(float(np.square(x, dtype=float).sum()) for x in self.constraints(state))
        if penalty is None and broken:
            raise ValueError("state breaks the consistency constraints; pass a penalty to score it")
        weight = 0.0 if penalty is None else checks.real("penalty", penalty, least=0)
        return float(self.terms(state).sum() / self.problem.n + weight * broken)

    def _checked(self, state: LocalState) -> LocalState:
        shape, arrays = self.problem.patterns.shape, checks.real_array("state", state)
        if arrays.shape != (3, *shape):
            raise ValueError(f"state must be three arrays of shape {shape}, got {arrays.shape}")
        if (arrays != np.rint(arrays)).any() or (abs(arrays) > shape[1]).any():
            raise ValueError(f"state must hold whole numbers from −{shape[1]} to {shape[1]}")
        checks.signs("the copies in state", arrays[0])
        return LocalState(*arrays.astype(np.int64))
