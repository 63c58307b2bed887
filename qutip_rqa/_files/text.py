"""Reading text files as people and spreadsheets save them."""

from __future__ import annotations

import codecs
import math
import os
import re
from typing import NamedTuple

from .._guards import checks, memory
from .._guards.checks import brief

# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ARCHIVES = (b"\x1f\x8b", b"PK\x03\x04", b"BZh", b"\xfd7zXZ", b"\xd0\xcf\x11\xe0")
_TYPOGRAPHY = str.maketrans(
    {"\u2212": "-", "\xa0": " ", "\ufeff": None, "\u200b": None, "\x1a": None}
)
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_WHOLE = re.compile(r"([+-]?\d{1,30})([.,]0{0,2})?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_COMMA_IS_DECIMAL = re.compile(r"[;\t|]|\d +[-+\d]")
_QUOTED_OR_BARE = re.compile(r'"([^"]*)"|([^,"]+)')


class Line(NamedTuple):
    path: str
    number: int
    text: str

    def error(self, message: str) -> ValueError:
        return ValueError(f"{self.path}, line {self.number}: {message}")

    def fields(self) -> list[str]:
        """Split at blanks, semicolons or bars, or at commas where nothing else separates."""
        text = self.text
        if "," in text:
            if _COMMA_IS_DECIMAL.search(text):
                text = re.sub(r",(?=\s|$)", " ", text)
            else:
                text = " ".join(quoted or bare for quoted, bare in _QUOTED_OR_BARE.findall(text))
        return text.replace(";", " ").replace("|", " ").replace('"', " ").split()

    def real(self, field: str, meaning: str, *, decimal_comma: bool = False) -> float:
        if not decimal_comma and _GROUPED.fullmatch(field):
            raise self.error(
                f"{meaning} {field!r} is ambiguous: the comma may mark decimals or thousands. "
                "Write it with a decimal point and no grouping"
            )
        text = field.replace(",", ".")
        if not _NUMBER.fullmatch(text) or not math.isfinite(value := float(text)):
            raise self.error(f"{meaning} must be a finite number, got {brief(field)}")
        return value

    def whole(self, field: str, meaning: str) -> int:
        match = _WHOLE.fullmatch(field)
        if not match:
            raise self.error(f"{meaning} must be a whole number, got {brief(field)}")
        return int(match[1])


def is_number(field: str) -> bool:
    return bool(_NUMBER.fullmatch(field.replace(",", ".")))


def read_text(path: str | os.PathLike[str]) -> str:
    file = checks.path("path", path)
    if file.is_char_device():
        raise ValueError(f"{path} is a device, not a file")
    memory.require(40 * file.stat().st_size, f"Reading {path}")
    raw = file.read_bytes()
    if raw.startswith(_ARCHIVES):
        raise ValueError(f"{path} is an archive or a spreadsheet; unpack it or save it as text")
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
    return text.translate(_TYPOGRAPHY).replace("\r\r\n", "\n")


def split_lines(path: str | os.PathLike[str], text: str) -> list[Line]:
    """The lines that hold anything but separators, with their numbers."""
    name = os.fspath(path)
    lines = [
        Line(name, number, line.strip())
        for number, line in enumerate(re.split(r"\r\n|\r|\n", text), 1)
        if line.strip(' \t\f,;|"')
    ]
    if not lines:
        raise ValueError(f"{name} is empty")
    return lines
