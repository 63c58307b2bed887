"""Functions of s with few values, from samples of controls that may jump."""

import numpy as np
from scipy.interpolate import CubicSpline

from .functions import Piecewise, Steps

_JUMP = 1e-9  # the width in s that a jump is given, and below which two samples count as one


def unmarked_jumps(s: np.ndarray, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Find the intervals that are far steeper than both neighbours, and the change in each."""
    lengths, changes = np.diff(s), np.diff(samples, axis=0)
    is_open = lengths > 10 * _JUMP
    slopes = abs(changes) / np.where(is_open, lengths, np.inf)[:, None]
    padded = np.pad(slopes, ((1, 1), (0, 0)))
    is_steep = slopes > 5 * np.maximum(padded[2:], padded[:-2])
    is_steep[[0, -1]] = False
    sizes = abs(changes * is_steep).max(axis=1, initial=0.0)
    # One that lies between two marked jumps has no neighbours to compare it with.
    has_neighbours = np.convolve(is_open, [1, 1, 1], "full")[1:-1] == 3
    at = np.flatnonzero(has_neighbours & (sizes > 1e-9 * abs(samples).max(initial=0.0)))
    return at, sizes[at]


def interpolated(s: np.ndarray, samples: np.ndarray) -> list[Piecewise | Steps]:
    """One for each column. The s run from 0 to 1, and repeat at each jump or kink."""
    at, _ = unmarked_jumps(s, samples)
    after, sides = np.repeat(at + 1, 2), np.column_stack([at, at + 1]).ravel()
    s = np.insert(s, after, (s[after] + s[after - 1]) / 2)
    samples = np.insert(samples, after, samples[sides], axis=0)
    ends = np.flatnonzero(np.diff(s) < 3 * _JUMP) + 1
    pieces = [
        x for x in zip(np.split(s, ends), np.split(samples, ends), strict=True) if x[0][1:].size
    ]
    rounding = 1e-9 * abs(samples).max(initial=0.0)
    if all(np.ptp(values, axis=0).max(initial=0.0) <= rounding for _, values in pieces):
        edges = np.array([0.0, *(own[0] for own, _ in pieces[1:]), 1.0])
        return [Steps(edges, x.copy()) for x in np.array([values[0] for _, values in pieces]).T]
    nodes: list[float] = []
    rows: list[np.ndarray] = []
    for k, (own, values) in enumerate(pieces):
        corrected = _with_equal_areas(own, values)
        if k and abs(values[0] - pieces[k - 1][1][-1]).max() <= rounding:  # a kink
            nodes.pop()
            corrected[0] = (corrected[0] + rows.pop()) / 2
        elif k:
            nodes[-1] = own[0] - _JUMP
        nodes += own.tolist()
        rows += list(corrected)
    points = np.array([0.0, *nodes[1:-1], 1.0])
    return [Piecewise(points, x.copy()) for x in np.array(rows).T]


def _with_equal_areas(s: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Straight lines cut the corners of a curve, so their ends are moved to restore its area.

    What is left of the error alternates in sign, and so hardly moves the state.
    """
    if len(s) < 3:
        return values.copy()
    lengths = np.pad(np.diff(s), 1)
    shifts = (lengths[1:] ** 3 + lengths[:-1] ** 3) / (lengths[1:] + lengths[:-1]) / 12
    return values - shifts[:, None] * CubicSpline(s, values)(s, 2)
