"""Text as people and spreadsheets save it."""

import codecs
import os
import re
from collections.abc import Iterable
from typing import NamedTuple

from .._guards import memory
from .._guards.checks import LARGEST_WHOLE, brief
from . import _numbers

# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
ZIP, OLD_WORKBOOK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_NOT_TEXT = {
    ZIP: "a workbook or a zip archive; Schedule.from_excel reads a schedule from a workbook, and "
    "anything else must be unpacked or saved as text",
    OLD_WORKBOOK: "an .xls workbook; save it as text",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard; unpack it, or use gzip, xz or bzip2",
}
_TYPOGRAPHY = {"\u2212": "-", "\ufeff": "", "\u200b": "", "\x1a": "", "（": "(", "）": ")"}
_BLANKS = re.compile("[\x85\xa0\u1680\u2000-\u200a\u2028\u2029\u202f\u205f\u3000]")
_FENCE = re.compile(rb"(?<![^\r\n])[ \t]*+(?:```[`]*+|~~~++)[ \t\w,;]*+(?![^\r\n])")
_TABLE_RULE = re.compile(rb"(?<![^\r\n])[ \t|:]*+--[-: \t|]*+(?![^\r\n])")
LINE_END = r"\r\r\n|\r\n|\r|\n"
NOT_FINITE = re.compile(r"[-+]?(?:nan|inf|infinity)|na|n/a|#n/a|<na>", re.I)
HASH_COMMENT = r"#(?!N/A|[A-Z/0]++[!?])"  # but not a spreadsheet's #REF! and the like


class Line(NamedTuple):
    path: str
    number: int  # 0 if it is not known
    text: str
    called: str = "line"

    def error(self, message: str) -> ValueError:
        return ValueError(self.about(message))

    def about(self, message: str) -> str:
        place = f", {self.called} {self.number}" * bool(self.number)
        return f"{self.path}{place}: {message}"

    def fields(self) -> list[str]:
        return [field.decode() for field in _numbers.fields(self.text.encode())]

    def real(self, field: str, meaning: str, *, decimal_comma: bool = False) -> float:
        value, kind = _numbers.number(field.encode())
        if kind == _numbers.NOT_A_NUMBER:
            raise self.error(f"{meaning} must be a finite number, got {brief(field)}")
        if kind == _numbers.GROUPED and not decimal_comma:
            raise self.error(
                f"{meaning} {field!r} is ambiguous: the comma may mark decimals or thousands. "
                "Write it with a decimal point and no grouping"
            )
        return value

    def whole(self, field: str, meaning: str) -> int:
        value, kind = _numbers.number(field.encode())
        if kind == _numbers.MAYBE_THOUSAND:
            raise self.error(
                f"{meaning} {field!r} is ambiguous: the point may mark decimals or thousands. "
                "Write it with digits alone"
            )
        if kind != _numbers.PLAIN or not value.is_integer() or abs(value) >= LARGEST_WHOLE:
            raise self.error(f"{meaning} must be a whole number below 2^53, got {brief(field)}")
        return int(value)


def is_number(field: str) -> bool:
    return _numbers.number(field.encode())[1] != _numbers.NOT_A_NUMBER


def refuse_mixed_marks(cells: Iterable[tuple[Line, str]]) -> None:
    """Beside decimal commas, the point of 1.500 may group thousands."""
    marked = {_numbers.mark(text.encode()): (line, text) for line, text in cells if text}
    if _numbers.COMMA in marked and _numbers.POINT_OR_GROUP in marked:
        line, text = marked[_numbers.POINT_OR_GROUP]
        raise line.error(about_grouping(text, "other numbers have a decimal comma"))


def about_grouping(text: str, reason: str) -> str:
    return (
        f"{text!r} is ambiguous: it may be {text.rstrip('0').rstrip('.')} or "
        f"{text.replace('.', '')}, since {reason}. Write the numbers without grouping, and with "
        "one decimal mark"
    )


def as_utf8(path: str | os.PathLike[str], raw: bytes) -> bytes:
    """The same text, with `plain` blanks and minus signs, and without Markdown's frame."""
    text = decoded(path, raw)
    if b"```" not in text and b"~~~" not in text and b"--|" not in text and b"- |" not in text:
        return text
    if len(_FENCE.findall(text)) > 2:
        raise ValueError(f"{path} has several Markdown code fences; keep one table in a file")
    return _TABLE_RULE.sub(b"", _FENCE.sub(b"", text))


def lines_of(path: str | os.PathLike[str], text: bytes, *, growth: int = 100) -> list[Line]:
    """List those that are not blank. Reading them needs ``growth`` times the size of the text."""
    memory.require(growth * len(text), f"Reading {path}")
    texts = map(str.strip, re.split(LINE_END, text.decode()))
    return [Line(os.fspath(path), k, x) for k, x in enumerate(texts, 1) if x.strip(' \t,|"')]


def decoded(path: str | os.PathLike[str], raw: bytes) -> bytes:
    for start, kind in _NOT_TEXT.items():
        if raw.startswith(start):
            raise ValueError(f"{path} is {kind}")
    if raw[257:263] in (b"ustar\0", b"ustar ") and b"\0" in raw[:257]:
        raise ValueError(f"{path} is a tar archive; unpack it, and read one of its files")
    raw = raw.removeprefix(codecs.BOM_UTF8)
    if raw.isascii() and b"\0" not in raw and b"\x1a" not in raw:
        return raw
    memory.require(8 * len(raw), f"Reading {path}")
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise ValueError(f"{path} is damaged or cut off: {error}") from None
        # Only comments and titles can hold other than ASCII, so the code page changes no value.
        text = raw.decode("latin-1")
    if "\0" in text:
        raise ValueError(f"{path} holds binary data, not text")
    return plain(text).encode()


def plain(text: str) -> str:
    for typed, meant in _TYPOGRAPHY.items():
        text = text.replace(typed, meant)
    return text if text.isascii() else _BLANKS.sub(" ", text)
