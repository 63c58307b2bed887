"""Matrix Market files, with each pair once.

SciPy reads the banner. Its reader of entries is not used, since it takes "1,5", and "1.5" in a
matrix of integers, silently for 1.
"""

import io

import numpy as np

from ..._files.rows import Rows
from ..._guards.checks import brief
from .entries import Entries
from .problem_file import ProblemFile, check_count, sizes


def entries(source: ProblemFile) -> Entries:
    storage, field, symmetry = _banner(source)
    rows: Rows = source.take()
    header = source.header or (rows.line(0) if len(rows) else None)
    if header is None:
        raise ValueError(f"{source.path} has no line that gives the matrix's size: it is cut off")
    rows = rows if source.header else rows[1:]
    meanings = ("rows", "columns", "entries")[: 3 if storage == "coordinate" else 2]
    n, columns, *count = sizes(header, header.fields(), *meanings)
    if n != columns:
        raise header.error(f"the matrix must be square, got {n} rows and {columns} columns")
    last = int(rows.line_numbers.max(initial=0))
    if count:
        found = Entries.of(rows, 2 if field == "pattern" else 3)
        check_count(header, last, len(found), count[0], "entries")
    else:
        expected = n * n if symmetry == "general" else n * (n + 1) // 2
        if len(rows.values) != expected and (wide := rows.widths > 1).any():
            raise rows.line(int(wide.argmax())).error("expected one value, with no decimal comma")
        check_count(header, last, len(rows.values), expected, "entries")
        found = _dense(rows, n, symmetry)
    del rows
    found.n, found.mirrored = n, symmetry == "symmetric"
    found.refuse_outside(range(1, n + 1))
    if found.mirrored:
        found.refuse_both_orders("a symmetric matrix lists one triangle")
    elif found.is_symmetric(n + 1):
        found.select(found.first >= found.second)
        found.mirrored = True
    return found


def _banner(source: ProblemFile) -> tuple[str, str, str]:
    from scipy.io import mminfo  # slow to import

    banner = source.comments.banner
    assert banner is not None
    fields = [field.lower() for field in banner.fields()]
    start = next(k for k, field in enumerate(fields, 1) if "matrixmarket" in field)
    words = " ".join(fields[start : start + 4])
    size = "1 1 0" if "coordinate" in words else "1 1"
    try:
        *_, storage, field, symmetry = mminfo(io.StringIO(f"%%MatrixMarket {words}\n{size}\n"))
    except ValueError:
        raise banner.error(f"this is not a Matrix Market banner: {brief(words)}") from None
    if field == "complex" or symmetry not in ("general", "symmetric"):
        raise banner.error(f"the matrix must be real, and symmetric or general; got {words!r}")
    return storage, field, symmetry


def _dense(rows: Rows, n: int, symmetry: str) -> Entries:
    """The values run down each column in turn."""
    rows.refuse_marks()
    if symmetry == "general":
        columns, places = np.indices((n, n), np.int32).reshape(2, -1)
    else:
        columns, places = (x.astype(np.int32) for x in np.triu_indices(n))
    lines = np.repeat(rows.line_numbers, rows.widths)
    found = Entries(rows.path, places + 1, columns + 1, rows.values, lines)
    found.select(found.values != 0)
    return found
