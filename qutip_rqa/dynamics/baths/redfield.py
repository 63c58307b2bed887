"""Redfield's dissipator in the system's own basis, for spaces where matrix products are the cost.

It is T + T†, with T = Σ (A ρ Λ† − ρ Λ† A) over the couplings A, and Λ is A filtered by the bath.
Finding the Λ needs the eigenbasis, and applying them does not.
"""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from .dissipators import MOST_VALUES, Coupling, adjoint
from .levels import Instant, frequencies_of
from .response import Response


class _Group(NamedTuple):
    """Diagonal couplings that are applied together.

    Row i of Σ A ρ Λ† is row i of ρ times Σ A_ii Λ†, and many rows share that sum. So σz on three
    spins costs one product with seven eighths of ρ, and not three with a half.
    """

    order: np.ndarray  # of the rows, by their sum, with those that have none first
    places: np.ndarray  # of each row in that order
    bounds: list[int]  # of the rows that share each sum
    weights: np.ndarray  # of the operators in each sum


class Redfield:
    """With ``single``, the bath's part is in single precision, which its weakness allows."""

    def __init__(self, couplings: list[Coupling], response: Response, *, single: bool) -> None:
        self._couplings, self._response = couplings, response
        self._real: type = np.float32 if single else float
        self._complex: type = np.complex64 if single else complex
        self._general = [k for k, x in enumerate(couplings) if x.diagonal is None]
        self._groups = _groups(couplings)
        mixing = [x.weights for x in self._groups] + [np.eye(len(couplings) + 1)[self._general]]
        self._mixing = np.concatenate(mixing).astype(self._real)

    def _cast(self, array: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(array, self._complex if np.iscomplexobj(array) else self._real)

    def operators(self, H: Instant) -> np.ndarray:
        """The sums of the Λ† and Σ Λ† A that `half` needs, in a unit fit for single precision."""
        matrix, unit = H.dense(), H.scale or 1.0
        matrix.flat[:: len(matrix) + 1] -= matrix.diagonal().mean()
        energies, vectors = eigh(self._cast(matrix / unit), driver="evd", check_finite=False)
        vectors, frequencies = self._cast(vectors), unit * frequencies_of(energies, 1.0)
        gamma = H.system.duration * self._response(frequencies, H.t)
        dtype = np.result_type(vectors, self._cast(gamma[0]), *(x.dtype for x in self._couplings))
        found = np.zeros((len(self._couplings) + 1, *matrix.shape), dtype)
        for out, coupling in zip(found, self._couplings, strict=False):
            image = self._cast(coupling.apply(vectors))
            filtered = coupling.projected(vectors, image) * self._cast(coupling.unit**2 * gamma)
            filtered = vectors @ filtered @ adjoint(vectors)
            found[-1][coupling.rows] += coupling.apply(filtered)
            out[:] = adjoint(filtered)
        found[-1] = adjoint(found[-1]).copy()
        return (self._mixing @ found.reshape(len(found), -1)).reshape(-1, *matrix.shape)

    def half(self, operators: np.ndarray, rho: np.ndarray, duration: float) -> np.ndarray:
        size = len(rho)
        # Where Λ is real, real products on the two parts of ρ take half the time of a complex one.
        parts = (rho,) if np.iscomplexobj(operators) else (rho.real, rho.imag)
        stacked = np.stack(parts, axis=1, dtype=operators.dtype, casting="same_kind")
        total, products, matrices = np.zeros_like(stacked), np.empty_like(stacked), iter(operators)
        for group in self._groups:
            ordered = stacked.take(group.order, axis=0)
            products[: group.bounds[0]] = 0
            for rows in itertools.starmap(slice, itertools.pairwise(group.bounds)):
                out = products[rows].reshape(-1, size)
                np.matmul(ordered[rows].reshape(-1, size), next(matrices), out=out)
            total += products.take(group.places, axis=0)
        for k in self._general:
            product = (stacked.reshape(-1, size) @ next(matrices)).reshape(size, -1)
            total += self._couplings[k].apply(product).reshape(total.shape)
        half = np.empty_like(rho)
        if len(parts) == 1:
            half[:] = total[:, 0]
        else:
            half.real, half.imag = total[:, 0], total[:, 1]
        half *= 1 / duration
        return half


def _groups(couplings: list[Coupling]) -> list[_Group]:
    """The first also has the term −ρ Σ Λ† A, which is the same for every row."""
    size, members = couplings[0].size, [list[int]()]
    for k, coupling in enumerate(couplings):
        if coupling.diagonal is not None:
            joined = np.column_stack([couplings[j].diagonal for j in [*members[-1], k]])
            if len(np.unique(joined, axis=0)) > MOST_VALUES:
                members.append([])
            members[-1].append(k)
    found: list[_Group] = []
    for group in members:
        loss = np.full(size, 0.0 if found else -1.0)
        table = np.column_stack([loss, *(couplings[k].diagonal for k in group)])
        values, labels = np.unique(table, axis=0, return_inverse=True)
        is_used = np.count_nonzero(values, axis=1) > 0
        labels = np.where(is_used, np.cumsum(is_used), 0)[labels.ravel()]
        weights = np.zeros((is_used.sum(), len(couplings) + 1))
        weights[:, [-1, *group]] = values[is_used]
        order, bounds = np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))
        found.append(_Group(order, np.argsort(order), bounds.tolist(), weights))
    return found
