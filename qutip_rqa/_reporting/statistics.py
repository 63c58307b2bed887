"""Intervals for success rates, and time to solution."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv, chdtri, gammaincinv, log_ndtr, ndtr, ndtri, stdtrit

from .._guards import checks

TAIL = 0.025  # on each side of a 95% interval


def binomial_interval(successes: float, trials: float) -> tuple[float, float]:
    """Clopper and Pearson's interval, which never covers less than it claims.

    The counts need not be whole, and may be far larger than the beta function can invert.
    """
    failures = trials - successes
    if successes > failures:
        low, high = binomial_interval(failures, trials)
        return 1 - high, 1 - low
    if successes > 1e7:
        half_width = -ndtri(TAIL) * math.sqrt(successes * (failures / trials))
        low, high = (successes - half_width) / trials, (successes + half_width) / trials
    elif failures > 1e6 * (successes + 1):
        low = gammaincinv(successes, TAIL) / trials
        high = gammaincinv(successes + 1, 1 - TAIL) / trials
    else:
        low = betaincinv(successes, failures + 1, TAIL)
        high = betaincinv(successes + 1, failures, 1 - TAIL)
    return min(float(low), successes / trials) if low > 0 else 0.0, float(high)


def skewed_mean_limit(samples: np.ndarray) -> float:
    """An upper limit for the mean of probabilities that may spread over orders of magnitude.

    A small sample usually lacks the rare large values that carry such a mean. This is the limit
    for a lognormal law, from separate limits for the mean and the variance of the logarithm.
    """
    count, logs = len(samples), np.log(np.maximum(samples, 1e-300))
    middle = float(np.median(logs))
    # A long tail towards 0 says nothing about the large values, so the upper half bounds both.
    variance = min(logs.var(ddof=1), 3 * np.sum((logs - middle).clip(0) ** 2) / (count - 1))
    if middle < -600 or variance < 1e-20:
        return 0.0
    error = math.sqrt(variance / count)
    widest = variance * (count - 1) / chdtri(count - 1, 1 - TAIL)
    half_width = math.hypot(stdtrit(count - 1, 1 - TAIL) * error, (widest - variance) / 2)
    log_mean = max(logs.mean(), middle - 2 * error) + variance / 2 + half_width
    # No probability passes 1, so the law is cut there.
    spread = math.sqrt(widest)
    above = log_mean / spread - spread / 2
    limit = math.exp(log_mean + log_ndtr(-above - spread)) + ndtr(above)
    # Values that the sample has missed make up a fraction of order 1 / count.
    return float(min(limit, samples.mean() + 40 * samples.max() / count, 1.0))


def time_to_solution(
    success: ArrayLike, cost: ArrayLike = 1.0, *, confidence: float = 0.99
) -> np.ndarray:
    r"""Compute the cost of repeating a run until it has almost surely succeeded.

    .. math:: T = \text{cost} \cdot \max\Bigl(1, \frac{\ln(1 - \text{confidence})}{\ln(1 - p)}\Bigr)

    Parameters
    ----------
    success : float or array
        The probability p that one run succeeds. NaN, which marks a failed point of a sweep, passes
        through.
    cost : float or array, default 1
        The cost of one run, such as its duration, in any unit.
    confidence : float, default 0.99
        The wanted probability of at least one success.

    Returns
    -------
    numpy.ndarray
        The total cost, in the unit of ``cost``. It is infinite where p = 0.

    Raises
    ------
    ValueError
        If a probability lies outside [0, 1], or a cost is negative.

    See Also
    --------
    sweep : Its dataset holds this for each problem.

    References
    ----------
    T. F. Rønnow et al., *Defining and detecting quantum speedup*, https://arxiv.org/abs/1401.2910

    Examples
    --------
    >>> rqa.time_to_solution([0, 0.9, 1], cost=5.0).round(6)
    array([inf, 10.,  5.])
    """
    p = checks.numeric_array("success", success).astype(float)
    if ((p < 0) | (p > 1)).any():
        raise ValueError(f"success must lie in [0, 1], got {checks.brief(success)}")
    if (checks.numeric_array("cost", cost) < 0).any():
        raise ValueError(f"cost must not be negative, got {checks.brief(cost)}")
    if not 0 < checks.real("confidence", confidence) < 1:
        raise ValueError(f"confidence must lie strictly between 0 and 1, got {confidence}")
    with np.errstate(all="ignore"):
        repeats = np.maximum(np.log1p(-confidence) / np.log1p(-p), 1.0)
        return np.where(p == 0, np.inf, repeats * cost)[()]
