"""Which numbers are exact, and how far the others may be from what was meant."""

import math

import numpy as np

from .._guards.checks import LARGEST_WHOLE

EPSILON = float(np.finfo(float).eps)
_LISTED_ULPS = 32  # a listed energy is often a long sum


def _unit_below(size: float, bits: int) -> float:
    return max(math.ldexp(1.0, math.frexp(size)[1] - bits), 5e-324)


def are_eighths(values: np.ndarray | float) -> np.ndarray:
    """Whole numbers, and what a change from 0/1 to ±1 makes of them."""
    return (np.abs(values) <= LARGEST_WHOLE) & (np.fmod(values, 0.125) == 0)


def are_exact(values: np.ndarray, largest: float) -> np.ndarray:
    """Eighths, and multiples of a power of two so coarse that rounding cannot have made them."""
    return are_eighths(values) | (np.fmod(values, _unit_below(largest, 48)) == 0)


def split(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A part whose sums, with any signs, are exact in doubles; and the tiny rest."""
    unit = _unit_below(float(abs(values).sum()), 52)
    high = np.rint(values / unit) * unit
    return high, values - high


def listed_errors(values: np.ndarray, lowest: float, highest: float) -> np.ndarray:
    """For some entries of a list of energies, which runs from ``lowest`` to ``highest``."""
    largest = max(-lowest, highest)
    exact = are_exact(values, largest)
    if highest - lowest < 1e-12 * largest:  # the last digits are all that tells them apart
        exact |= values == np.rint(values)
    mantissas, exponents = np.frexp(abs(values))
    digits = (mantissas * LARGEST_WHOLE).astype(np.int64)
    last_digit = np.ldexp((digits & -digits).astype(float), exponents - 53)
    # What is left when large terms cancel, as in 0.1 + 0.2 - 0.3, ends on their last digit.
    grain = np.where(last_digit < 2.0**-30, last_digit, np.spacing(abs(values)))
    return np.where(exact, 0.0, _LISTED_ULPS * grain)
