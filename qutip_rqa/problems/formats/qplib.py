"""QPLIB's own format, for binary variables without constraints: E = ½ xᵀQx + bᵀx + c."""

import re
from collections.abc import Hashable, Iterator

import numpy as np

from ..._files.text import Line
from ..._guards.checks import brief
from ..base import MAX_VARIABLES
from ..ising import Ising
from . import vectors
from .layouts import QPLIB_TYPE
from .problem_file import ProblemFile


class _Sections:
    """The lines, which have no keywords and must be taken in order."""

    def __init__(self, lines: list[Line]) -> None:
        self.lines, self.last = iter(lines), lines[-1]

    def take(self, meaning: str, width: int = 1) -> tuple[Line, list[str]]:
        if (line := next(self.lines, None)) is None:
            raise self.last.error(f"{meaning} should follow: the file is cut off")
        if len(fields := line.fields()) != width:
            raise line.error(f"expected {meaning}, got {brief(line.text)}")
        return line, fields

    def real(self, meaning: str) -> float:
        line, (field,) = self.take(meaning)
        return line.real(field, meaning)

    def count(self, meaning: str, most: int = 2**53) -> int:
        line, (field,) = self.take(meaning := f"the number of {meaning}")
        if not 0 <= (count := line.whole(field, meaning)) <= most:
            raise line.error(f"{meaning} must be from 0 to {most}, got {count}")
        return count

    def entries(self, meaning: str, n: int, rank: int = 1) -> Iterator[tuple[Line, list[int], str]]:
        """A count, and then lines of indices and a value."""
        for _ in range(self.count(meaning)):
            line, fields = self.take(f"one of the {meaning}", rank + 1)
            indices = [line.whole(field, "an index") - 1 for field in fields[:-1]]
            if not all(0 <= k < n for k in indices):
                raise line.error(f"indices must run from 1 to {n}")
            yield line, indices, fields[-1]


def read(source: ProblemFile) -> Ising:
    lines = [x._replace(text=re.split("[#!%]", x.text)[0].strip()) for x in source.take()]
    lines = [x for x in lines if x.text.strip(' \t,;"')]
    start = next((k for k, x in enumerate(lines) if re.fullmatch(QPLIB_TYPE, x.text, re.I)), None)
    if start is None:
        raise ValueError("it has no line that gives the problem's type, such as QBN")
    sections = _Sections(lines[start:])
    line, (kind,) = sections.take("the problem's type")
    if kind[1:].upper() not in ("BN", "BB"):
        raise line.error(
            f"the type {kind} has constraints, or variables that are not binary; only the types "
            "QBN, CBN, DBN and LBN can be read. Add each constraint to the objective as a penalty"
        )
    line, (sense,) = sections.take("minimize or maximize")
    if not re.fullmatch("(min|max)imi[sz]e", sense, re.I):
        raise line.error(f"expected minimize or maximize, got {brief(sense)}")
    n = sections.count("variables", MAX_VARIABLES)
    listed = [] if kind[0] in "lL" else list(sections.entries("quadratic terms", n, 2))
    # Q is triangular, and not one half of a symmetric matrix, so each line counts once.
    halves = np.array([line.real(value, "the value") / 2 for line, _, value in listed])
    pairs = np.array([indices for _, indices, _ in listed], int).reshape(-1, 2)
    linear = np.full(n, sections.real("the default linear coefficient"))
    for line, (k,), value in sections.entries("linear coefficients", n):
        linear[k] = line.real(value, "the value")
    offset = sections.real("the constant")
    terms = (linear, np.arange(n)), (halves, *pairs.T)
    problem = vectors.model(_names(sections, n), False, *terms, offset)
    return problem._negated() if source.asks_for_maximum(sense) else problem


def _names(sections: _Sections, n: int) -> range | list[Hashable]:
    """They close the file, after starting values that do not change the energy."""
    sections.take("the value of infinity")
    for meaning in ("starting values", "starting multipliers"):
        sections.real(f"the default of the {meaning}")
        list(sections.entries(meaning, n))
    given = {k: name for _, (k,), name in sections.entries("names of variables", n)}
    if (line := next(sections.lines, None)) and line.fields() == ["0"]:  # names of constraints
        line = next(sections.lines, None)
    if line:
        raise line.error(f"there is text after the last section: {brief(line.text)}")
    return [given.get(k, k + 1) for k in range(n)] if given else range(1, n + 1)
