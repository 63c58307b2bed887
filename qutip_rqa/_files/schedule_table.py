"""Reading the schedule tables that D-Wave publishes."""

from __future__ import annotations

import csv
import math
import os
import re
import warnings
from pathlib import Path

import numpy as np

from .._curves.functions import Piecewise
from .._guards import checks
from .text import Line, is_number, read_text, split_lines

_FACTORS = {"GHz": math.pi, "MHz": math.pi / 1000, "angular": 1.0}
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?])")  # but not a spreadsheet's #REF! and the like
_HEADING = re.compile(r"([sab])(?:[ _]*\(s\)|_s)?(?:[ _]*[(\[/ _]\s*([^)\]]+?)\s*[)\]]?)?", re.I)


def read_table(path: str | os.PathLike[str], units: str | None) -> tuple[Piecewise, Piecewise]:
    checks.choice("units", units, (None, *_FACTORS))
    lines = [line for line in split_lines(path, read_text(path)) if not _COMMENT.match(line.text)]
    start = next((i for i, line in enumerate(lines) if _headings(line)), None)
    if start is None:
        if not lines or not _is_bare_row(lines[0]):
            raise ValueError(
                f"{path} has no header that names the columns s, A(s) and B(s), "
                "and does not start with three numbers"
            )
        header, rows = lines[0], lines
        columns: dict[str, tuple[int, str | None]] = {x: (i, None) for i, x in enumerate("sab")}
    else:
        header, rows = lines[start], lines[start + 1 :]
        columns = _headings(header)
    if len(rows) < 2:
        raise (rows or [header])[-1].error("the table has fewer than two rows: it is cut off")

    separator = _separator(header)
    table = np.array([_row(line, separator, columns, header, line is rows[-1]) for line in rows])
    s = table[:, 0]
    if abs(s[0]) > 1e-9:
        raise rows[0].error(f"the table must start at s = 0, got {s[0]:g}")
    if (falls := np.flatnonzero(np.diff(s) <= 0)).size:
        at = falls[0] + 1
        raise rows[at].error(f"the table is not sorted: s = {s[at]:g} follows {s[at - 1]:g}")
    if abs(s[-1] - 1) > 1e-9:
        cause = ": it is cut off" if s[-1] < 1 else ""
        raise rows[-1].error(f"the table must end at s = 1, got {s[-1]:g}{cause}")
    s = (s - s[0]) / (s[-1] - s[0])

    unit = _unit(header, {columns[name][1] for name in "ab"}, units)
    driver, problem = (
        Piecewise(s, _FACTORS[unit] * table[:, k], f"{name} of {Path(path).name} ({unit})")
        for k, name in ((1, "A"), (2, "B"))
    )
    return driver, problem


def _separator(line: Line) -> str:
    return next((mark for mark in "\t;|," if mark in line.text), " ")


def _cells(line: Line, separator: str) -> list[str]:
    text = line.text
    if separator == " ":
        text = re.sub(r" +(?=[(\[])", "", text)  # keep "A(s) (GHz)" in one cell
    try:
        cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    except csv.Error as error:
        raise line.error(str(error)) from None
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_bare_row(line: Line) -> bool:
    cells = _cells(line, _separator(line))
    return len(cells) == 3 and all(map(is_number, cells))


def _headings(line: Line) -> dict[str, tuple[int, str | None]]:
    """The position and unit of s, A and B; empty unless the line names all three."""
    matches = [(i, _HEADING.fullmatch(x)) for i, x in enumerate(_cells(line, _separator(line)))]
    found = [(match[1].lower(), (i, match[2])) for i, match in matches if match]
    if len(dict(found)) == 3 < len(found):
        raise line.error("one of the columns s, A and B is named twice, which is ambiguous")
    return dict(found) if len(dict(found)) == 3 else {}


def _row(
    line: Line, separator: str, columns: dict[str, tuple[int, str | None]], header: Line, last: bool
) -> list[float]:
    cells, width = _cells(line, separator), len(_cells(header, separator))
    # A short last row may have been cut in the middle of a number.
    needed = width if last else 1 + max(position for position, _ in columns.values())
    if not needed <= len(cells) <= width:
        cause = ": the table is cut off" if len(cells) < width else ""
        raise line.error(f"expected {width} columns, got {len(cells)}{cause}")
    # Neither s nor an energy in GHz reaches the thousands, so a comma is a decimal mark.
    return [
        line.real(cells[columns[name.lower()][0]], name, decimal_comma=separator != " ")
        for name in "sAB"
    ]


def _unit(header: Line, stated: set[str | None], requested: str | None) -> str:
    if requested is not None:
        return requested
    names = {unit.lower() for unit in stated if unit}
    if not names:
        warnings.warn(
            f"{header.path} names no units, so it is read as a D-Wave table in GHz and multiplied "
            "by π. Pass units='GHz' to confirm, or units='angular' to take it as it is",
            stacklevel=4,
        )
        return "GHz"
    for unit in _FACTORS:
        if names == {unit.lower()}:
            return unit
    raise header.error(f"cannot convert the units {sorted(names)}; A and B must share GHz or MHz")
