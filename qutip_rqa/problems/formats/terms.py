"""Chook's lists of terms, each some indices and then their coefficient, as text or JSON."""

from collections import defaultdict

import numpy as np

from ..._files.rows import Rows
from ..._guards import checks
from ..polynomial import Polynomial
from .json_document import field
from .layouts import Layout
from .problem_file import ProblemFile

Terms = dict[tuple[int, ...], float]


def read_spins(source: ProblemFile) -> Polynomial:
    if source.layout is not Layout.TERMS_JSON:
        return Polynomial(_of_rows(source.take()))
    problem = field(source.take(), "problem", kind=dict)
    kind = field(problem, "type", "problem", str).lower()
    checks.choice("the problem's type", kind, ("ising", "hobo", "pubo"))
    terms = _of_json(field(problem, "terms", "problem", list))
    return Polynomial(terms) if kind == "ising" else Polynomial.from_binary(terms)


def read_binary(source: ProblemFile) -> Polynomial:
    return Polynomial.from_binary(_of_rows(source.take()))


def _of_rows(rows: Rows) -> Terms:
    rows.refuse_marks()
    if (short := rows.widths < 2).any():
        raise rows.line(int(short.argmax())).error("a term needs an index and then its value")
    ends = np.cumsum(rows.widths)
    values = rows.values[ends - 1].tolist()
    rows.values[ends - 1] = rows.kinds[ends - 1] = 0
    indices = rows.whole(slice(None), "an index")
    if (indices < 0).any():
        raise rows.line_of(int(indices.argmin())).error("an index must not be negative")
    found: Terms = defaultdict(float)
    for row, (members, value) in enumerate(zip(np.split(indices, ends[:-1]), values, strict=True)):
        key = tuple(members[:-1].tolist())
        if len(set(key)) < len(key):  # as a square it would be constant, but a field may be meant
            raise rows.line(row).error("a term names a variable twice, which is ambiguous")
        found[key] += value
    return found


def _of_json(records: list[object]) -> Terms:
    found: Terms = defaultdict(float)
    for k, record in enumerate(records):
        where = f"terms[{k}]"
        ids = field(record, "ids", where, list)
        key = tuple(checks.integer(f"each of {where}.ids", x, least=0) for x in ids)
        found[key] += checks.real(f"{where}.w", field(record, "w", where))
    return found
