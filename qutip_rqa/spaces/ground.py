"""The whole ground space of a sparse Hermitian matrix."""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigsh

from .._guards import memory
from .._guards.operators import row_norm
from .._operators import Hamiltonian
from ..errors import ConvergenceError
from ..problems.rounding import EPSILON

_LARGEST_DENSE, _LARGEST_BUILT = 512, 1 << 14
MOST_IN_A_BLOCK = 128  # of ground states, where they are found one at a time


class Ground(NamedTuple):
    energy: float
    vectors: sparse.csr_array  # one a row


class _Level(NamedTuple):
    energy: float
    error: float
    places: np.ndarray
    vector: np.ndarray


def ground_space(
    matrix: sparse.csr_array, *, slack: float = 0.0, most: float = math.inf
) -> Ground | None:
    """Levels tie if they differ by ``slack`` or by their own errors. None if too many do.

    States that the matrix does not connect are solved apart, so that a conserved quantity or an
    idle site costs nothing however large a degeneracy it brings.
    """
    labels = connected_components(abs(matrix), directed=False)[1]
    order = np.argsort(labels, kind="stable")
    starts = np.append(0, np.cumsum(np.bincount(labels)))
    matrix = sparse.csr_array(matrix[order][:, order]) if labels.any() else matrix
    diagonal = matrix.diagonal().real
    floors = np.minimum.reduceat(diagonal + abs(diagonal) - abs(matrix).sum(axis=1), starts[:-1])
    margin, tied = slack + 1e-9 * row_norm(matrix), list[_Level]()
    for block in np.argsort(floors, kind="stable").tolist():
        # Gershgorin's bound rules out the rest.
        if tied and floors[block] > tied[0].energy + margin:
            break
        part = slice(*starts[block : block + 2])
        for count, level in enumerate(_levels(matrix[part, part], order[part])):
            if tied and level.energy - tied[0].energy > slack + level.error + tied[0].error:
                break
            if tied and level.energy < tied[0].energy:
                highest = level.energy + slack + level.error
                tied = [level, *(x for x in tied if x.energy - x.error <= highest)]
            else:
                tied.append(level)
            if count >= min(most, MOST_IN_A_BLOCK if len(level.places) > _LARGEST_DENSE else most):
                if most == math.inf:
                    return None
                break
        if len(tied) > most and floors[block] >= tied[0].energy - slack:
            break  # no later block lies lower
    if len(tied) > most:
        return None
    rows = np.append(0, np.cumsum([len(x.places) for x in tied]))
    entries = np.concatenate([x.vector for x in tied]), np.concatenate([x.places for x in tied])
    return Ground(tied[0].energy, sparse.csr_array((*entries, rows), (len(tied), len(labels))))


def lowest_level(H: Hamiltonian, *, slack: float, most: float = math.inf) -> Ground | None:
    """As `ground_space`, with no matrix where that would be large and is not at hand."""
    size, norm = len(H.diagonal), H.off_diagonal_norm + float(abs(H.diagonal).max())
    if size <= _LARGEST_BUILT or all(operator.has_matrix for _, operator in H.others):
        memory.require((800 + 60 * size.bit_length()) * size, "The ground state of this operator")
        (matrix := H.matrix()).eliminate_zeros()
        return ground_space(matrix, slack=slack, most=most)
    dtype, lowest, found = float if H.is_real else complex, math.inf, list[np.ndarray]()
    operator = LinearOperator(
        (size, size), lambda x: H.apply(np.ascontiguousarray(x, dtype)), dtype=dtype
    )
    for vector in _by_lanczos(operator, norm):
        energy = float(np.vdot(vector, operator @ vector).real)
        if energy - (lowest := min(lowest, energy)) > slack + 1e-13 * norm:
            break
        if len(found) >= min(most, MOST_IN_A_BLOCK):
            return None
        found.append(vector.copy())
    return Ground(lowest, sparse.csr_array(np.array(found)))


def product_state(fields: np.ndarray) -> np.ndarray | None:
    """The ground state of an X, Y and Z field on each index bit, unless one has none."""
    if (
        sizes := np.linalg.norm(fields / (abs(fields).max() or 1), axis=1)
    ).min() <= 1e-10 * sizes.sum():
        return None
    spinors = (np.linalg.eigh([[z, x - 1j * y], [x + 1j * y, -z]])[1][:, 0] for x, y, z in fields)
    return functools.reduce(np.kron, map(_with_fixed_phase, list(spinors)[::-1]))


def single_state(ground: Ground) -> np.ndarray:
    return _with_fixed_phase(ground.vectors.toarray()[0])


def _with_fixed_phase(state: np.ndarray) -> np.ndarray:
    """The first of its largest entries becomes positive."""
    largest = state[np.argmax(abs(state) > (1 - 1e-6) * abs(state).max())]
    return np.asarray(state * (abs(largest) / largest), dtype=complex)


def _levels(block: sparse.csr_array, places: np.ndarray) -> Iterator[_Level]:
    """In rising order, each with a bound on its error."""
    sizes = abs(block)
    is_small = len(places) <= _LARGEST_DENSE
    for vector in (
        np.linalg.eigh(block.toarray())[1].T if is_small else _by_lanczos(block, row_norm(block))
    ):
        image = block @ vector
        energy = float(np.vdot(vector, image).real)
        error = np.linalg.norm(image - energy * vector)
        error += 32 * EPSILON * (abs(vector) @ (sizes @ abs(vector)))
        yield _Level(energy, float(error), places, vector.copy())


def _by_lanczos(block: sparse.csr_array | LinearOperator, norm: float) -> Iterator[np.ndarray]:
    """Lanczos can miss a repeated level, so each is lifted away once it has been found."""
    size, random = block.shape[0], np.random.default_rng(0)
    found = np.zeros((0, size), block.dtype)

    def apply(x: np.ndarray) -> np.ndarray:
        # ARPACK's tolerance is relative, so the spectrum is moved away from 0.
        return block @ x / norm - 2 * x + 2 * ((found @ x.conj()).conj() @ found)

    operator = LinearOperator(block.shape, apply, dtype=block.dtype)
    while True:
        memory.require(16 * size * (3 * len(found) + 45), "The ground space of this operator")
        start = random.standard_normal(size)
        try:
            vector = eigsh(operator, 1, which="SA", v0=start, ncv=30, maxiter=2000)[1][:, 0]
        except ArpackNoConvergence:
            raise ConvergenceError(
                "the lowest levels of an operator lie too close together, beside its largest "
                "entries, for the eigensolver; lower those entries"
            ) from None
        vector = vector - (found.conj() @ vector) @ found
        found = np.vstack([found, vector / np.linalg.norm(vector)])
        yield found[-1]
