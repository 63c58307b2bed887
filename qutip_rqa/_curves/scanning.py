"""Finding the jumps, kinks and pulses of a function of s, which an integrator could step over.

The function is sampled, and [0, 1] is divided until a polynomial fits every piece. An adaptive
integrator that looks at a piece several times then cannot overlook what happens in it.
"""

import functools
import itertools
import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

Sampler = Callable[[np.ndarray], np.ndarray]

_CELLS, _FEWEST_CELLS, _DEGREE = 10240, 80, 20  # so no pulse of width 1e-4 lies between samples
_MISFIT = 1e-10  # the area that a fit may leave, as a fraction of the function's own
_MOST_PIECES = 30000
# A function is taken this far to either side of a jump, which is located more closely.
MARGIN = 4e-15
NARROWEST_PIECE = 1e-9
_NONE = np.zeros(0)
_EIGHTH_DIFFERENCE = np.array([(-1.0) ** k * math.comb(8, k) for k in range(9)])


class Pulse(NamedTuple):
    """The values of s between which it is above half its height."""

    name: str
    start: float
    stop: float


class Features(NamedTuple):
    """Values of s. Steps must end on ``kinks`` and ``jumps``, and near ``cuts``."""

    kinks: np.ndarray = _NONE
    jumps: np.ndarray = _NONE
    cuts: np.ndarray = _NONE

    @property
    def edges(self) -> np.ndarray:
        """The ends of all pieces."""
        ends = np.concatenate([[0.0, 1.0], *self])
        return np.unique(ends) if len(ends) > 2 else ends  # sorting shows in the shortest runs

    def grid(self, cells: int) -> np.ndarray:
        """Points that divide each piece evenly, and lie on both sides of each jump."""
        edges = self.edges
        inner = edges[:-1, None] + np.diff(edges)[:, None] * np.arange(cells) / cells
        sides = np.concatenate([self.jumps - MARGIN, self.jumps + MARGIN, [1.0]])
        return np.union1d(np.setdiff1d(inner, self.jumps), sides)


def merged(found: Iterable[Features]) -> Features:
    found = [x for x in found if any(map(len, x))]
    if len(found) < 2:
        return found[0] if found else Features()
    kinks, jumps, cuts = (np.unique(np.concatenate(x)) for x in zip(*found, strict=True))
    return Features(kinks, jumps[np.diff(jumps, prepend=-1) > 2 * MARGIN], cuts)


def scan(sample: Sampler, declared: np.ndarray = _NONE, cells: int = _CELLS) -> Features:
    """``sample`` gives finite values, real or complex, at an array of s."""
    waiting = deque(_pieces(sample, [0.0, *declared.tolist(), 1.0], cells))
    area = sum((s[-1] - s[0]) * abs(values).mean() for s, values, _ in waiting)
    kinks: list[float] = declared.tolist()
    jumps: list[float] = []
    cuts: list[float] = []
    noise = None
    while waiting and len(kinks) + len(jumps) + len(cuts) < _MOST_PIECES:
        s, values, is_fresh = waiting.popleft()
        misfit, length = _misfit(values), s[-1] - s[0]
        if misfit * length <= _MISFIT * area or length < 10 * NARROWEST_PIECE:
            continue
        roughness = abs(np.convolve(values, _EIGHTH_DIFFERENCE, "valid")) if is_fresh else _NONE
        if noise is None:  # of a function computed in single precision, for instance
            noise = min(float(np.median(roughness[::5])) / 20, 1e-7 * area)
        if misfit <= noise:
            continue
        rough = roughness > max(1e-8 * area, 1000 * noise)
        corners = _corners(sample, s, values, rough) if rough.any() else {}
        if corners:
            for where, is_jump in corners.items():
                (jumps if is_jump else kinks).append(where)
            waiting += _pieces(sample, [s[0], *sorted(corners), s[-1]], cells)
            continue
        half = len(s) // 2
        cuts.append(s[half])
        if half < _FEWEST_CELLS:
            waiting += _pieces(sample, [s[0], s[half], s[-1]], cells)
        else:
            waiting += [(s[x], values[x], False) for x in (slice(half + 1), slice(half, None))]
    return Features(*(np.array(sorted(x), float) for x in (kinks, jumps, cuts)))


def corners_of(sample: Sampler, cells: int) -> list[float]:
    """The jumps and kinks alone, for a function that no polynomial need fit."""
    ((s, values, _),) = _pieces(sample, [0.0, 1.0], cells)
    rough = abs(np.convolve(values, _EIGHTH_DIFFERENCE, "valid")) > 1e-6 * abs(values).mean()
    return sorted(_corners(sample, s, values, rough)) if rough.any() else []


def _pieces(
    sample: Sampler, edges: list[float], cells: int
) -> list[tuple[np.ndarray, np.ndarray, bool]]:
    found = []
    for start, stop in itertools.pairwise(edges):
        if stop - start > 4 * MARGIN:
            doublings = max(math.ceil(math.log2((stop - start) * cells / _FEWEST_CELLS)), 0)
            # Unequal margins keep the points off round numbers, where a formula may be 0/0.
            s = np.linspace(start + MARGIN, stop - 2 * MARGIN, (_FEWEST_CELLS << doublings) + 1)
            found.append((s, sample(s), True))
    return found


@functools.cache
def _polynomials(count: int) -> np.ndarray:
    """Rows that are orthonormal on evenly spaced points, by their three-term recurrence."""
    x, rows = np.linspace(-1, 1, count), np.zeros((_DEGREE + 2, count))
    rows[1], weight = count**-0.5, 0.0
    for k in range(2, _DEGREE + 2):
        rows[k] = x * rows[k - 1] - weight * rows[k - 2]
        weight = math.sqrt(rows[k] @ rows[k])
        rows[k] /= weight
    return rows[1:]


def _misfit(values: np.ndarray) -> float:
    """The mean distance from the best polynomial."""
    if np.iscomplexobj(values):
        return _misfit(values.real.copy()) + _misfit(values.imag.copy())
    rows = _polynomials(len(values))
    return float(abs(rows @ values @ rows - values).mean())


def _corners(
    sample: Sampler, s: np.ndarray, values: np.ndarray, rough: np.ndarray
) -> dict[float, bool]:
    """Where the value (True) or the slope (False) jumps.

    Each window of three points is halved towards its largest second difference. That stays
    level at a jump, falls as the width at a kink, and falls as its square anywhere else.
    """
    at = np.flatnonzero(np.pad(rough, 3, mode="edge")) + 1
    centres, windows, half_width = s[at], values[at[:, None] + np.arange(-1, 2)], s[1] - s[0]
    least_slope = abs(np.diff(windows, 2)[:, 0]) / half_width / 8
    rounding = 1e-12 * abs(values).max()
    found: list[tuple[float, bool]] = []
    for halvings in itertools.count(1):
        half_width /= 2
        five = np.repeat(windows, [2, 2, 1], axis=1)
        try:
            inner = centres[:, None] + [-half_width, half_width]
            five[:, 1::2] = sample(inner.ravel()).reshape(-1, 2)
        except (ArithmeticError, ValueError):  # x / |x| has no value on the jump itself
            if half_width > 100 * MARGIN:
                raise
            found += [(where, True) for where in centres.tolist()]
            break
        bends = abs(np.diff(five, 2))
        best, bend = bends.argmax(axis=1), bends.max(axis=1)
        centres = centres + (best - 1) * half_width
        windows = np.take_along_axis(five, best[:, None] + [0, 1, 2], axis=1)
        sharp = bend > least_slope * half_width
        ended = (bend < rounding) | (half_width < MARGIN / 4)
        if halvings > 5:
            for k in np.flatnonzero(sharp & ended).tolist():
                found.append((float(centres[k]), bool(bend[k] > 1000 * rounding)))
        going = sharp & ~ended
        centres, windows, least_slope = centres[going], windows[going], least_slope[going]
        if not len(centres):
            break
    corners: dict[float, bool] = {}
    last = s[0]
    for where, is_jump in sorted(found):  # neighbouring windows end on the same corner
        if min(where - last, s[-1] - where) > 10 * NARROWEST_PIECE:
            corners[last := where] = is_jump
    return corners


def pulses_in(name: str, sample: Sampler, features: Features) -> list[Pulse]:
    """Each peak or dip that takes under a twentieth of the run, the largest first."""
    if not any(map(len, features)):
        return []
    s = features.grid(8)
    values = sample(s)
    parts = [x for x in (values.real, values.imag) if np.diff(x).min() < 0 < np.diff(x).max()]
    peaks = np.array([peak for part in parts for peak in _peaks(s, part)]).reshape(-1, 3)
    starts, stops, areas = peaks[peaks[:, 1] - peaks[:, 0] < 0.05].T
    found, is_ringing = [], np.zeros(len(areas), bool)
    for k in np.argsort(-areas).tolist():
        if not is_ringing[k]:  # as a spline does beside a sharp pulse
            found.append(Pulse(name, starts[k], stops[k]))
            width = stops[k] - starts[k]
            is_ringing |= (abs(starts - starts[k]) < 3 * width) & (areas < areas[k] / 5)
    return found


def _peaks(s: np.ndarray, values: np.ndarray) -> Iterator[tuple[float, float, float]]:
    """The start, end and area of each."""
    from scipy.signal import find_peaks  # slow to import, and seldom needed

    for signed in (values, -values):
        _, peaks = find_peaks(signed, prominence=1e-3 * np.ptp(values) + 1e-300, width=0)
        starts, stops = (np.interp(peaks[x], range(len(s)), s) for x in ("left_ips", "right_ips"))
        yield from zip(starts, stops, (stops - starts) * peaks["prominences"], strict=True)
