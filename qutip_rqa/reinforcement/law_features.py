"""Searching a user's law for jumps, kinks and pulses in s, at one fixed argument."""

import contextlib
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .._curves import scanning
from .._curves.scanning import Features

# A pulse that depends on the state cannot be found in advance, so no step may be very long.
_CUTS = np.arange(1, 16) / 16
_CELLS, _CELLS_IF_LARGE, _LARGE = 1280, 160, 1024  # the last is the size of an argument
_MOST_CALLS = 40_000


class LawSearch:
    """The function's results are mixed into one number. The user has ``declared`` some jumps."""

    def __init__(
        self, function: Callable[..., ArrayLike], argument: np.ndarray, declared: np.ndarray
    ) -> None:
        self._function, self._argument, self._declared = function, argument, declared
        self._cells = _CELLS if len(argument) <= _LARGE else _CELLS_IF_LARGE
        self._calls_left = _MOST_CALLS * self._cells // _CELLS

    @cached_property
    def _mixture(self) -> np.ndarray:
        shape = np.shape(self._function(0.382, self._argument.copy()))
        return np.random.default_rng(0).uniform(0.5, 1.5, shape)

    def _sample(self, s: np.ndarray) -> np.ndarray:
        self._calls_left -= len(s)
        if self._calls_left < 0:
            raise ValueError("the function is too rough to be searched")
        function, argument, mixture = self._function, self._argument, self._mixture
        values = np.array([mixture.dot(function(x, argument.copy())) for x in s.tolist()])
        return np.nan_to_num(values.real, posinf=0, neginf=0)

    def pulses(self, name: str) -> list[scanning.Pulse]:
        with contextlib.suppress(Exception), np.errstate(all="ignore"):
            return scanning.pulses_in(name, self._sample, self.features(Features()))
        return []

    def features(self, known: Features) -> Features:
        """The steps end at the ``known`` features anyway."""
        declared, found = self._declared, Features()
        # The run reports what is wrong with the function, if it ever meets such an argument.
        with contextlib.suppress(Exception), np.errstate(all="ignore"):
            if not _is_level(self._sample, np.union1d(declared, known.jumps), self._cells):
                found = scanning.scan(self._sample, declared, self._cells)
        # Cuts of the search that lie at the even ones would only add short steps.
        cuts = found.cuts[abs(found.cuts[:, None] - _CUTS).min(axis=1) > 1e-9]
        found = Features(np.setdiff1d(found.kinks, declared), found.jumps, cuts)
        return scanning.merged([found, Features(jumps=declared, cuts=_CUTS)])


def _is_level(sample: scanning.Sampler, jumps: np.ndarray, cells: int) -> bool:
    """Whether it is constant between many jumps, as in layers, which a scan is slow to confirm."""
    if len(jumps) < 8:
        return False
    edges = np.concatenate([[0], jumps, [1]])
    inside = np.concatenate(
        [edges[:-1] + 1e-10, edges[1:] - 1e-10, (np.arange(cells) + 0.382) / cells]
    )
    s = np.sort(inside)
    return not np.diff(sample(s))[np.diff(np.searchsorted(jumps, s)) == 0].any()
