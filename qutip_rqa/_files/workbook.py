"""The cells of an Excel workbook, as text. This needs the "excel" extra."""

import io
import os
import warnings
import zipfile
from contextlib import closing
from typing import Any

from .._guards import checks
from .text import OLD_WORKBOOK, ZIP, Line, plain
from .unpacking import ALWAYS_UNPACKED, read_bytes

MOST_ROWS = 1 << 21  # in all sheets; a few bytes can claim any number of empty ones
MOST_COLUMNS = 64
Row = tuple[Line, list[str]]


def read_sheets(path: str | os.PathLike[str]) -> dict[str, list[Row]]:
    """The rows of each sheet that are not empty. A formula gives the value that was last saved."""
    openpyxl = checks.optional("openpyxl", "excel")
    raw = read_bytes(path)
    if raw.startswith(OLD_WORKBOOK):
        raise ValueError(f"{path} is an .xls workbook, or is encrypted; save it as a plain .xlsx")
    if not raw.startswith(ZIP):
        raise ValueError(f"{path} is not an .xlsx workbook; Schedule.from_csv reads a text table")
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            # A member cannot give more than the size that it declares.
            if sum(member.file_size for member in archive.infolist()) > ALWAYS_UNPACKED:
                raise _TooLargeError(f"unpacks to more than {ALWAYS_UNPACKED / 1e6:.0f} MB")
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
            options = {"read_only": True, "data_only": True, "keep_links": False}
            with closing(openpyxl.load_workbook(io.BytesIO(raw), **options)) as book:
                return _sheets(path, book)
    except _TooLargeError as error:
        raise ValueError(
            f"{path} {error}, the limit for a workbook; save its table as CSV"
        ) from None
    except Exception as error:  # damage can surface as almost any kind
        raise ValueError(f"{path} is damaged, or is not an .xlsx workbook: {error!r}") from error


class _TooLargeError(Exception):
    pass


def _sheets(path: str | os.PathLike[str], book: Any) -> dict[str, list[Row]]:
    sheets: dict[str, list[Row]] = {}
    left = MOST_ROWS
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs declare too few rows
        name, rows = f"{path}, sheet {sheet.title!r}", sheets.setdefault(sheet.title, [])
        for number, row in enumerate(sheet.iter_rows(max_col=MOST_COLUMNS, values_only=True), 1):
            if (left := left - 1) < 0:
                raise _TooLargeError(f"has more than {MOST_ROWS:,} rows")
            if row.count(None) < len(row):
                cells = ["" if cell is None else plain(str(cell)).strip() for cell in row]
                if any(cells):
                    rows.append((Line(name, number, "".join(cells), "row"), cells))
    return sheets
