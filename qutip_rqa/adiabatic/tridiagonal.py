"""Chains of states, such as the permutation-symmetric sector, solved to relative accuracy."""

import math

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal

from ..reinforcement.bases import log, log_sum
from ._levels import UNCOUPLED


def levels(diagonal: np.ndarray, band: np.ndarray, count: int) -> np.ndarray:
    """The lowest levels by bisection, which huge diagonal entries do not disturb."""
    found, bound = np.sort(diagonal)[:count], 2 * band.max(initial=0.0)
    if coupled := int(np.searchsorted(found, found[0] + UNCOUPLED * bound)):
        excitations = np.minimum(diagonal - found[0], 1e100 * bound) / bound
        options = {"select": "i", "select_range": (0, coupled - 1), "lapack_driver": "stebz"}
        scaled = eigvalsh_tridiagonal(excitations, band / bound, tol=1e-17, **options)
        found[:coupled] = found[0] + bound * scaled
    return found


def ground_state(excitation: np.ndarray, band: np.ndarray) -> np.ndarray:
    """ln |ψ|² from the ratios of neighbours, which continued fractions give from either end."""

    def pivots(excitations: list[float], couplings: list[float]) -> np.ndarray:
        found = [excitations[0] or 1e-300]
        for value, coupling in zip(excitations[1:], couplings, strict=True):
            found.append(value - coupling * coupling / found[-1] or 1e-300)
        return np.array(found)

    excitation = np.minimum(excitation, 1e307)
    down = pivots(excitation.tolist(), band.tolist())
    up = pivots(excitation[::-1].tolist(), band[::-1].tolist())[::-1]
    # Each recurrence is stable on its way towards the peak, where the two agree best.
    peak = int(np.argmin(abs(down + up - excitation) + 1e-15 * abs(excitation)))
    before = np.cumsum((log(band[:peak]) - log(abs(down[:peak])))[::-1])[::-1]
    after = np.cumsum(log(band[peak:]) - log(abs(up[peak + 1 :])))
    log_p = 2 * np.concatenate([before, [0.0], after])
    return log_p - log_sum(log_p)


def lower_multiplets(weight: float, diagonal: np.ndarray, count: int) -> np.ndarray:
    """Enough of the levels with total spin below n/2 to complete the lowest ``count``.

    The multiplet of spin n/2 − d is a chain over d..n−d spins down. Its levels rise with d.
    """
    n, found, copies_so_far = len(diagonal) - 1, [np.zeros(0)], 1
    for d in range(1, n // 2 + 1):
        if copies_so_far >= count:
            break
        hops = np.arange(1.0, n - 2 * d + 1)
        chain = levels(diagonal[d : n - d + 1], abs(weight) * np.sqrt(hops * hops[::-1]), count - 1)
        found.append(np.repeat(chain, min(math.comb(n, d) - copies_so_far, count)))
        copies_so_far = math.comb(n, d)
    return np.concatenate(found)
