"""Window sums and moments of a distribution, over configurations or over Hamming shells."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from scipy.special import gammaln

from .._native import ALONE, Team, aligned_empty
from ..problems.base import product_table, walsh_transform
from ..problems.tables import down_counts
from . import _window

# Below this a window sum in doubles may have lost terms to underflow.
SMALLEST_WINDOW = 1e-280


def log(values: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return np.log(values)


def log_sum(terms: np.ndarray) -> np.ndarray:
    """ln Σ exp along the last axis; SciPy's version costs too much for a call on every step."""
    top = np.maximum(terms.max(axis=-1), -1e308)
    return top + log(np.exp(terms - top[..., None]).sum(axis=-1))


def squares(states: np.ndarray, size: int, team: Team = ALONE) -> tuple[np.ndarray, float]:
    """|ψ|², averaged over states laid end to end, and its sum."""
    out = aligned_empty(size)
    return out, sum(team.run(_window.squares, states, out))


def mix(
    data: np.ndarray, low: int, high: int, matrix: tuple[float, float, float], team: Team = ALONE
) -> None:
    """Apply [[1, upper], [lower, 1]] along index bits low..high-1, then a scale, in place."""
    upper, lower, scale = matrix
    top = high
    while high > 12 and len(data) >> high < 4 * (team.threads - 1):
        high -= 3  # more blocks, so that every thread gets some
    team.run(_window.mix, data, low, high, upper, lower, scale)
    for bit in range(high, top, 3):
        team.run(_window.mix, data, bit, bit + 3, upper, lower, 1.0)


class Configurations:
    """All 2^n basis states."""

    def __init__(self, n: int) -> None:
        self.n = n
        self.size = 1 << n
        self.log_multiplicity = 0.0

    def window(self, p: np.ndarray, lam: float, team: Team = ALONE) -> np.ndarray:
        """Turn p into W in place."""
        if lam < math.inf:
            reach = math.exp(-4 * lam)
            mix(p, 0, self.n, (reach, reach, 1.0), team)
        return p

    def log_window(self, log_p: np.ndarray, lam: float) -> np.ndarray:
        if lam == math.inf:
            return log_p
        window = self.window(np.exp(log_p), lam)
        if window.min() > SMALLEST_WINDOW:
            return np.log(window)
        for bit in range(self.n):
            pairs = log_p.reshape(-1, 2, 1 << bit)
            log_p = np.logaddexp(pairs, pairs[:, ::-1] - 4 * lam)
        return log_p.reshape(-1)

    def marginals(self, p: np.ndarray) -> np.ndarray:
        """P(+1) and P(−1) for each spin, shape (..., n, 2)."""
        found = np.empty((*p.shape[:-1], self.n, 2))
        for spin in range(self.n):
            halves = p.reshape(*p.shape[:-1], 2, -1)
            found[..., spin, :] = halves.sum(axis=-1)
            p = halves[..., 0, :] + halves[..., 1, :]
        return found

    def log_marginals(self, log_p: np.ndarray) -> np.ndarray:
        found = self.marginals(np.exp(log_p))
        if found.min() > SMALLEST_WINDOW:
            return np.log(found)
        for spin in range(self.n):
            halves = log_p.reshape(2, -1)
            found[spin] = log_sum(halves)
            log_p = np.logaddexp(*halves)
        return found

    def sum_over_spins(self, values: np.ndarray) -> np.ndarray:
        """Σ_i values[i, 0 if σ_i is +1 else 1] for every basis state."""
        total = np.zeros(1)
        for pair in values[::-1]:
            total = np.add.outer(pair, total).reshape(-1)
        return total

    def covariance(self, p: np.ndarray) -> np.ndarray:
        moments, bits = walsh_transform(p.copy()), self._bits()
        return moments[bits[:, None] ^ bits] - np.outer(moments[bits], moments[bits])

    def overlap_variance(self, p: np.ndarray) -> np.ndarray:
        """The variance of σ·σ' over σ' drawn from p, for every σ."""
        bits = self._bits()
        return product_table(self.n, (bits[:, None] ^ bits).ravel(), self.covariance(p).ravel())

    def down_counts(self) -> np.ndarray:
        return down_counts(self.n)

    def _bits(self) -> np.ndarray:
        return 1 << np.arange(self.n - 1, -1, -1)


class Shells:
    """The n + 1 sets of configurations with k spins down, for a symmetric distribution.

    p[k] is the probability of the whole set, and W[k] is that near one of its members.
    """

    def __init__(self, n: int) -> None:
        self.n = n
        self.size = n + 1
        self._downs = np.arange(n + 1)
        self.log_multiplicity = _log_binomial(n, self._downs)

    @cached_property
    def _pascal(self) -> tuple[np.ndarray, np.ndarray]:
        """ln C(k, j) and k − j."""
        k, j = self._downs[:, None], self._downs
        return np.where(j <= k, _log_binomial(k, np.minimum(j, k)), -np.inf), np.maximum(k - j, 0)

    def log_window(self, log_p: np.ndarray, lam: float) -> np.ndarray:
        # One spin's window [[1, c], [c, 1]] is lower triangle × diag(1, 1 − c²) × upper triangle.
        # On symmetric functions each triangle is a binomial sum with no negative term.
        each = log_p - self.log_multiplicity
        if lam > 1e300 / self.size:
            return each
        if lam == 0:
            return np.zeros(self.size)
        log_binomial, distance = self._pascal
        triangle = log_binomial - 4 * lam * distance
        upper = log_sum(triangle + each[::-1])[::-1]
        return log_sum(triangle + (upper + self._downs * math.log(-math.expm1(-8 * lam))))

    def marginals(self, p: np.ndarray) -> np.ndarray:
        pair = np.stack([p @ self._downs[::-1], p @ self._downs], axis=-1) / self.n
        return np.repeat(pair[..., None, :], self.n, axis=-2)

    def log_marginals(self, log_p: np.ndarray) -> np.ndarray:
        shares = log(np.array([self._downs[::-1], self._downs]) / self.n)
        return np.tile(log_sum(shares + log_p), (self.n, 1))

    def sum_over_spins(self, values: np.ndarray) -> np.ndarray:
        total = np.zeros(self.size)
        total[:-1] += values[0, 0] * self._downs[:0:-1]
        total[1:] += values[0, 1] * self._downs[1:]
        return total

    def overlap_variance(self, p: np.ndarray) -> np.ndarray:
        n, sums = self.n, self.n - 2.0 * self._downs
        mean = p @ sums / n
        pair = (p @ sums**2 - n) / max(n * (n - 1), 1)
        return n * (1 - mean**2) + (sums**2 - n) * (pair - mean**2)

    def down_counts(self) -> np.ndarray:
        return self._downs


def _log_binomial(n: int | np.ndarray, k: np.ndarray) -> np.ndarray:
    return gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)


Basis = Configurations | Shells
