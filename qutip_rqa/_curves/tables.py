"""Functions of s as piecewise Chebyshev series, which a kernel can evaluate without Python."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from .scanning import Sampler

_TERMS = 24
_ANGLES = np.pi * (np.arange(_TERMS) + 0.5) / _TERMS
_TO_SERIES = np.cos(np.outer(_ANGLES, range(_TERMS))) * np.append(1, [2] * (_TERMS - 1)) / _TERMS
_TOO_ROUGH = 1e-6  # the mean misfit, as a fraction of the function's size


class ChebyshevTable(NamedTuple):
    """A row of ``series`` for each piece between two ``edges``."""

    edges: np.ndarray
    series: np.ndarray
    is_faithful: bool = True  # unless the function is too rough for any table
    is_stepped: bool = False  # so that its gradient is by the value on each piece, not at each edge

    @property
    def is_constant(self) -> bool:
        return not (self.series[:, 1:].any() or np.ptp(self.series[:, 0]))

    def add_gradient(self, gradient: np.ndarray, ends: np.ndarray, by_ends: np.ndarray) -> None:
        """Add the derivatives by its values at the two ``ends`` of a stretch within one piece."""
        k = int(np.searchsorted(self.edges[1:-1], ends.mean()))
        fractions = (ends - self.edges[k]) / (self.edges[k + 1] - self.edges[k])
        later = 0.0 if self.is_stepped else fractions @ by_ends
        gradient[k : k + 2] += by_ends.sum() - later, later

    def integral(self, s: float) -> float:
        """The area under the function from 0 to s."""
        lengths, series = np.diff(self.edges), chebyshev.chebint(self.series.T, lbnd=-1)
        reached = 2 * ((s - self.edges[:-1]) / lengths).clip(0, 1) - 1
        return float(lengths @ chebyshev.chebval(reached, series, tensor=False)) / 2


def of_lines(edges: np.ndarray, values: np.ndarray) -> ChebyshevTable:
    series = np.column_stack([values[1:] + values[:-1], np.diff(values)]) / 2
    return ChebyshevTable(edges, series if series[:, 1].any() else series[:, :1].copy())


def fitted(sample: Sampler, edges: np.ndarray) -> ChebyshevTable:
    """Halve the pieces until each series ends in rounding errors, or halving stops helping."""
    starts, lengths, pieces, size, misfit = edges[:-1], np.diff(edges), [], 0.0, 0.0
    while len(starts):
        s = starts[:, None] + lengths[:, None] * (1 + np.cos(_ANGLES)) / 2
        values = sample(s.ravel()).reshape(s.shape)
        series, size = values @ _TO_SERIES, max(size, abs(values).max())
        tails = abs(series[:, -4:]).max(axis=1)
        is_done = (tails <= 1e-14 * size) | (tails * lengths <= 1e-16 * size)
        is_done |= (lengths < 1e-13) | ((~is_done).sum() > 256 + 4 * len(edges))
        misfit += tails[is_done] @ lengths[is_done]
        pieces.append(np.column_stack([starts, series])[is_done])
        starts, halves = starts[~is_done], lengths[~is_done] / 2
        starts, lengths = np.concatenate([starts, starts + halves]), np.tile(halves, 2)
    rows = np.concatenate(pieces)
    rows = rows[np.argsort(rows[:, 0])]
    terms = np.flatnonzero(abs(rows[:, 1:]).max(axis=0) > 2e-15 * size).max(initial=0) + 1
    series = rows[:, 1 : 1 + terms].copy()
    return ChebyshevTable(np.append(rows[:, 0], 1.0), series, misfit <= _TOO_ROUGH * size)
