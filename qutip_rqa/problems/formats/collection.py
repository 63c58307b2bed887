"""OR-Library's way of keeping several instances in one file."""

import numpy as np

from ..._files.rows import Rows
from ..._files.text import Line
from .problem_file import ProblemFile, check_count


def instance(source: ProblemFile, rows: Rows) -> tuple[Line, Rows]:
    """The header and the entries of the instance that was asked for."""
    top, starts = rows.line(0), np.flatnonzero(rows.widths == 2)
    count = top.whole(top.text, "the number of instances")
    check_count(top, int(rows.line_numbers[-1]), len(starts), count, "instances")
    if source.instance is None and count > 1:
        raise ValueError(
            f"{source.path} holds {count} problems, as OR-Library's files do: pass instance=0 to "
            f"instance={count - 1}, and maximize=True if it is one of OR-Library's own"
        )
    chosen = source.instance or 0
    if chosen >= count:
        raise ValueError(f"{source.path}: instance must be from 0 to {count - 1}, got {chosen}")
    start, stop = np.append(starts, len(rows))[chosen : chosen + 2]
    return rows.line(start), rows[start + 1 : stop]
