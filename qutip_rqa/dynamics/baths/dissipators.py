"""The Redfield and adiabatic dissipators, without a tensor.

With G_ab = A_ab Γ(ε_b − ε_a) in the eigenbasis, each is T + T†, where T = Σ (G ρ A − A G ρ) keeps
all terms or only the secular ones.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import qutip
from scipy import sparse

from ..._guards import operators
from .levels import DEGENERATE, Instant, frequencies_of
from .response import Response

_MOST_PAIRS = 1 << 20  # at a time
MOST_VALUES = 8  # of diagonal couplings that are applied together; more make the products too thin


def product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """NumPy would make a real factor complex, and do twice the work."""
    if np.iscomplexobj(right) and not np.iscomplexobj(left):
        return (left @ np.ascontiguousarray(right).view(left.dtype)).view(right.dtype)
    if np.iscomplexobj(left) and not np.iscomplexobj(right):
        return product(right.T, left.T).T
    return left @ right


def adjoint(matrix: np.ndarray) -> np.ndarray:
    return matrix.conj().T if np.iscomplexobj(matrix) else matrix.T


class Coupling:
    """A = unit × (constant + a part on some ``rows``), and for σz those are only half of them.

    ``diagonal`` is that part on all rows, if it is diagonal and has few values.
    """

    def __init__(self, operator: qutip.Qobj) -> None:
        matrix = operators.as_sparse(operator)
        self.unit = float(abs(matrix.data).max(initial=0.0)) or 1.0
        self._matrix = matrix = matrix / self.unit
        self.size, self.constant = matrix.shape[0], 0.0
        self.dtype = np.complex64 if np.iscomplexobj(matrix.data) else np.float32  # at the least
        self.rows: slice | np.ndarray = slice(None)
        self.diagonal: Any = None
        if operators.is_diagonal(matrix):
            diagonal = matrix.diagonal().real
            values, counts = np.unique(diagonal, return_counts=True)
            if len(values) <= MOST_VALUES:
                self.constant = float(values[counts.argmax()])
                self.diagonal = diagonal - self.constant
                self.rows = np.flatnonzero(self.diagonal)

    def apply(self, columns: np.ndarray) -> np.ndarray:
        """The rows of that part's product with ``columns``."""
        if self.diagonal is None:
            return self._matrix @ columns
        found = columns[self.rows]
        found *= self.diagonal[self.rows, None].astype(found.dtype)
        return found

    def projected(self, vectors: np.ndarray, image: np.ndarray | None = None) -> np.ndarray:
        """A / unit between these vectors."""
        found = adjoint(vectors[self.rows]) @ (self.apply(vectors) if image is None else image)
        found.flat[:: len(found) + 1] += self.constant
        return found


def projected(couplings: list[Coupling], vectors: np.ndarray) -> np.ndarray:
    return np.array([x.unit * x.projected(vectors) for x in couplings])


def in_eigenbasis(
    rho: np.ndarray, energies: np.ndarray, couplings: np.ndarray, response: Response, H: Instant
) -> tuple[np.ndarray, np.ndarray]:
    """Σ G ρ A and Σ A G, for ρ and a stack of couplings that are written in the eigenbasis."""
    bath, frequencies = response.bath, frequencies_of(energies, H.scale)
    if response.is_redfield:
        filtered = couplings * response(frequencies, H.t)
        return (filtered @ rho @ couplings).sum(axis=0), (couplings @ filtered).sum(axis=0)
    width, spacings = DEGENERATE * H.scale + 1e-300, np.diff(energies)
    if bath.equation == "redfield" and (spacings > width).any():
        width = max(width, bath.sec_cutoff * spacings[spacings > width].min())
    return _secular(rho, frequencies, couplings, response, H.t, width)


def _secular(
    rho: np.ndarray,
    frequencies: np.ndarray,
    couplings: np.ndarray,
    response: Response,
    t: float,
    width: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Keeps the pairs of transitions whose frequencies differ by less than ``width``.

    The adiabatic equation instead keeps all pairs in a group that such differences link, at one
    frequency, which is what makes it a Lindblad equation.
    """
    size, flat = len(rho), couplings.reshape(len(couplings), -1)
    strengths = abs(flat).max(axis=0)
    allowed = np.flatnonzero(strengths > 1e-13 * strengths.max())
    half, loss = np.zeros((2, size, size), complex)
    if not len(allowed):
        return half, loss
    order = allowed[np.argsort(frequencies.ravel()[allowed])]
    omega = frequencies.ravel()[order]
    edges = np.flatnonzero(np.diff(omega, prepend=-np.inf, append=np.inf) >= width)
    counts = np.diff(edges)
    if response.bath.equation == "adiabatic":
        omega = np.repeat(np.add.reduceat(omega, edges[:-1]) / counts, counts)
        omega[abs(omega) < width] = 0
        first, last = np.repeat(edges[:-1], counts), np.repeat(edges[1:], counts)
    else:
        first = np.searchsorted(omega, omega - width, "right")
        last = np.searchsorted(omega, omega + width, "left")
    elements, gamma = np.ascontiguousarray(flat[:, order].T), response(omega, t)
    targets, sources = np.divmod(order, size)

    # A large group, as a symmetry makes, is cheaper as a product of matrices.
    is_large = (counts > 2 * size + size**1.5 / 8) & (last[edges[:-1]] == edges[1:])
    for start, stop in zip(edges[:-1][is_large], edges[1:][is_large], strict=True):
        group = slice(start, stop)
        rows, at_row = np.unique(targets[group], return_inverse=True)
        jumps, filtered = np.zeros((2, len(couplings), len(rows), size), complex)
        jumps[:, at_row, sources[group]] = elements[group].T
        filtered[:, at_row, sources[group]] = elements[group].T * gamma[group]
        back = jumps.conj().swapaxes(1, 2)
        half[np.ix_(rows, rows)] += (filtered @ rho @ back).sum(axis=0)
        loss += (back @ filtered).sum(axis=0)
        last[group] = first[group]
    for x, y in _pairs(first, last):
        weights = gamma[x] * np.einsum("ij,ij->i", elements[x], elements[y].conj())
        _add(half, weights * rho[sources[x], sources[y]], targets[x], targets[y])
        same = targets[x] == targets[y]
        _add(loss, weights[same], sources[y][same], sources[x][same])
    return half, loss


def _add(matrix: np.ndarray, values: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> None:
    matrix += sparse.coo_array((values, (rows, columns)), shape=matrix.shape).toarray()


def _pairs(first: np.ndarray, last: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Every (x, y) with first[x] ≤ y < last[x], in batches."""
    counts = last - first
    ends = np.cumsum(counts)
    for xs in np.split(np.arange(len(counts)), np.flatnonzero(np.diff(ends // _MOST_PAIRS)) + 1):
        x = np.repeat(xs, counts[xs])
        offset = ends[xs[0]] - counts[xs[0]]
        yield x, last[x] - ends[x] + offset + np.arange(len(x))
