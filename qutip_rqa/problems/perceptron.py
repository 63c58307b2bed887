"""Storing patterns in a perceptron with weights ±1."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .._guards import checks, memory
from . import labels
from .base import MAX_VARIABLES, Problem


class Perceptron(Problem):
    r"""The problem of storing patterns in a perceptron whose weights are the spins.

    Pattern a has the entries ξ and the target t. It is stored if its *margin* is not negative:

    .. math::

        E = \sum_a \operatorname{cost}(\Delta_a), \qquad
        \Delta_a = t_a \sum_i \sigma_i \xi_{ai}

    Parameters
    ----------
    patterns : array of ±1
        The m patterns, with shape (m, n).
    targets : array of ±1
        The wanted output for each pattern.
    cost : {"errors", "hinge", "flips", "sign"}, default "errors"
        What a pattern costs. "errors" is 1 for a negative margin, "hinge" is max(0, −margin)/2,
        "flips" is that rounded up, and "sign" is 1 − sgn(margin).
    ties : {"correct", "error"}, default "correct"
        A margin of 0 occurs when n is even. "correct" leaves the costs above as they are. "error"
        charges a tie like an error: 1 under "errors", 2 under "sign", and under "hinge" and "flips"
        the cost becomes max(0, 2 − margin)/2.

    See Also
    --------
    solve : Store the patterns.
    LocalPerceptron : The same energy as local terms.

    References
    ----------
    A. Ramezanpour, *Quantum walk in a reinforced free-energy landscape: Quantum annealing with
    reinforcement*, https://arxiv.org/abs/2202.10908

    Examples
    --------
    >>> rqa.Perceptron([[1, 1, -1], [1, -1, 1]], [1, -1]).energy([1, 1, -1])
    0.0
    """

    def __init__(
        self, patterns: ArrayLike, targets: ArrayLike, cost: str = "errors", ties: str = "correct"
    ) -> None:
        checks.choice("cost", cost, ("errors", "hinge", "flips", "sign"))
        checks.choice("ties", ties, ("correct", "error"))
        self.patterns = checks.read_only(checks.signs("patterns", patterns))
        if (table := labels.as_pandas(patterns)) is not None and table.index.is_unique:
            targets = labels.in_order("targets", targets, table.index.tolist(), axis=0)
        self.targets = checks.read_only(checks.signs("targets", targets))
        if self.patterns.ndim != 2 or not 1 <= self.patterns.shape[1] <= MAX_VARIABLES:
            raise ValueError(
                f"patterns must have shape (m, n) with 1 ≤ n ≤ {MAX_VARIABLES}, "
                f"got {self.patterns.shape}"
            )
        if self.targets.shape != self.patterns.shape[:1]:
            raise ValueError(
                f"targets must have shape ({len(self.patterns)},), one for each pattern, "
                f"got {self.targets.shape}"
            )
        self.cost, self.ties = cost, ties
        self.variables = range(self.patterns.shape[1])

    @classmethod
    def random(
        cls, n: int, m: int, seed: int | None = None, cost: str = "errors", ties: str = "correct"
    ) -> Perceptron:
        """Draw patterns and targets whose entries are independent, and +1 or −1 with equal odds.

        Parameters
        ----------
        n : int
            The number of spins.
        m : int
            The number of patterns.
        seed : int, optional
            The seed of the random numbers. By default a fresh one is drawn.
        cost : {"errors", "hinge", "flips", "sign"}, default "errors"
            What a pattern costs. "errors" is 1 for a negative margin, "hinge" is max(0, −margin)/2,
            "flips" is that rounded up, and "sign" is 1 − sgn(margin).
        ties : {"correct", "error"}, default "correct"
            Whether a margin of 0, which occurs when n is even, counts as correct or as an error.

        Returns
        -------
        Perceptron
            The problem.
        """
        n, m = checks.integer("n", n), checks.integer("m", m, least=0)
        memory.require(12 * n * m, f"A perceptron with {m} patterns of {n} entries")
        generator = np.random.default_rng(checks.seed(seed))
        entries = 2 * generator.integers(0, 2, (m, n + 1), dtype=np.int8) - 1
        return cls(entries[:, :n], entries[:, n], cost, ties)

    def _cost(self, margins: np.ndarray) -> np.ndarray:
        if self.ties == "error" and self.n % 2 == 0:
            margins = margins - (2 if self.cost == "hinge" else 1)
        if self.cost == "errors":
            return (margins < 0).astype(float)
        if self.cost == "flips":
            return np.ceil(np.maximum(0, -margins) / 2)
        if self.cost == "hinge":
            return np.maximum(0, -margins) / 2
        return 1.0 - np.sign(margins)

    @property
    def _work(self) -> int:
        return self.n + len(self.targets)

    def _energy(self, spins: np.ndarray) -> np.ndarray:
        # Singles are exact here, as n < 2^24, and reach BLAS where integers would not.
        sums = spins.astype(np.float32) @ self.patterns.T.astype(np.float32)
        return self._cost(sums.astype(float) * self.targets).sum(axis=1)

    def _arguments(self) -> dict[str, object]:
        return {name: getattr(self, name) for name in ("patterns", "targets", "cost", "ties")}

    def __repr__(self) -> str:
        n, m = self.n, len(self.targets)
        return f"Perceptron(n={n}, m={m}, cost={self.cost!r}, ties={self.ties!r})"
