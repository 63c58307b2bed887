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
    """E = Σ_a Σ_i cost(target_a (left_ai + copy_ai ξ_ai + right_ai)) / N.

    Each pattern a has its own copy of the spins. ``left[a, i]`` carries the sum of copy × ξ
    over the sites before i, and ``right[a, i]`` over those after it. Every term then reads one
    site, and every constraint joins two neighbours on a patterns × spins grid. Where the
    constraints hold, E is the perceptron's energy, for any of its costs.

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
        """The (copies, left, right) that satisfy every constraint for one configuration."""
        row = self.problem._spins("spins", spins).astype(np.int64)
        if row.ndim != 1:
            raise ValueError(f"spins must be one configuration, got shape {row.shape}")
        own = row * self.problem.patterns
        through = own.cumsum(axis=1)
        return LocalState(np.tile(row, (len(own), 1)), through - own, through[:, -1:] - through)

    def terms(self, state: LocalState) -> np.ndarray:
        """The local energies, shape (patterns, spins), before the division by N."""
        copies, left, right = self._checked(state)
        sums = left + copies * self.problem.patterns + right
        return self.problem._cost(self.problem.targets[:, None] * sums)

    def constraints(self, state: LocalState) -> LocalState:
        """Residuals that vanish when each copy equals the one before and each sum is passed on."""
        copies, left, right = self._checked(state)
        own = copies * self.problem.patterns
        return LocalState(
            np.diff(copies, axis=0, prepend=copies[:1]) // 2,
            left - np.pad(left + own, ((0, 0), (1, 0)))[:, :-1],
            right - np.pad(right + own, ((0, 0), (0, 1)))[:, 1:],
        )

    def energy(self, state: LocalState, *, penalty: float | None = None) -> float:
        """E plus ``penalty`` times the squared residuals.

        With no penalty, a state that breaks a constraint is refused. A penalty above the
        perceptron's lowest energy keeps the ground states the same.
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
