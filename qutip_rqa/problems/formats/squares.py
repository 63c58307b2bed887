"""Telling a dense matrix from a list of entries, when a file has no header."""

import numpy as np

from ..._files.rows import Rows
from .entries import Entries


def matrix_of(rows: Rows) -> np.ndarray | None:
    """The square that the rows make, without the numbers that a spreadsheet puts around it."""
    count, widths = len(rows), rows.widths
    if count < 2 or (widths[1:] != widths[1]).any() or widths[1] < 2:
        return None
    top, below = rows.values[: widths[0]], rows.values[widths[0] :].reshape(count - 1, -1)
    if len(top) == widths[1] == count:
        return rows.values.reshape(count, count)
    is_numbering = len(top) == count - 1 and top[0] in (0, 1) and (np.diff(top) == 1).all()
    if is_numbering and widths[1] == count and (below[:, 0] == top).all():
        return below[:, 1:]
    return below if is_numbering and widths[1] == count - 1 else None


def could_be_list(rows: Rows) -> bool:
    """Whether they are also lines `i j` or `i j value`, perhaps under `n m`."""
    width = rows.widths[1]
    if width > 3:
        return False
    listed = rows.values[rows.widths[0] * (rows.widths[0] != width) :].reshape(-1, width)
    return bool((listed[:, :2] >= 0).all() and (listed[:, :2] % 1 == 0).all())


def looks_dense(matrix: np.ndarray) -> bool:
    """Whether it has a shape that a list would have only by chance."""
    is_symmetric = (matrix == matrix.T).all()
    if len(matrix) == 2:
        return bool(is_symmetric and not matrix.diagonal().any())
    return bool(is_symmetric or not np.triu(matrix, 1).any() or not np.tril(matrix, -1).any())


def entries(rows: Rows) -> Entries:
    rows.refuse_marks()
    matrix = matrix_of(rows)
    assert matrix is not None
    return entries_of(rows.path, matrix, rows.line_numbers[-len(matrix) :])


def entries_of(path: str, matrix: np.ndarray, lines: np.ndarray) -> Entries:
    """Counted from 0. A symmetric matrix gives each pair once."""
    mirrored = bool((matrix == matrix.T).all())
    kept = np.triu(matrix) if mirrored else matrix
    first, second = (x.astype(np.int32) for x in np.nonzero(kept))
    values = matrix[first, second]
    return Entries(path, first, second, values, lines[first], len(matrix), mirrored, base=0)
