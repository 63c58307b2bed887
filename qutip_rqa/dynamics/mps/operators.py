"""The diagonal part of H as matrix product operators, with the indices of `Chain.apply`."""

import itertools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

Products = Mapping[tuple[int, ...], float]  # the coefficient of each product of σz, by rising sites
_TRACKS = 2  # in a layer; one operator of bond 4 costs less than two of bond 2


class _Channel(NamedTuple):
    """A bit that carries the product of some spins to each later spin that completes a term."""

    sites: tuple[int, ...]
    ends: dict[int, float]


class Layer:
    """The exact exponential of the terms of some tracks. Channels on one track share no bond."""

    def __init__(self, n: int, tracks: list[list[_Channel]]) -> None:
        crossing: list[list[_Channel]] = [[] for _ in range(n + 1)]
        for channel in itertools.chain(*tracks):
            for bond in range(channel.sites[0] + 1, max(channel.ends) + 1):
                crossing[bond].append(channel)
        self.widths = np.array([1 << len(x) for x in crossing], np.intp)
        places, energies = [], []
        for site, (before, after) in enumerate(itertools.pairwise(crossing)):
            for left, spin in itertools.product(range(1 << len(before)), range(2)):
                bits = {x.sites: left >> k & 1 for k, x in enumerate(before)}
                passed = (bits.get(x.sites, 0) ^ spin * (site in x.sites) for x in after)
                places.append((site, left, spin, sum(x << k for k, x in enumerate(passed))))
                energies.append(
                    sum(x.ends.get(site, 0) * (1 - 2 * (bits[x.sites] ^ spin)) for x in before)
                )
        self._places, self._energies = tuple(np.array(places).T), np.array(energies, float)

    def exponential(self, angle: float) -> np.ndarray:
        width = self.widths.max()
        operator = np.zeros((len(self.widths) - 1, width, 2, width), complex)
        operator[self._places] = np.exp(-1j * angle * self._energies)
        return operator


def layers_of(n: int, products: Products) -> list[Layer]:
    """Of products of two or more spins. Those that differ only in the last spin share a channel."""
    channels: dict[tuple[int, ...], dict[int, float]] = {}
    for sites, coefficient in products.items():
        channels.setdefault(sites[:-1], {})[sites[-1]] = coefficient
    tracks: list[list[_Channel]] = []
    for sites in sorted(channels):
        if (track := next((x for x in tracks if max(x[-1].ends) <= sites[0]), None)) is None:
            tracks.append(track := [])
        track.append(_Channel(sites, channels[sites]))
    return [Layer(n, tracks[k : k + _TRACKS]) for k in range(0, len(tracks), _TRACKS)]


def one_plus_remainder(deviations: np.ndarray, exponent: float, factor: complex) -> np.ndarray:
    """1 + factor × R, where R = (exp(Q δ) − 1) / Q − δ, and δ sums each site's deviation.

    The bond carries 1, (exp(Q δ) − 1) / Q and R over the sites so far, which cannot cancel.
    """
    growth = np.expm1(exponent * deviations)
    operator = np.zeros((len(deviations), 3, 2, 3), complex)
    operator[:, 0, :, 0], operator[:, 0, :, 1] = 1, growth / exponent
    operator[:, 0, :, 2], operator[:, 2, :, 2] = growth / exponent - deviations, 1
    operator[:, 1, :, 1], operator[:, 1, :, 2] = 1 + growth, growth
    operator[-1, :, :, 0] += factor * operator[-1, :, :, 2]
    return operator
