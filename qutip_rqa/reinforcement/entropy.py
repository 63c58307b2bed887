"""The local entropy, and the forms of ln W that it is computed from."""

import math

import numpy as np
from numpy.typing import ArrayLike

from .. import _native
from .._guards import checks
from . import _entropy
from .bases import ComputationalBasis, DickeBasis, log


def local_entropy(
    probabilities: ArrayLike, q: float = 0.0, lam: float = math.inf, *, floor: float = 0.0
) -> np.ndarray:
    r"""Compute the local entropy of a `Reinforcement` for a given distribution.

    .. math::

        S(\sigma) = -\frac{W(\sigma)^{q/N} - 1}{q/N}, \qquad
        W(\sigma) = \sum_{\sigma'} e^{-4 \lambda d(\sigma, \sigma')} p(\sigma')

    Parameters
    ----------
    probabilities : array of float
        The 2^N probabilities p, in the order of QuTiP's basis. They must sum to 1 within 1e-6.
    q : float, default 0
        The shape, which has no unit. At 0, S = −ln W.
    lam : float, default inf
        The parameter λ ≥ 0 of the window, which has no unit. At infinity, W = p.
    floor : float, default 0
        A lower bound on W. With 0, S takes its limit where W = 0, which is N/q for q > 0 and
        infinity otherwise.

    Returns
    -------
    numpy.ndarray
        S of each configuration.

    Raises
    ------
    ValueError
        If the probabilities are not a distribution over 2^N configurations.

    See Also
    --------
    cumulant_ising : An approximation by fields and couplings.

    References
    ----------
    A. Ramezanpour, *Quantum walk in a reinforced free-energy landscape: Quantum annealing with
    reinforcement*, https://arxiv.org/abs/2202.10908

    Examples
    --------
    >>> rqa.local_entropy([0.5, 0.5, 0.0, 0.0], q=2.0)
    array([0.5, 0.5, 1. , 1. ])
    """
    p, basis = checked_distribution(probabilities)
    q = checks.real("q", q)
    lam = checks.real("lam", lam, least=0, infinite=True)
    floor = checks.real("floor", floor, least=0, most=1)
    if lam == 0:
        return np.zeros_like(p)
    log_window = np.clip(basis.log_window(log(p), lam), log(np.array(floor)), 0)
    return entropy(log_window, q / basis.n) + 0.0  # turns −0 into 0


def checked_distribution(probabilities: ArrayLike) -> tuple[np.ndarray, ComputationalBasis]:
    p = checks.real_array("probabilities", probabilities, 1)
    if len(p) < 2 or len(p) & (len(p) - 1):
        raise ValueError(f"probabilities must have 2^N entries with N ≥ 1, got {len(p)}")
    if p.min() < -1e-12:
        raise ValueError(f"probabilities must not be negative, got {p.min():g}")
    if abs(p.sum() - 1) > 1e-6:
        raise ValueError(f"probabilities must sum to 1, got {p.sum():.9g}")
    p = np.maximum(p, 0)
    return p / p.sum(), ComputationalBasis(len(p).bit_length() - 1)


def entropy(log_window: np.ndarray, exponent: float) -> np.ndarray:
    """S from ln W and Q, for an array of any shape."""
    out = np.array(log_window, dtype=float, order="C")
    flat = out.reshape(-1)
    _entropy.entropy(_native.isa, flat, 0.0, None, flat, True, 1.0, 0.0, exponent, 1.0)
    return out


def cumulant_log_window(
    basis: ComputationalBasis | DickeBasis, p: np.ndarray, lam: float, order: int
) -> np.ndarray:
    """ln W ≈ −λ⟨D⟩ + λ² Var(D)/2, for the distance D = 4 hamming = 2 (N − σ·σ')."""
    if lam == math.inf:
        raise ValueError("the cumulant approximations expand in λ, so lam must be finite")
    log_window = -4 * lam * basis.sum_over_spins(basis.marginals(p)[:, ::-1])
    if order == 2:
        log_window += 2 * lam * lam * basis.overlap_variance(p)
    return log_window


def cumulant_cotangent(
    basis: ComputationalBasis | DickeBasis,
    p: np.ndarray,
    lam: float,
    order: int,
    by_log: np.ndarray,
) -> np.ndarray:
    """That of p, from the cotangent of `cumulant_log_window`."""

    def overlaps(weights: np.ndarray) -> np.ndarray:
        """Σ weights(σ') σ·σ' over σ'."""
        return basis.sum_over_spins(np.outer(basis.marginals(weights) @ [1.0, -1.0], [1.0, -1.0]))

    found = 2 * lam * (own := overlaps(by_log))
    if order == 2:
        found += 2 * lam * lam * (basis.overlap_variance(by_log) + own**2)
        found -= 4 * lam * lam * overlaps(by_log * overlaps(p))
    return found
