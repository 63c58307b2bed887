"""Window sums and moments of a distribution, in a product basis or the Dicke basis."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.special import gammaln

from .. import _native
from .._native import aligned_empty
from .._walsh import product_table, walsh_transform
from ..problems.tables import down_counts
from . import _entropy, _sites
from .sites import Window

# Below this a window sum in doubles may have lost terms to underflow.
SMALLEST_WINDOW = 1e-280


def log(values: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return np.log(values)


def log_sum(terms: np.ndarray) -> np.ndarray:
    """ln Σ exp along the last axis; SciPy's version costs too much for a call on every step."""
    top = np.maximum(terms.max(axis=-1), -1e308)
    return top + log(np.exp(terms - top[..., None]).sum(axis=-1))


def squares(states: np.ndarray, size: int) -> tuple[np.ndarray, float]:
    """|ψ|², averaged over states laid end to end, and its sum."""
    out = aligned_empty(size)
    return out, _entropy.squares(_native.isa, states, out)


def surprisals(p: np.ndarray) -> np.ndarray:
    """−ln p, which stays finite at 0. NumPy's logarithm is several times slower."""
    out = aligned_empty(p.size)
    _entropy.entropy(_native.isa, p.ravel(), 0.0, None, out, False, 1.0, 1e-300, 0.0, 1.0)
    return out.reshape(p.shape)


class ProductBasis:
    """All basis states of sites of any dimensions.

    Arrays with an entry for each level of each site are padded to the largest dimension.
    """

    def __init__(self, dims: Sequence[int]) -> None:
        self.dims = tuple(dims)
        self.n = len(dims)
        self.size = math.prod(dims)
        self.log_multiplicity = 0.0

    @cached_property
    def _levels(self) -> np.ndarray:
        return np.array(self.dims, np.intp)

    @cached_property
    def _window(self) -> Window:
        return Window(self.dims)

    @cached_property
    def spin_values(self) -> np.ndarray:
        """Jz / j at each level of each site: from +1 to −1."""
        values = np.zeros((self.n, max(self.dims)))
        for row, levels in zip(values, self.dims, strict=True):
            row[:levels] = np.linspace(1, -1, levels)
        return values

    def window(self, p: np.ndarray, lam: float) -> np.ndarray:
        """W from p, which it may overwrite."""
        return self._window(p, math.exp(-4 * lam)) if lam < math.inf else p

    def log_window(self, log_p: np.ndarray, lam: float) -> np.ndarray:
        if lam == math.inf:
            return log_p
        window = self.window(np.exp(log_p), lam)
        if window.min() > SMALLEST_WINDOW:
            return np.log(window)
        stride, own = self.size, _log_own_weight(lam)
        for levels in self.dims:
            stride //= levels
            rows = log_p.reshape(-1, levels, stride)
            log_p = np.logaddexp(rows + own, np.logaddexp.reduce(rows, 1, keepdims=True) - 4 * lam)
        return log_p.reshape(-1)

    def marginals(self, p: np.ndarray) -> np.ndarray:
        """The probability of each level of each site, shape (..., n, levels)."""
        rows = np.ascontiguousarray(p).reshape(-1, self.size)
        found = np.zeros((len(rows), *self.padding.shape))
        work = np.empty(self.size // self.dims[0])
        _sites.marginals(_native.isa, rows, self._levels, work, found)
        return found.reshape(*p.shape[:-1], *self.padding.shape)

    def log_marginals(self, log_p: np.ndarray) -> np.ndarray:
        """The padding is 0 here, which makes its factor of W equal to 1."""
        found = self.marginals(np.exp(log_p))
        found[self.padding] = 1
        if found.min() > SMALLEST_WINDOW:
            return np.log(found)
        found[:] = 0
        for site, levels in enumerate(self.dims):
            rows = log_p.reshape(levels, -1)
            found[site, :levels] = log_sum(rows)
            log_p = np.logaddexp.reduce(rows)
        return found

    def configurations(self, indices: np.ndarray, random: object = None) -> np.ndarray:
        """The spins of these basis states, one a row."""
        found = np.empty((len(indices), self.n), np.int8 if set(self.dims) == {2} else float)
        for site in reversed(range(self.n)):
            indices, levels = np.divmod(indices, self.dims[site])
            found[:, site] = self.spin_values[site, levels]
        return found

    def correlations(self, p: np.ndarray) -> np.ndarray:
        """⟨σz σz⟩. Each half of the sites lists its own configurations, which are few."""
        if self.n == 1:
            return np.array([[p @ self.spin_values[0] ** 2]])
        halves = ProductBasis(self.dims[: self.n // 2]), ProductBasis(self.dims[self.n // 2 :])
        left, right = (1.0 * x.configurations(np.arange(x.size)) for x in halves)
        table = p.reshape(len(left), len(right))
        across = left.T @ table @ right
        own = (left.T * table.sum(axis=1)) @ left, (right.T * table.sum(axis=0)) @ right
        return np.block([[own[0], across], [across.T, own[1]]])

    @cached_property
    def padding(self) -> np.ndarray:
        return np.arange(max(self.dims)) >= np.array(self.dims)[:, None]

    def sum_over_spins(self, values: np.ndarray) -> np.ndarray:
        """Σ_i values[i, level of site i] for every basis state."""
        total = aligned_empty(self.size)
        _sites.sum_over_sites(_native.isa, np.ascontiguousarray(values), self._levels, total)
        return total


def _log_own_weight(lam: float | np.ndarray) -> np.ndarray:
    """ln (1 − c), for a site's window (1 − c) p + c Σ p."""
    return log(-np.expm1(-4 * lam))


def log_site_windows(log_marginals: np.ndarray, lam: float | np.ndarray) -> np.ndarray:
    """ln of each site's factor of W in the product form."""
    return np.logaddexp(log_marginals + _log_own_weight(lam), -4 * lam)


class ComputationalBasis(ProductBasis):
    """All 2^n basis states of qubits."""

    def __init__(self, n: int) -> None:
        self.dims = (2,) * n
        self.n = n
        self.size = 1 << n
        self.log_multiplicity = 0.0

    def window(self, p: np.ndarray, lam: float) -> np.ndarray:
        _entropy.window(_native.isa, p, self.n, lam)
        return p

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


class DickeBasis:
    """The n + 1 sets of configurations with k spins down, for a symmetric distribution.

    p[k] is the probability of the whole set, and W[k] is that near one of its members.
    """

    def __init__(self, n: int) -> None:
        self.n = n
        self.size = n + 1
        self._downs = np.arange(n + 1)
        self.log_multiplicity = _log_binomial(n, self._downs)
        self.padding = False
        self.spin_values = np.broadcast_to([1.0, -1.0], (n, 2))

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
        fractions = log(np.array([self._downs[::-1], self._downs]) / self.n)
        return np.tile(log_sum(fractions + log_p), (self.n, 1))

    def sum_over_spins(self, values: np.ndarray) -> np.ndarray:
        total = np.zeros(self.size)
        total[:-1] += values[0, 0] * self._downs[:0:-1]
        total[1:] += values[0, 1] * self._downs[1:]
        return total

    def configurations(self, indices: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """A random member of each of these sets."""
        is_down = np.arange(self.n) < indices[:, None]
        return random.permuted(1 - 2 * is_down.astype(np.int8), axis=1)

    def _pair(self, p: np.ndarray) -> float:
        return p @ ((self.n - 2.0 * self._downs) ** 2 - self.n) / max(self.n * (self.n - 1), 1)

    def correlations(self, p: np.ndarray) -> np.ndarray:
        return np.where(np.eye(self.n), 1.0, self._pair(p))

    def overlap_variance(self, p: np.ndarray) -> np.ndarray:
        n, sums = self.n, self.n - 2.0 * self._downs
        mean, pair = p @ sums / n, self._pair(p)
        return n * (p.sum() - mean**2) + (sums**2 - n) * (pair - mean**2)

    def down_counts(self) -> np.ndarray:
        return self._downs


def _log_binomial(n: int | np.ndarray, k: np.ndarray) -> np.ndarray:
    return gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)


Basis = ProductBasis | DickeBasis


def basis_of(dims: Sequence[int]) -> ProductBasis:
    return ComputationalBasis(len(dims)) if set(dims) == {2} else ProductBasis(dims)
