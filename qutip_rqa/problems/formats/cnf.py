"""DIMACS clauses: plain, with CryptoMiniSat's XOR lines, or with the weights of MaxSAT."""

import numpy as np

from ..._files import _numbers
from ..._files.rows import Rows
from ..._guards.checks import LARGEST_WHOLE
from ..base import MAX_VARIABLES
from ..sat import Clauses, Sat
from .layouts import Layout
from .problem_file import ProblemFile, check_count, sizes


def read(source: ProblemFile) -> Sat:
    rows, header = _before_closing(source), source.header
    is_weighted = source.layout is not Layout.CNF
    n, count, top = None, None, np.inf
    if header is not None:
        fields = header.fields()[2:]
        if is_weighted and len(fields) == 3:
            top = header.real(fields.pop(), "the weight of a hard clause")
        n, count = sizes(header, fields, "variables", "clauses")

    ends = _ends(rows, is_weighted, one_a_line=header is None)
    starts = np.insert(ends[:-1] + 1, 0, 0)[: len(ends)]
    xor = (rows.kinds[starts] == _numbers.XOR) & (not is_weighted)
    if header is not None and count is not None:
        # Some writers leave the XOR lines out of the count.
        found = count if count == len(ends) - xor.sum() else len(ends)
        check_count(header, int(rows.line_numbers.max(initial=0)), found, count, "clauses")
    if len(ends) and ends[-1] == len(rows.values):
        last = rows.line(-1)
        source.warnings.append(last.about("the last clause has no closing 0; is the file whole?"))

    weights, hard = _weights(source, rows, starts, ends, top) if is_weighted else (None, False)
    has_prefix = xor | is_weighted
    bounds = np.zeros(len(ends) + 1, ends.dtype)
    np.cumsum(ends - starts - has_prefix, out=bounds[1:])
    rows.values[starts[has_prefix]] = rows.kinds[starts[has_prefix]] = 0
    del starts, ends
    numbers = rows.whole(slice(None), "a literal")
    highest = MAX_VARIABLES if n is None else n
    if max(numbers.max(initial=0), -numbers.min(initial=0)) > highest:
        wrong = int((abs(numbers) > highest).argmax())
        bound = f"the limit of {highest}" if n is None else f"the header's {n}"
        raise rows.line_of(wrong).error(f"literal {numbers[wrong]} is beyond {bound} variables")
    del rows
    clauses = Clauses(numbers[numbers != 0], bounds)
    del numbers
    return Sat(clauses, n=n, maximize=bool(source.maximize), weights=weights, xor=xor, hard=hard)


def ambiguity(source: ProblemFile) -> str | None:
    """Plain clauses that have lost their header look like weighted ones."""
    if source.header or source.suffix == ".wcnf" or (source.content.kinds == _numbers.HARD).any():
        return None
    return (
        f"{source.path} is ambiguous: it has clauses but no header. If they have no weights, add "
        "the line 'p cnf n m'"
    )


def _before_closing(source: ProblemFile) -> Rows:
    """SATLIB's files end with the lines "%" and "0"."""
    rows, closing = source.take(), source.comments.closing
    if closing is None or source.header is None or closing.number < source.header.number:
        return rows
    rows, after = rows.split_at(closing)
    if after.values.any():
        line = after.line_of(np.flatnonzero(after.values)[0])
        raise line.error(f"there is data after the closing '%': {line.text!r}")
    return rows


def _ends(rows: Rows, is_weighted: bool, *, one_a_line: bool) -> np.ndarray:
    """The position of each closing 0. The last may be missing, if a header gives the count."""
    is_end, index = rows.values == 0, np.int32 if len(rows.values) < 2**31 else np.int64
    if is_weighted:  # a weight may be 0 too
        line_ends = np.cumsum(rows.widths, dtype=index)
        if one_a_line and not (closed := is_end[line_ends - 1] & (rows.widths > 1)).all():
            raise rows.line(closed.argmin()).error("this clause has no closing 0: it is cut off")
        firsts = (line_ends - rows.widths)[rows.widths > 1]
        is_end[firsts[(firsts == 0) | is_end[firsts - 1]]] = False
    return np.flatnonzero(np.append(is_end, not is_end[-1:].all())).astype(index)


def _weights(
    source: ProblemFile, rows: Rows, starts: np.ndarray, ends: np.ndarray, top: float
) -> tuple[np.ndarray, np.ndarray]:
    """The weights, and which clauses are hard."""
    weights, marks = rows.values[starts], rows.kinds[starts]
    wrong = (weights < 0) | (marks == _numbers.XOR)
    wrong |= (weights == 0) & (ends == starts)
    if wrong.any():
        raise rows.line_of(starts[wrong.argmax()]).error(
            "a clause must begin with h, or with a weight that is not negative"
        )
    hard = (marks == _numbers.HARD) | (weights >= top)
    soft = float(weights[~hard].sum())
    # A huge top, such as 2^63, would round the soft weights away.
    weights[hard] = top if top * max(int(hard.sum()), 1) + soft < LARGEST_WHOLE else soft + 1
    if weights.sum() >= LARGEST_WHOLE:
        source.warnings.append(
            f"{source.path}: the weights add up to more than 2^53, so energies are rounded to "
            "16 digits and may not tell the lightest clauses apart"
        )
    return weights, hard
