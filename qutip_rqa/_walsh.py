"""The Walsh–Hadamard transform, from products of spins or Pauli strings to entries and back."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

POWERS_OF_I = (1, 1j, -1, -1j)


class PauliString(NamedTuple):
    """X acts on the bits in ``flips`` alone, Z on those in ``signs`` alone, and Y on both."""

    flips: int
    signs: int
    coefficient: complex


def product_table(n: int, masks: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    """Σ coefficient · Π spins in the mask, for every configuration."""
    table = np.zeros(1 << n)
    np.add.at(table, masks, coefficients)
    return walsh_transform(table)


def walsh_transform(table: np.ndarray) -> np.ndarray:
    """Replace entry x by Σ_y (−1)^(bits shared by x and y) table[y], in place."""
    n = len(table).bit_length() - 1
    low = min(n, 14)
    # NumPy is slow on short rows, so each pass here takes the lowest bit and moves it to the top.
    for block in table.reshape(-1, 1 << low):
        moved = block
        for _ in range(low):
            moved = np.concatenate([moved[::2] + moved[1::2], moved[::2] - moved[1::2]])
        block[:] = moved
    for bit in range(low, n):
        pairs = table.reshape(-1, 2, 1 << bit)
        difference = pairs[:, 0] - pairs[:, 1]
        pairs[:, 0] += pairs[:, 1]
        pairs[:, 1] = difference
    return table


def pauli_strings(matrix: sparse.csr_array, most: float = math.inf) -> list[PauliString] | None:
    """The strings of a matrix, by index bits; or None once there must be over ``most``."""
    size = matrix.shape[0]
    rows = np.repeat(np.arange(size), np.diff(matrix.indptr))
    counts = np.bincount(flips := rows ^ matrix.indices, minlength=1)
    # The entries of one pattern of flips need more strings, the fewer they are.
    if (size / counts[counts > 0]).sum() > most:
        return None
    labels = (np.cumsum(counts > 0) - 1).astype(np.min_scalar_type(np.count_nonzero(counts)))
    order, ends = np.argsort(labels[flips], kind="stable"), np.cumsum(counts)
    found: list[PauliString] = []
    for pattern in np.flatnonzero(counts).tolist():
        own, values = (
            order[ends[pattern] - counts[pattern] : ends[pattern]],
            np.zeros(size, matrix.dtype),
        )
        values[rows[own]] = matrix.data[own]
        values, signs = _without_idle_bits(values)
        rounding, values = 1e-15 * abs(values).max(), walsh_transform(values / len(values))
        kept = abs(values) > rounding
        if len(found) + kept.sum() > most:
            return None
        for z, value in zip(signs[kept].tolist(), values[kept].tolist(), strict=True):
            found.append(
                PauliString(pattern, z, value * POWERS_OF_I[(pattern & z).bit_count() % 4])
            )
    return found


def _without_idle_bits(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The entries at which every bit that does not matter is 0, and their indices."""
    indices = np.zeros(1, int)
    for bit in reversed(range(len(values).bit_length() - 1)):
        up, down = values.reshape(-1, 2, 1 << bit).swapaxes(0, 1)
        if np.array_equal(up, down):
            values = up.ravel()
        else:
            indices = (indices[:, None] + [0, 1 << bit]).ravel()
    return values, indices
