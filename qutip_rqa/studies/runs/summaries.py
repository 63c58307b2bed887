"""Statistics over the instances and seeds of one grid point.

Every array here has shape (instances, seeds), with NaN where a run failed.
"""

import math
from collections.abc import Mapping

import numpy as np
from scipy.special import ndtri, stdtrit

from ..._reporting.statistics import TAIL, binomial_interval, skewed_mean_limit, time_to_solution

PERCENTILES = np.arange(0, 101, 5)


def per_instance(values: np.ndarray) -> np.ndarray:
    """The mean over seeds; NaN where all failed."""
    with np.errstate(invalid="ignore"):
        return np.nansum(values, axis=1) / np.isfinite(values).sum(axis=1)


def independent(values: np.ndarray) -> np.ndarray:
    """The samples that an error bar may count: instances, or the seeds of a single one."""
    samples = per_instance(values) if len(values) > 1 else values[0]
    return samples[~np.isnan(samples)]


def mean_and_error(samples: np.ndarray) -> tuple[float, float]:
    count = len(samples)
    error = float(samples.std(ddof=1)) / math.sqrt(count) if count > 1 else math.nan
    return float(samples.mean()) if count else math.nan, error


def median(values: np.ndarray) -> float:
    """Infinite when half the values are, which interpolating percentiles turn into NaN."""
    values = values[~np.isnan(values)]
    return float(np.median(values)) if len(values) else math.nan


def success_interval(measures: Mapping[str, np.ndarray]) -> tuple[float, float]:
    """A 95% interval, which allows for either outcome of every run that was cut off."""
    cut = np.nan_to_num(measures.get("cut_off", 0))
    if not np.any(cut) or "trials" not in measures:
        return _interval(measures)
    runs = measures["trials"] + cut
    solved = np.nan_to_num(measures["success"]) * measures["trials"]
    low, high = (_interval({"success": x / runs, "trials": runs}) for x in (solved, solved + cut))
    rate = mean_and_error(independent(measures["success"]))[0]
    return float(np.fmin(low[0], rate)), float(np.fmax(high[1], rate))


def _interval(measures: Mapping[str, np.ndarray]) -> tuple[float, float]:
    """Clopper and Pearson's, for the number of trials that the spread is worth.

    This is Korn and Graubard's method for clustered samples: runs on one instance are alike.
    """
    success = measures["success"]
    samples = independent(success)
    (rate, error), count = mean_and_error(samples), len(samples)
    trials = float(np.nansum(measures["trials"])) if "trials" in measures else math.inf
    if not count or not 0 <= samples.min() <= samples.max() <= 1:
        return math.nan, math.nan
    if len(success) == 1 and trials < math.inf:
        low, high = binomial_interval(rate * trials, trials)
    elif success.size == 1:  # exact, or an average with its own error
        error = measures["success_error"].item() if "success_error" in measures else 0.0
        freedom = max(measures["samples"].item() - 1, 1) if "samples" in measures else 1e9
        half_width = stdtrit(freedom, 1 - TAIL) * error
        low, high = rate - half_width, rate + half_width
    elif count == 1 or np.isin(samples, (0, 1)).all():
        low, high = binomial_interval(rate * count, count)
    else:
        spread = error * stdtrit(count - 1, 1 - TAIL) / ndtri(1 - TAIL)
        spread = max(spread, 1e-15 * rate, 1e-140)
        worth = min(max(rate * (1 - rate) / spread**2, count), trials)
        low, high = binomial_interval(rate * worth, worth)
        if rate < 0.5:
            high = max(high, skewed_mean_limit(samples))
        else:
            low = min(low, 1 - skewed_mean_limit(1 - samples))
    return float(max(min(low, rate), 0.0)), float(min(max(high, rate), 1.0))


def times_to_solution(measures: Mapping[str, np.ndarray]) -> np.ndarray:
    return time_to_solution(per_instance(measures["success"]), per_instance(measures["cost"]))


def summarise(measures: Mapping[str, np.ndarray]) -> dict[str, float | np.ndarray]:
    found: dict[str, float | np.ndarray] = {}
    if "success" in measures:
        found["success_rate"] = mean_and_error(independent(measures["success"]))[0]
        found["success_low"], found["success_high"] = success_interval(measures)
        if "cost" in measures:
            found["time_to_solution"] = times = times_to_solution(measures)
            found["median_time_to_solution"] = median(times)
    for name in ("energy", "residual_energy"):
        if name in measures:
            statistics = mean_and_error(independent(measures[name]))
            found[f"mean_{name}"], found[f"mean_{name}_error"] = statistics
    for name in ("gap", "sector_gap"):
        if f"min_{name}" in measures:
            gaps = measures[f"min_{name}"]
            gaps = gaps[np.isfinite(gaps)]
            found[f"{name}_percentile"] = np.percentile(gaps if len(gaps) else np.nan, PERCENTILES)
    return found
