"""A problem file before it has a meaning: its layout, its header and its numbers."""

import os
import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from ..._files import _numbers, unpacking
from ..._files.rows import Rows
from ..._files.text import NOT_FINITE, Line, as_utf8, is_number, lines_of
from ..._guards.checks import brief
from ..base import MAX_VARIABLES
from . import adjacency, foreign, json_document, labelled_matrix, squares
from .comments import Comments
from .layouts import MOST_PREAMBLE, Layout, UnknownLayoutError, of_words

_PROGRAMS = {"cnf": Layout.CNF, "wcnf": Layout.WCNF, "qubo": Layout.QBSOLV}
_PROGRAMS |= dict.fromkeys(("edge", "edges", "col"), Layout.EDGES)
_GRAPH_HEADER = re.compile(rb'(?<![^\r\n])[ \t"]*+p[ \t,;"]++(?:edges?|col)\b', re.I)
_EDGE_MARK = re.compile(rb'(?<![^\r\n])([ \t"]*+)e(?=[ \t,;"])', re.I)
# The weight of a vertex has no bearing on a cut.
_VERTEX_WEIGHT = re.compile(
    rb'(?<![^\r\n])[ \t"]*+n[ \t,;"]++\d++[ \t,;"]++[-+]?\d[\d.,e+-]*+[ \t,;"]*+(?![^\r\n])', re.I
)
_OF_SEVERAL = Layout.COLLECTION, Layout.GML, Layout.GRAPHML
_OF_MATRICES = None, "maxcut", "ising", "qubo"
_LISTS_OF_TERMS = ("chook", "hobo")
_VARTYPES = {"SPIN": Layout.SPIN_COO, "BINARY": Layout.BINARY_COO}
_GROUPED = re.compile(r"[-+]?\d{1,3}(?:[.,'’_]\d{3})++(?:[.,]\d++)?")
_LIKE_A_VALUE = re.compile(r"[-+.\d]|nan|inf|n/a|#n/a|#[a-z/0]+[!?]", re.I)


class ProblemFile:
    def __init__(
        self,
        path: str | os.PathLike[str],
        asked: str | None,
        instance: int | None,
        maximize: bool | None,
        dense: bool | None,
        own_formats: Mapping[str, Collection[str]],
    ) -> None:
        self.content: Any = unpacking.read_bytes(path)  # then a JSON document, Rows or Entries
        self.path, self.suffix = os.fspath(path), unpacking.suffix(path)
        self.asked, self.instance, self.maximize = asked, instance, maximize
        self.dense = dense
        self.header: Line | None = None  # the line that gives the sizes
        self.comments = Comments()
        self.warnings: list[str] = []
        suffixes = (x for listed in own_formats.values() for x in listed)
        is_own = self.suffix in suffixes if asked is None else asked in own_formats
        self.layout = Layout.OWN if is_own else self._layout()
        if dense and self.layout is not Layout.DENSE:
            raise ValueError(f"{path} is no dense matrix, since it has {self.layout.value}")
        if instance and self.layout not in _OF_SEVERAL:
            raise ValueError(f"{path} holds one problem, so instance must be 0; got {instance}")

    def take(self) -> Any:
        """The content, which can then be freed as soon as the reader is done with it."""
        content, self.content = self.content, None
        return content

    def asks_for_maximum(self, sense: str) -> bool:
        """For a file that says which way it is optimised, and is negated if that is up."""
        if (is_maximum := sense.lower().startswith("max")) and self.maximize:
            self.warnings.append(
                f"{self.path} asks for a maximum, so it is read negated, and maximize=True negates "
                "it back. Leave maximize out"
            )
        return is_maximum

    def _layout(self) -> Layout:
        if self.content.startswith(b"DIMOD") and b"\0" in self.content[:16]:
            return Layout.DIMOD_BINARY
        text = as_utf8(self.path, self.take())
        if re.fullmatch(rb'[\s,;|"]*+', text):
            raise ValueError(f"{self.path} is empty")
        if re.match(rb"\s*+(\{|\[\s*+[\[{])", text) or self.suffix == ".json":
            self.content = json_document.parse(self.path, text)
            return json_document.layout(self.path, self.content)
        if layout := Layout.QPLIB if self._is_named("qplib") else of_words(text):
            is_nested = layout in (Layout.GML, Layout.GRAPHML)
            self.content = text.decode() if is_nested else lines_of(self.path, text)
            return layout
        if kind := foreign.describe(text, self.suffix):
            if self.asked is None:
                raise ValueError(f"{self.path} is {kind}")
            self.warnings.append(f"Only the rows of numbers were read. {self.path} is {kind}")
        if self._may_be_matrix and (table := labelled_matrix.find(self.path, text)):
            self.content = table.entries
            for title in table.titles:
                self.comments.note_setting(title)
            return Layout.DENSE
        if _GRAPH_HEADER.search(text, 0, MOST_PREAMBLE):
            text = _EDGE_MARK.sub(rb"\1", _VERTEX_WEIGHT.sub(b"", text))
        layout = self._numeric_layout(text)
        is_zimpl = layout is Layout.SIZED and self.comments.has_objective_offset
        return Layout.OFFSET_SIZED if is_zimpl else layout

    def _is_named(self, format: str) -> bool:
        return self.asked == format if self.asked else self.suffix == f".{format}"

    @property
    def _may_be_matrix(self) -> bool:
        return self.dense is not False and self.asked in _OF_MATRICES

    def _numeric_layout(self, text: bytes) -> Layout:
        comments, rows = self.comments, Rows.scan(self.path, text, self.comments.add)
        start = int((rows.widths > 1).argmax()) if (rows.widths > 1).any() else len(rows)
        begins = rows.line_numbers[start] if start < len(rows) else np.inf
        headers = (x for x in comments.others if x.number < begins and _is_header(x))
        self.header = next(headers, None)
        self.content = rows.split_at(self.header)[1] if self.header else rows[start:]
        self._refuse_damaged_values()
        self._refuse_words(self.header.number if self.header else begins)
        if comments.banner:
            return Layout.MATRIX_MARKET
        if self.header and (words := self.header.text.lower()).lstrip(' \t,;|"').startswith("p"):
            program = self.header.fields()[1].lower()
            if is_number(program):
                self.header = self.header._replace(text=" ".join(self.header.fields()[1:]))
                return Layout.ZIMPL
            if program not in _PROGRAMS:
                raise UnknownLayoutError(self.header.about(f"no format begins {brief(words)}"))
            return _PROGRAMS[program]
        if comments.vartype:
            line, vartype = comments.vartype
            if vartype not in _VARTYPES:
                raise line.error(f"vartype must be SPIN or BINARY, got {brief(vartype)}")
            if not self.header and (not len(self.content) or self._bare_layout() is Layout.TRIPLES):
                self._check_titles()
            return _VARTYPES[vartype]
        if self.header:
            return _sized(self.content)
        if layout := self._layout_by_nodes(rows):
            self._check_titles()
            return layout
        if start and _is_collection(rows[start - 1 :]):
            self.content = rows[start - 1 :]
            return Layout.COLLECTION
        self._refuse_index_column()
        if self._is_dense(stated_size=rows.values[start - 1] if start else None):
            return Layout.DENSE
        layout = Layout.TERMS if self._is_list_of_terms() else self._bare_layout()
        if not self.header:
            self._check_titles()
        if layout is Layout.TERMS and start:
            raise rows.line(start - 1).error("a lone number is ambiguous: a title, or a constant")
        return layout

    def _layout_by_nodes(self, rows: Rows) -> Layout | None:
        """That of a graph with a line for each node, if it is one."""
        may_be_graph = self.asked in (None, "maxcut") and not self.dense
        if self._is_named("adjlist") or (may_be_graph and adjacency.is_list(rows)):
            self.content = rows
            return Layout.ADJACENCY
        if self._is_named("metis"):
            return Layout.METIS
        if not (may_be_graph and adjacency.is_metis(self.content)):
            return None
        # In rings, each node has two neighbours, so the lines may as well be edges.
        if (self.content.widths == 2).all() and self.suffix != ".graph":
            if self.content.values[1] == len(self.content) - 1 > 3:
                self.warnings.append(
                    f"{self.path} is ambiguous: each line is read as an edge. If line k lists the "
                    "neighbours of node k, pass format='metis'"
                )
            return None
        return Layout.METIS

    def _is_dense(self, stated_size: float | None) -> bool:
        rows = self.content
        if not self._may_be_matrix or (matrix := squares.matrix_of(rows)) is None:
            return False
        # A lone number above a list may count its lines, so the shape must agree too.
        is_sized = stated_size == len(matrix) and squares.looks_dense(matrix)
        if self.dense or is_sized or not squares.could_be_list(rows):
            return self.dense or self.suffix not in (".cnf", ".wcnf")
        if rows.widths[1] == 2 and self.asked in ("ising", "qubo"):  # which have no lines `i j`
            return True
        if not squares.looks_dense(matrix):
            return False
        n = len(matrix)
        if n == 3 and self.asked is None and self.suffix in ("", ".txt", ".csv", ".dat", ".tsv"):
            return True  # as a list, it would have no single meaning
        raise ValueError(
            f"{self.path} is ambiguous: it may be a dense {n} × {n} matrix, or a list of "
            f"{len(rows)} lines. Pass dense=True for the matrix, or dense=False for the list"
        )

    def _is_list_of_terms(self) -> bool:
        rows = self.content
        if self.asked is not None or len(rows) < 2:
            return self.asked in _LISTS_OF_TERMS and len(rows) > 0
        widths, (n, count) = rows.widths, rows.values[:2]
        is_like_clauses = not rows.values[np.cumsum(widths) - 1].any()
        is_like_clauses |= self.suffix in (".cnf", ".wcnf")
        if is_like_clauses or (rows.kinds >= _numbers.HARD).any():
            return False
        # A header that fits, or a short last line, is rather a sign of a damaged list of pairs.
        if widths[0] == 2 and count % 1 == 0 and n > 0 and count > 0:
            return bool(count != len(rows) - 1 and widths.max() > 3)
        return bool(widths.max() > 3 or (widths.max() == 3 and (widths[:-1] == 2).any()))

    def _bare_layout(self) -> Layout:
        """That of numbers alone. A first row that gives the sizes becomes the header."""
        rows = self.content
        if not len(rows):
            raise UnknownLayoutError(self._why_it_has_no_rows())
        if self.suffix == ".wcnf" or self.asked == "wcnf" or (rows.kinds == _numbers.HARD).any():
            return Layout.CLAUSES
        if rows.widths[0] > 2:
            like_clauses = self.suffix == ".cnf" or (rows.widths != 3).any()
            if like_clauses and not rows.values[np.cumsum(rows.widths) - 1].any():
                return Layout.CLAUSES
            if rows.widths[0] > 3:
                cause = f"no header or entry has {rows.widths[0]} numbers"
                raise UnknownLayoutError(rows.line(0).about(cause))
            return Layout.TRIPLES
        (n, count), rest = rows.values[:2], rows[1:]
        # A first row that is wrong about both the count and the indices is no header.
        is_miscounted = _sized(rest) is Layout.SIZED_PAIRS and count != len(rest)
        if self.asked == "edgelist" or (is_miscounted and rest.values.max() > n):
            return Layout.PAIRS
        self.header, self.content = rows.line(0), rest
        return _sized(rest)

    def _why_it_has_no_rows(self) -> str:
        cause = f"{self.path} has no header, and no rows of numbers"
        for line in self.comments.others:
            words = [field for field in line.fields() if not is_number(field)]
            if 0 < len(words) < len(line.fields()):
                return (
                    f"{cause}: line {line.number} has the word {brief(words[0])}. A list must have "
                    "numbers alone, and a matrix the same labels for its rows and its columns"
                )
        return cause

    def _refuse_damaged_values(self) -> None:
        """A line of numbers with a NaN or grouped digits in it is no title, wherever it stands."""
        for line in self.comments.others:
            words = [field for field in line.fields() if not is_number(field)]
            if not words or len(line.fields()) == 1:
                continue
            if all(map(_GROUPED.fullmatch, words)):
                raise line.error(f"{brief(words[0])} has grouped digits; write it without them")
            if all(map(NOT_FINITE.fullmatch, words)):
                raise line.error(
                    f"the value {words[0]!r} is not a finite number, so this is a damaged entry; "
                    "if it stands for no coupling, write 0"
                )

    def _refuse_words(self, begins: float) -> None:
        """Words may stand before the numbers, but not among them."""
        declared = self.header or self.comments.banner or self.comments.vartype
        for line in (x for x in self.comments.others if x.number > begins):
            fields = line.fields()
            if fields[0].lower() == "p" and _is_header(line):
                raise line.error("a file has one header, which must stand above all its entries")
            try:
                for position, field in enumerate(fields):
                    is_value = position == 2 == len(fields) - 1
                    line.real(field, "the value" if is_value else "each field")
            except ValueError as error:
                raise (ValueError if declared else UnknownLayoutError)(str(error)) from None
            raise line.error(f"expected numbers, got {brief(line.text)}")
        if self.comments.is_cut_short:
            raise UnknownLayoutError(f"{self.path} has too many lines of words")

    def _refuse_index_column(self) -> None:
        for line in self.comments.others[-1:] if len(self.content) else ():
            if line.text[0] in ",;" and len(line.fields()) == self.content.widths[0] - 1 > 1:
                raise line.error("the first column has no name, so it may number the rows; drop it")

    def _check_titles(self) -> None:
        """Without a header, no count or size would show that a title was misjudged."""
        self._refuse_index_column()
        width = self.content.widths[0] if len(self.content) else 0
        if self.comments.headings and width == 3:
            raise self.comments.headings.error("the columns must be in the order i, j, value")
        for line in self.comments.others:
            numeric = [is_number(field) for field in line.fields()]
            if 2 * sum(numeric) > len(numeric) or (numeric == [True, False] and width == 2):
                raise line.error(
                    f"{brief(line.text)} is ambiguous: it may be a title or a damaged entry. "
                    "If it is a title, begin it with #"
                )


def _is_header(line: Line) -> bool:
    first, second, third, *_ = (*line.fields(), "", "", "")
    if first.lower() == "p":
        return second.lower() in _PROGRAMS or (
            (second.isalpha() or is_number(second)) and is_number(third)
        )
    # Some copies of Gset carry a stray word after the sizes.
    return is_number(first) and is_number(second) and not _LIKE_A_VALUE.match(third)


def _sized(rows: Rows) -> Layout:
    return Layout.SIZED_PAIRS if len(rows) and rows.widths[0] == 2 else Layout.SIZED


def _is_collection(rows: Rows) -> bool:
    if len(rows) < 2 or rows.widths[1] != 2 or not (rows.widths == 3).any():
        return False
    headers = np.count_nonzero(rows.widths == 2)
    return bool(headers == rows.values[0] or (headers > 1 and rows.values[2] < len(rows) - 2))


def sizes(header: Line, fields: list[str], *meanings: str) -> list[int]:
    """The first is the number of variables."""
    if len(fields) != len(meanings):
        raise header.error(
            f"the header must give the numbers of {' and '.join(meanings)}, "
            f"got {brief(header.text)}"
        )
    found = [header.whole(x, f"the number of {y}") for x, y in zip(fields, meanings, strict=True)]
    if min(found) < 0:
        raise header.error(f"the header gives a negative size: {brief(header.text)}")
    if found[0] > MAX_VARIABLES:
        raise header.error(f"the header claims {found[0]} variables; the limit is {MAX_VARIABLES}")
    return found


def check_count(header: Line, last: int, found: int, promised: int, what: str) -> None:
    """``last`` is the number of the last line that was read."""
    if found != promised:
        cause = "the file is cut off" if found < promised else "the header is wrong"
        raise header._replace(number=max(last, header.number)).error(
            f"found {found} {what}, but line {header.number} promises {promised}: {cause}"
        )
