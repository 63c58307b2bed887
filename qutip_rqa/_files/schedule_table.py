"""Reading the schedule tables that D-Wave publishes, as text or in a workbook."""

import csv
import math
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._curves.functions import Piecewise
from .._guards import checks
from ..errors import warn
from .text import HASH_COMMENT, Line, as_utf8, is_number, lines_of, refuse_mixed_marks
from .unpacking import read_bytes
from .workbook import Row, read_sheets

_FACTORS = {"GHz": math.pi, "MHz": math.pi / 1000, "angular": 1.0}
_HEADING = re.compile(r"([sab])(?:[ _]*\(s\)|_s)?(?:[ _]*[(\[/ _]\s*([^)\]]+?)\s*[)\]]?)?", re.I)
_LONGEST_HEADING = 60  # the pattern backtracks
_NO_HEADER = "no header that names the columns s, A(s) and B(s)"


class _Columns(NamedTuple):
    positions: list[int]  # of s, A and B
    units: set[str]


def read_csv(path: str | os.PathLike[str], units: str | None) -> tuple[Piecewise, Piecewise]:
    checks.choice("units", units, (None, *_FACTORS))
    raw = as_utf8(path, read_bytes(path))
    lines = [line for line in lines_of(path, raw) if line.text.strip(' \t\f,;|"')]
    lines = [line for line in lines if not re.match(HASH_COMMENT, line.text)]
    if not lines:
        raise ValueError(f"{path} is empty")
    found = _header(next(_rows([line], _separator(line))) for line in lines)
    start, columns = found or (0, _Columns([0, 1, 2], set()))
    header, separator = lines[start], _separator(lines[start])
    _, names = next(_rows([header], separator))
    if not found and not (len(names) == 3 and all(map(is_number, names))):
        raise ValueError(f"{path} has {_NO_HEADER}, and does not start with three numbers")

    rows = list(_rows(lines[start + bool(found) :], separator))
    for line, cells in rows:
        if len(cells) > len(names):
            raise line.error(f"expected {len(names)} columns, got {len(cells)}")
    # A last row that is short, and has no line ending, may stop in the middle of a number.
    unended = raw[max(raw.rfind(b"\n"), raw.rfind(b"\r")) + 1 :].decode()
    if rows and rows[-1][0].text == unended.strip() and not unended.endswith(separator):
        line, cells = rows[-1]
        if len(cells) < len(names) and len(cells) <= max(columns.positions) + 1:
            raise line.error(f"expected {len(names)} columns, got {len(cells)}: it is cut off")
    # Neither s nor an energy in GHz reaches the thousands, so a comma is a decimal mark.
    return _curves(Path(path).name, header, columns, rows, units, separator != " ")


def read_excel(
    path: str | os.PathLike[str], sheet: str | int | None, units: str | None
) -> tuple[Piecewise, Piecewise]:
    checks.choice("units", units, (None, *_FACTORS))
    if not (sheet is None or isinstance(sheet, str) or checks.is_integer(sheet)):
        raise TypeError(f"sheet must be a name or a position from 0, got {checks.brief(sheet)}")
    sheets = read_sheets(path)
    wanted = sheet.strip().lower() if isinstance(sheet, str) else sheet
    names = [name for k, name in enumerate(sheets) if wanted in (None, k, name.strip().lower())]
    if not names:
        raise ValueError(f"{path} has no sheet {sheet!r}; its sheets are {list(sheets)}")
    tables = {name: found for name in names if (found := _header(sheets[name]))}
    if len(tables) > 1:
        choices = " or ".join(f"sheet={name!r}" for name in tables)
        raise ValueError(f"{path} holds several schedules: pass {choices}")
    if not tables:
        raise ValueError(
            f"{path} has {_NO_HEADER} in {' or '.join(map(repr, names))}; "
            f"its sheets are {list(sheets)}"
        )
    ((name, (start, columns)),) = tables.items()
    (header, _), *rows = sheets[name][start:]
    rows = [(line, cells) for line, cells in rows if any(cells[k] for k in columns.positions)]
    rows = [(line, cells) for line, cells in rows if not re.match(HASH_COMMENT, line.text)]
    return _curves(f"{Path(path).name}, {name}", header, columns, rows, units, True)


def _separator(line: Line) -> str:
    return next((mark for mark in "\t;|," if mark in line.text), " ")


def _rows(lines: list[Line], separator: str) -> Iterator[Row]:
    """A quoted cell may run over several lines."""
    texts: Iterable[str] = (line.text for line in lines)
    if separator == " ":  # keep "A(s) (GHz)" in one cell
        texts = (re.sub(r" (?=[(\[])", "", " ".join(text.split())) for text in texts)
    reader = csv.reader((text + "\n" for text in texts), delimiter=separator, skipinitialspace=True)
    while (at := reader.line_num) < len(lines):
        try:
            cells = [cell.strip() for cell in next(reader)]
        except csv.Error as error:
            raise lines[at].error(str(error)) from None
        while cells and not cells[-1]:
            cells.pop()
        yield lines[at], cells


def _header(rows: Iterable[Row]) -> tuple[int, _Columns] | None:
    """The first row that names s, A and B."""
    for index, (line, cells) in enumerate(rows):
        matches = (len(cell) <= _LONGEST_HEADING and _HEADING.fullmatch(cell) for cell in cells)
        found = [(x[1].lower(), position, x[2]) for position, x in enumerate(matches) if x]
        positions = {name: position for name, position, _ in found}
        if len(positions) == 3:
            if len(found) > 3:
                raise line.error("one of the columns s, A and B is named twice, which is ambiguous")
            units = {unit for name, _, unit in found if unit and name != "s"}
            return index, _Columns([positions[name] for name in "sab"], units)
    return None


def _curves(
    label: str, header: Line, columns: _Columns, rows: list[Row], units: str | None, commas: bool
) -> tuple[Piecewise, Piecewise]:
    stated = columns.units
    if rows and not any(map(is_number, rows[0][1])):
        (_, cells), *rows = rows
        # Empty cells vanish between blanks or tabs, so look for frequencies in any column.
        in_place = [cell for k in columns.positions[1:] for cell in cells[k : k + 1]]
        frequencies = [x for x in re.split(r"[()\[\]]|  ", "  ".join(cells)) if "hz" in x.lower()]
        stated = stated | {x.strip("()[] -") for x in frequencies or in_place}
    if len(rows) < 2:
        raise (rows[-1][0] if rows else header).error(
            "there are fewer than two rows: it is cut off"
        )
    table = np.array([_numbers(row, columns, commas) for row in rows])
    refuse_mixed_marks((line, cells[k]) for line, cells in rows for k in columns.positions)
    s, lines = table[:, 0], [line for line, _ in rows]
    if abs(s[0]) > 1e-9:
        raise lines[0].error(f"the table must start at s = 0, got {s[0]:g}")
    if (falls := np.flatnonzero(s[1:] <= s[:-1])).size:
        at = falls[0] + 1
        raise lines[at].error(f"the table is not sorted: s = {s[at]:g} follows {s[at - 1]:g}")
    if abs(s[-1] - 1) > 1e-9:
        cause = ": it is cut off" if s[-1] < 1 else ""
        raise lines[-1].error(f"the table must end at s = 1, got {s[-1]:g}{cause}")
    if (huge := np.flatnonzero(abs(table).max(axis=1) > 1e300)).size:
        raise lines[huge[0]].error("the energies are too large for a double")
    s = (s - s[0]) / (s[-1] - s[0])

    unit = units or _unit(header, stated)
    driver, problem = (
        Piecewise(s, _FACTORS[unit] * table[:, k], f"{name} of {label} ({unit})")
        for k, name in ((1, "A"), (2, "B"))
    )
    return driver, problem


def _numbers(row: Row, columns: _Columns, commas: bool) -> list[float]:
    line, cells = row
    if len(cells) <= max(columns.positions):
        raise line.error(f"expected s, A and B, got {len(cells)} columns: the row is cut off")
    pairs = zip(columns.positions, "sAB", strict=True)
    return [line.real(cells[position], name, decimal_comma=commas) for position, name in pairs]


def _unit(header: Line, stated: set[str]) -> str:
    names = {unit.lower() for unit in stated if unit}
    if not names:
        warn(
            f"{header.path} names no units, so it is read as a D-Wave table in GHz and multiplied "
            "by π. Pass units='GHz' to confirm, or units='angular' to take it as it is",
            UserWarning,
        )
        return "GHz"
    for unit in _FACTORS:
        if names == {unit.lower()}:
            return unit
    raise header.error(f"cannot convert the units {sorted(names)}; A and B must share GHz or MHz")
