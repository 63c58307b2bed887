"""Writing functions of s as a table."""

import csv
import io
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from .._curves import scanning
from .._curves.curve import Curve


def write_table(path: Path, curves: Sequence[Curve], note: str = "") -> None:
    """A ``note`` is a last cell of the header, which keeps every other row to numbers."""
    s = scanning.merged(x.features for x in curves).grid(1)
    if any(x.corners is None and not x.table.is_stepped for x in curves):
        s = np.union1d(s, (np.arange(1000) + 0.5) / 1000)
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    # A spreadsheet would take these names for formulas.
    names = ["'" * (x.name[0] in "=+-@\t\r") + x.name for x in curves]
    writer.writerow(["s", *names, *[note] * bool(note)])
    writer.writerows(np.column_stack([s, *(x.sample(s) for x in curves)]).tolist())
    path.write_text(text.getvalue(), "utf-8", "backslashreplace", newline="")
