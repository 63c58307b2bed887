"""The lines of a file that hold only numbers, as arrays that know where each number stood."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._guards import memory
from .._guards.checks import LARGEST_WHOLE
from ..errors import warn
from . import _numbers
from .text import LINE_END, Line, about_grouping

_SPELLINGS = {_numbers.HARD: "h", _numbers.XOR: "x"}
_CELL_WITH_BLANKS = re.compile(
    rb';[ "]*+([-+]?[1-9]\d{0,2}(?: \d{3})++(?:[.,]\d++)?)[ "]*+(?![^;\r\n])'
)


@dataclass(frozen=True)
class Rows:
    path: str
    values: np.ndarray  # one row after another
    kinds: np.ndarray  # of each value, as _numbers lists them
    widths: np.ndarray
    line_numbers: np.ndarray

    @classmethod
    def scan(cls, path: str, text: bytes, on_text: Callable[[Line], bool]) -> Rows:
        """``on_text`` gets the other lines, except idle comments, and returns True to stop."""
        numbers, rows = _numbers.room(text)
        memory.require(len(text) + 24 * (numbers + rows), f"Reading {path}")
        values, kinds = np.empty(numbers), np.empty(numbers, np.uint8)
        widths, line_numbers = np.empty((2, rows), np.int32)

        def as_line(number: int, line: bytes) -> bool:
            return on_text(Line(path, number, line.decode().strip()))

        numbers, rows, marked = _numbers.scan(text, as_line, values, kinds, widths, line_numbers)
        found = cls(path, values[:numbers], kinds[:numbers], widths[:rows], line_numbers[:rows])
        _refuse_groups_with_blanks(found, text)
        if (at := marked[_numbers.POINT_OR_GROUP]) >= 0:
            line, number = found.line_of(at), f"{values[at]:.3f}"
            if marked[_numbers.COMMA] >= 0:
                raise line.error(about_grouping(number, "other numbers have a decimal comma"))
            if marked[_numbers.POINT] < 0 and re.search(rb'\d[ "]*+;[ "]*+[-+\d]', text):
                reason = "a file with semicolons often has decimal commas"
                warn(
                    line.about(
                        f"{about_grouping(number, reason)}. The point was taken to mark decimals"
                    ),
                    UserWarning,
                )
        return found

    def __len__(self) -> int:
        return len(self.widths)

    def __getitem__(self, rows: slice) -> Rows:
        start = int(self.widths[: rows.start or 0].sum())
        inside = slice(start, start + int(self.widths[rows].sum()))
        by_row = self.widths[rows], self.line_numbers[rows]
        return Rows(self.path, self.values[inside], self.kinds[inside], *by_row)

    def split_at(self, line: Line) -> tuple[Rows, Rows]:
        row = int(np.searchsorted(self.line_numbers, line.number))
        return self[:row], self[row:]

    def line(self, row: int) -> Line:
        """With its numbers spelled afresh, since the text is no longer kept."""
        row %= len(self)
        part = self[row : row + 1]
        fields = map(_spelled, part.values[:20].tolist(), part.kinds[:20].tolist())
        return Line(self.path, int(self.line_numbers[row]), " ".join(fields))

    def line_of(self, position: int) -> Line:
        """The line that holds ``values[position]``."""
        return self.line(int(np.searchsorted(np.cumsum(self.widths), position, side="right")))

    def refuse_marks(self) -> None:
        """Only a clause may begin with a letter."""
        if (marked := self.kinds >= _numbers.HARD).any():
            line = self.line_of(int(marked.argmax()))
            raise line.error(f"expected numbers, got {line.text!r}")

    def whole(self, chosen: slice | np.ndarray, meaning: str) -> np.ndarray:
        """Some of the values, as integers."""
        values, kinds = self.values[chosen], self.kinds[chosen]
        with np.errstate(invalid="ignore"):
            integers = values.astype(np.int32)
        if kinds.any() or (integers != values).any():
            wrong = (kinds != _numbers.PLAIN) | (values % 1 != 0) | (abs(values) >= LARGEST_WHOLE)
            if wrong.any():
                at = int(np.arange(len(self.values))[chosen][wrong.argmax()])
                self.line_of(at).whole(_spelled(float(self.values[at]), self.kinds[at]), meaning)
            return values.astype(np.int64)
        return integers


def _spelled(value: float, kind: int) -> str:
    if kind == _numbers.MAYBE_THOUSAND:
        return f"{value:.3f}"
    return _SPELLINGS.get(kind) or repr(value).removesuffix(".0")


def _refuse_groups_with_blanks(rows: Rows, text: bytes) -> None:
    """Between semicolons, 1 500 is how many languages write one number."""
    number, start = 1, 0
    for match in _CELL_WITH_BLANKS.finditer(text) if b";" in text and b" " in text else ():
        number += len(re.findall(LINE_END.encode(), text[start : match.start()]))
        start = match.start()
        if number in rows.line_numbers[np.searchsorted(rows.line_numbers, number) :][:1]:
            raise Line(rows.path, number, "").error(
                f"{match[1].decode()[:40]!r} is ambiguous: it may be one number with grouped "
                "digits, or several. Write it without blanks, or with semicolons between them"
            )
