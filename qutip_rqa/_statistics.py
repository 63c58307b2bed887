"""Intervals for success rates, and time to solution."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.special import betaincinv

from . import _checks


def binomial_interval(successes: Any, trials: Any, confidence: float = 0.95) -> tuple[Any, Any]:
    """Clopper and Pearson's interval, which never covers less than it claims."""
    tail, failures = (1 - confidence) / 2, trials - successes
    low = np.where(successes > 0, betaincinv(np.maximum(successes, 1), failures + 1, tail), 0.0)
    high = np.where(failures > 0, betaincinv(successes + 1, np.maximum(failures, 1), 1 - tail), 1.0)
    return low[()], high[()]


def time_to_solution(success: Any, cost: Any = 1.0, *, confidence: float = 0.99) -> Any:
    """cost · max(1, ln(1 − confidence) / ln(1 − success)): the cost of repeating until success.

    It is infinite at success 0, and one run's cost once a single run is enough. NaN, which
    marks a failed point in a sweep, passes through.

    Examples
    --------
    >>> rqa.time_to_solution([0, 0.9, 1], cost=5.0).round(6)
    array([inf, 10.,  5.])
    """
    p = _checks.numeric_array("success", success).astype(float)
    if ((p < 0) | (p > 1)).any():
        raise ValueError(f"success must lie in [0, 1], got {_checks.brief(success)}")
    if (_checks.numeric_array("cost", cost) < 0).any():
        raise ValueError(f"cost must not be negative, got {_checks.brief(cost)}")
    if not 0 < _checks.real("confidence", confidence) < 1:
        raise ValueError(f"confidence must lie strictly between 0 and 1, got {confidence}")
    with np.errstate(all="ignore"):
        repeats = np.maximum(np.log1p(-confidence) / np.log1p(-p), 1.0)
        return np.where(p == 0, np.inf, repeats * cost)[()]
