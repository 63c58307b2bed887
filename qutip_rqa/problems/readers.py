"""Problem files with one record a line, and telling the formats apart."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._files.text import Line, is_number, read_text, split_lines
from .._guards import checks
from .base import MAX_VARIABLES
from .bqpjson import read_bqpjson
from .ising import Ising
from .sat import Sat

FORMATS = ("maxcut", "biqmac", "qbsolv", "dimacs", "bqpjson")
_PROGRAM_LINES = {"cnf": "dimacs", "qubo": "qbsolv"}


class _Entry(NamedTuple):
    row: int
    column: int
    value: float
    line: Line


def read_problem(
    path: str | os.PathLike[str], format: str | None = None, maximize: bool = False
) -> Ising | Sat:
    """Read a problem file, keeping its variable names, offset and domain.

    Parameters
    ----------
    path : str or Path
    format : {"maxcut", "biqmac", "qbsolv", "dimacs", "bqpjson"}, optional
        By default it is taken from the content. MaxCut and Biq Mac QUBO files look alike:
        a name ending in ``.sparse`` means Biq Mac, and any other means MaxCut unless the
        file has a diagonal entry, which is refused as ambiguous.
    maximize : bool
        Negate the energy. A MaxCut file already has E = −cut, so it needs no negation.

    Returns
    -------
    `Sat` for DIMACS, and `Ising` otherwise.
    """
    checks.choice("format", format, (None, *FORMATS))
    checks.instance("maximize", maximize, bool)
    text = read_text(path)
    like_json = text.lstrip().startswith(("{", "[")) or Path(path).suffix.lower() == ".json"
    if format == "bqpjson" or (format is None and like_json):
        model = read_bqpjson(os.fspath(path), text)
    else:
        lines = [line for line in split_lines(path, text) if not _is_comment(line)]
        start = next((i for i, line in enumerate(lines) if _is_header(line)), None)
        if start is None:
            raise ValueError(
                f"{path} has no header line ('n m', 'p cnf ...' or 'p qubo ...'); "
                f"the formats that can be read are {', '.join(FORMATS)}"
            )
        header, body = lines[start], lines[start + 1 :]
        found = _declared_format(header)
        if format is not None and found != (format if format in ("dimacs", "qbsolv") else None):
            raise header.error(f"this is not the header of a {format} file: {header.text!r}")
        if found == "dimacs":
            return _read_dimacs(header, body, maximize)
        model = _read_qbsolv(header, body) if found else _read_edges(header, body, format)
    if not maximize:
        return model
    return Ising(-model.h, -model.J, -model.offset, variables=model.variables, domain=model.domain)


def _is_comment(line: Line) -> bool:
    text = line.text.lstrip('"')
    return text.startswith(("c", "C", "#", "//")) or (text.startswith("%") and len(text) > 3)


def _is_header(line: Line) -> bool:
    """Anything before the header is a title."""
    fields = line.fields()
    return len(fields) > 1 and (fields[0].lower() == "p" or all(map(is_number, fields[:2])))


def _declared_format(header: Line) -> str | None:
    first, second = (field.lower() for field in header.fields()[:2])
    if first != "p":
        return None
    if second not in _PROGRAM_LINES:
        raise header.error(f"only 'p cnf' and 'p qubo' files can be read, got 'p {second}'")
    return _PROGRAM_LINES[second]


def _sizes(header: Line, fields: list[str], meanings: tuple[str, ...]) -> list[int]:
    if len(fields) != len(meanings):
        raise header.error(
            f"the header must give the numbers of {' and '.join(meanings)}, got {header.text!r}"
        )
    sizes = [header.whole(x, f"the number of {y}") for x, y in zip(fields, meanings, strict=True)]
    if min(sizes) < 0:
        raise header.error(f"the header gives a negative size: {header.text!r}")
    if sizes[0] > MAX_VARIABLES:
        raise header.error(
            f"the header claims {sizes[0]} {meanings[0]}; the limit is {MAX_VARIABLES}"
        )
    return sizes


def _check_count(header: Line, body: list[Line], found: int, promised: int, what: str) -> None:
    if found != promised:
        cause = "the file is cut off" if found < promised else "the header is wrong"
        raise (body[-1] if body else header).error(
            f"found {found} {what}, but line {header.number} promises {promised}: {cause}"
        )


def _entries(body: list[Line], n: int, first: int) -> list[_Entry]:
    entries = []
    for line in body:
        fields = line.fields()
        if len(fields) != 3:
            cause = " (is the file cut off?)" if line is body[-1] and len(fields) < 3 else ""
            raise line.error(f"expected 'i j value', got {checks.brief(line.text)}{cause}")
        row, column = (line.whole(field, "an index") for field in fields[:2])
        if not (first <= row < n + first and first <= column < n + first):
            raise line.error(f"indices must run from {first} to {n + first - 1}: {line.text!r}")
        entries.append(_Entry(row - first, column - first, line.real(fields[2], "the value"), line))
    return entries


def _matrix(entries: list[_Entry], n: int) -> Any:
    rows, columns = (np.array([entry[k] for entry in entries], dtype=np.int64) for k in (0, 1))
    values = np.array([entry.value for entry in entries], dtype=float)
    return sparse.coo_array((values, (rows, columns)), shape=(n, n))


def _read_edges(header: Line, body: list[Line], format: str | None) -> Ising:
    fields = header.fields()
    if len(fields) > 2 and not is_number(fields[2]):
        fields = fields[:2]  # some copies of Gset carry a stray word here
    n, count = _sizes(header, fields, ("variables", "entries"))
    entries = _entries(body, n, first=1)
    _check_count(header, body, len(entries), count, "entries")
    names = range(1, n + 1)
    if format == "biqmac" or (format is None and Path(header.path).suffix.lower() == ".sparse"):
        pairs = {entry[:2] for entry in entries}
        for row, column, _, line in entries:
            if row > column and (column, row) in pairs:
                raise line.error(
                    "this pair is listed in both orders, which is ambiguous: a Biq Mac file "
                    "lists one triangle of a symmetric matrix"
                )
        matrix = _matrix(entries, n)
        matrix.data[matrix.row != matrix.col] *= 2
        return Ising.from_qubo(matrix, variables=names)
    loop = next((entry for entry in entries if entry.row == entry.column), None)
    if loop is not None and format is None:
        raise loop.line.error(
            "a diagonal entry makes this file ambiguous: pass format='biqmac' for a QUBO, "
            "or format='maxcut' for a graph with loops"
        )
    matrix = _matrix(entries, n)
    return Ising(None, matrix / 2, -float(matrix.data.sum()) / 2, variables=names)


def _read_qbsolv(header: Line, body: list[Line]) -> Ising:
    n, nodes, couplers = _sizes(header, header.fields()[3:], ("variables", "nodes", "couplers"))
    entries = _entries(body, n, first=0)
    diagonal = sum(entry.row == entry.column for entry in entries)
    _check_count(header, body, diagonal, nodes, "nodes")
    _check_count(header, body, len(entries) - diagonal, couplers, "couplers")
    return Ising.from_qubo(_matrix(entries, n))


def _read_dimacs(header: Line, body: list[Line], maximize: bool) -> Sat:
    n, count = _sizes(header, header.fields()[2:], ("variables", "clauses"))
    end = next((i for i, line in enumerate(body) if line.fields() == ["%"]), len(body))
    for line in body[end + 1 :]:
        if line.fields() != ["0"]:
            raise line.error(f"there is data after the closing '%': {checks.brief(line.text)}")
    body = body[:end]
    clauses: list[list[int]] = [[]]
    for line in body:
        for field in line.fields():
            literal = line.whole(field, "a literal")
            if abs(literal) > n:
                raise line.error(f"literal {literal} is beyond the header's {n} variables")
            if literal:
                clauses[-1].append(literal)
            else:
                clauses.append([])
    if clauses.pop():
        raise body[-1].error("the last clause has no closing 0: the file is cut off")
    _check_count(header, body, len(clauses), count, "clauses")
    return Sat(clauses, n=n, maximize=maximize)
