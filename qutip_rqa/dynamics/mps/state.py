"""A matrix product state with what is measured of it. Sites are in the order of the chain."""

from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np
from scipy import sparse
from scipy.special import entr

from ..._guards import memory
from ._chain import Chain, entries_needed

Factors = tuple[tuple[int, int], ...]  # the sites of a string, rising, each with its letter
X, Z, Y = 1, 2, 3  # the letters


def bond_caps(n: int, max_bond: int) -> np.ndarray:
    """Near its ends, the chain has fewer states than ``max_bond``."""
    reach = np.minimum(np.arange(n + 1), np.arange(n, -1, -1)).clip(max=40).astype(np.int64)
    return np.minimum(1 << reach, max_bond).astype(np.intp)


def require_room(n: int, max_bond: int, width: int, copies: int) -> None:
    size = 16 * copies * entries_needed(bond_caps(n, max_bond), width)
    memory.require(size, f"A chain of {n} spins with bonds of {max_bond}", "Lower max_bond.")


class StringSums:
    """Sums of Pauli strings. Those that differ only in their last factor share a pass."""

    def __init__(self, sums: Sequence[Mapping[Factors, complex]]) -> None:
        passes: dict[Factors, list[tuple[int, int, int, complex]]] = {}
        for k, strings in enumerate(sums):
            for factors, coefficient in strings.items():
                *first, (site, letter) = factors or ((0, 0),)
                passes.setdefault(tuple(first) or ((site, 0),), []).append(
                    (k, site, letter, coefficient)
                )
        starts, ends, letters, entries = [], [], list[int](), []
        for shared, lasts in passes.items():
            start, given = shared[0][0], dict(shared)
            entries += [(k, 4 * (len(letters) + site - start) + x, c) for k, site, x, c in lasts]
            letters += [given.get(site, 0) for site in range(start, max(x[1] for x in lasts) + 1)]
            starts.append(start)
            ends.append(len(letters))
        self._passes = (
            np.array(starts, np.intp),
            np.array(ends, np.intp),
            np.array(letters, np.uint8),
        )
        rows, columns, values = zip(*entries, strict=True) if entries else ((), (), ())
        self._matrix = sparse.csr_array((values, (rows, columns)), (len(sums), 4 * len(letters)))

    def __call__(self, chain: Chain) -> np.ndarray:
        found = np.empty((len(self._passes[2]), 4))
        chain.measure(*self._passes, found)
        return self._matrix @ found.ravel()


def entanglement(chain: Chain, bond: int) -> float:
    """The von Neumann entropy across a bond, once something has been measured."""
    return float(entr(np.linalg.eigvalsh(chain.right_density(bond)).clip(0, 1)).sum())


class Tensors:
    """Each has the shape (left, spin, right), and is orthonormal from the left."""

    def __init__(self, tensors: Sequence[np.ndarray]) -> None:
        self.tensors = tensors

    @classmethod
    def of(cls, chain: Chain) -> Self:
        """Views of the chain's own."""
        return cls([chain.tensor(site) for site in range(len(chain.bonds) - 1)])

    def probabilities(self, downs: np.ndarray) -> np.ndarray:
        """Of configurations, one a row, in which 1 is a spin down."""
        rows, amplitudes = np.arange(len(downs)), np.ones((len(downs), 1), complex)
        for tensor, spins in zip(self.tensors, downs.T, strict=True):
            amplitudes = np.tensordot(amplitudes, tensor, 1)[rows, spins]
        return abs(amplitudes[:, 0]) ** 2

    def sample(self, shots: int, random: np.random.Generator) -> np.ndarray:
        """Exactly, a spin at a time from the right, where all that lies to the left sums to 1."""
        rows, vectors = np.arange(shots), np.ones((shots, 1), complex)
        downs = np.empty((shots, len(self.tensors)), np.int8)
        for site, tensor in reversed(list(enumerate(self.tensors))):
            both = np.tensordot(vectors, tensor.T, 1)
            weights = (both.real**2 + both.imag**2).sum(axis=2)
            downs[:, site] = spins = 1 * (
                random.random(shots) * weights.sum(axis=1) >= weights[:, 0]
            )
            vectors = both[rows, spins] / np.sqrt(weights[rows, spins])[:, None]
        return downs

    def correlations(self) -> np.ndarray:
        """⟨σz σz⟩ of all pairs."""
        n, bonds = len(self.tensors), [1, *(x.shape[2] for x in self.tensors)]
        chain, found = Chain(np.array(bonds, np.intp), 1), np.eye(n)
        chain.bonds[:] = bonds
        for site, tensor in enumerate(self.tensors):
            chain.tensor(site)[:] = tensor
        for block in np.array_split(np.arange(n, dtype=np.intp), n // 64 + 1):
            ends = np.cumsum(n - block, dtype=np.intp)
            letters, means = np.zeros(ends[-1], np.uint8), np.empty((ends[-1], 4))
            letters[ends - (n - block)] = Z
            chain.measure(block, ends, letters, means)
            for site, row in zip(block, np.split(means[:, Z], ends[:-1]), strict=True):
                found[site, site + 1 :] = found[site + 1 :, site] = row[1:]
        return found
