"""A square table whose rows and columns have labels, as pandas and spreadsheets save one."""

import csv
import re
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from ..._files.text import NOT_FINITE, Line, is_number, lines_of, refuse_mixed_marks
from ..._guards import memory
from ..._guards.checks import brief
from ..base import number_order
from .entries import Entries
from .squares import entries_of

_MISSING = "if it stands for no coupling, write 0"
_HEADING_OF_A_LIST = re.compile(
    r"w|weights?|val(?:ues?)?|coupling|bias|coef\w*|[JQ](?:_?ij)?", re.I
)


class Table(NamedTuple):
    entries: Entries
    titles: list[Line]


def find(path: str, text: bytes) -> Table | None:
    """None for any other text. A square of numbers with an empty cell is refused."""
    last = re.split(rb"[\r\n]", text[-(10**6) :].rstrip(b' \t\r\n,;|"'))[-1]
    if text.count(b"\n") > 3 * len(last) + 1000:  # too long for its width
        return None
    # The lines are few and long, and most such files are left to the scanner of numbers.
    lines = [x for x in lines_of(path, text, growth=4) if x.text.strip(' \t,;|"')]
    comments, lines = [x for x in lines if x.text[0] == "#"], [x for x in lines if x.text[0] != "#"]
    if len(lines) < 3:
        return None
    separator = next((mark for mark in "\t;|," if mark in lines[-1].text), " ")
    if separator in ",;" and any(re.search(r"(?:^|[,;]) *+[,;] *+[-+.\d]", x.text) for x in lines):
        _refuse_holes(lines, separator)
    n = max(len(_trimmed(_cells(line, separator))) for line in lines[-2:]) - 1
    if not 2 <= n < len(lines):
        return None
    above = _trimmed(_cells(lines[-n - 2], separator)) if len(lines) > n + 1 else []
    # Without its last column, such a table is a square again, with the labels as its first.
    if len(above) == n + 2 and not above[0] and all(above[1:]) and _cells(lines[-1], separator)[0]:
        raise lines[-1].error(f"the column {brief(above[-1])} is empty; {_MISSING}")
    header, body = lines[-n - 1], lines[-n:]
    top = _trimmed(_cells(header, separator))
    corner, columns = top[:-n], top[-n:]
    # It may as well be a symmetric matrix, perhaps with gaps, or two entries under `n m`.
    if any(map(_is_value, columns)) and (_is_value(corner[0]) if corner else n == 2):
        return None
    labels = [_cells(line._replace(text=line.text[:1000]), separator)[0] for line in body]
    if not any(corner) and separator != " " and (names := _names_of_one_side(labels, columns)):
        labels = columns = names
    if len(corner) > 1 or len(set(columns)) < n or set(labels) != set(columns):
        return None
    if _is_numbering(columns) and columns == labels and not any(corner):
        return None  # the scanner of numbers reads this one faster
    titles = lines[: -n - 1]
    for line in (x for x in titles if all(map(is_number, x.fields()[1:])) and x.fields()[1:]):
        raise line.error("this line stands above the labels. If it is a title, begin it with #")
    return Table(_entries(body, separator, labels, columns), titles + comments)


def _names_of_one_side(labels: list[str], columns: list[str]) -> list[str] | None:
    """On the other side stand the numbers that pandas and R supply, which are only positions."""
    names, numbers = (labels, columns) if _is_numbering(columns) else (columns, labels)
    # A list of entries with as many lines as columns has this shape too.
    is_list = len(names) < 3 or (len(names) < 6 and _HEADING_OF_A_LIST.fullmatch(columns[-1]))
    return names if _is_numbering(numbers) and not (is_list or any(map(_is_value, names))) else None


def _is_numbering(labels: list[str]) -> bool:
    return labels in ([str(k + start) for k in range(len(labels))] for start in (0, 1))


def _is_value(cell: str) -> bool:
    return is_number(cell) or bool(NOT_FINITE.fullmatch(cell))


def _entries(body: list[Line], separator: str, labels: list[str], columns: list[str]) -> Entries:
    n, cells = len(body), list[tuple[Line, str]]()
    memory.require(250 * n * n, f"Reading {body[0].path}")
    for line in body:
        row = _trimmed(_cells(line, separator))[1:]
        if len(row) != n or "" in row:
            raise line.error(f"expected {n} numbers, but one is missing or spare; {_MISSING}")
        cells += [(line, cell) for cell in row]
    refuse_mixed_marks(cells)
    matrix = np.array([line.real(cell, "each entry") for line, cell in cells]).reshape(n, n)
    names: list[Hashable] = list(labels)
    if all(re.fullmatch(r"0|-?[1-9][0-9]{0,17}", label) for label in labels):
        names = list(map(int, labels))
    order, column_of = number_order(names), {label: k for k, label in enumerate(columns)}
    matrix = matrix[np.ix_(order, [column_of[labels[k]] for k in order])]
    entries = entries_of(body[0].path, matrix, np.array([body[k].number for k in order]))
    entries.names = tuple(names[k] for k in order)
    return entries


def _refuse_holes(lines: list[Line], separator: str) -> None:
    """Were the empty cells skipped, the numbers would slide into other columns."""
    memory.require(40 * sum(len(x.text) for x in lines), f"Reading {lines[0].path}")
    rows = [(line, _cells(line, separator)) for line in lines]
    rows = [(line, row) for line, row in rows if all(is_number(x) for x in row if x)]
    used = sorted({k for _, row in rows for k, cell in enumerate(row) if cell})
    if len(rows) - len(used) not in (0, 1):
        return
    for index, (line, row) in enumerate(rows):
        filled = len(_trimmed(row))
        for k in (k for k in used if k < filled and not row[k]):
            if index or k != used[0]:  # pandas leaves the corner empty
                raise line.error(f"column {k + 1} of {brief(line.text)} is empty; {_MISSING}")


def _cells(line: Line, separator: str) -> list[str]:
    text = line.text.strip("|") if separator == "|" else line.text
    try:
        row = next(csv.reader([text], delimiter=separator, skipinitialspace=True), [""])
    except csv.Error:
        return [text]
    return [cell.strip() for cell in row] or [""]


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((k + 1 for k, cell in enumerate(cells) if cell), default=0)]
