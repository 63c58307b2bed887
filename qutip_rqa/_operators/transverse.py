"""The transverse field Σσx, with and without a matrix."""

import numpy as np
from scipy import sparse

from .. import _native
from . import _flips


def apply_operator(
    flip: float, diagonal: np.ndarray, values: np.ndarray, inner: int = 1, turn: int = 0
) -> np.ndarray:
    """(flip Σσx + diag) on contiguous doubles, real or complex, of shape (..., len(diag), inner).

    A ``turn`` of ±1, for complex values, multiplies the result by ±i.
    """
    out = _native.aligned_empty(values.size, values.dtype)
    _flips.apply(_native.isa, values, out, diagonal, flip, inner, turn)
    return out.reshape(values.shape)


def kernel_address() -> int:
    """That of `apply_operator`'s C function, which flips.h declares."""
    return _flips.address(_native.isa)


def transverse_matrix(size: int) -> sparse.csr_array:
    """Σσx as a sparse matrix."""
    n = size.bit_length() - 1
    columns = (np.arange(size)[:, None] ^ (1 << np.arange(n))).ravel()
    matrix = (np.ones(size * n), columns, np.arange(size + 1) * n)
    return sparse.csr_array(matrix, shape=(size, size)).sorted_indices()
