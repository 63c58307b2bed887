"""The entries of a file, in any of the layouts that the quadratic formats share."""

from collections.abc import Callable, Hashable, Sequence

from ..._files.rows import Rows
from ..._files.text import is_number
from . import adjacency, collection, matrix_market, squares
from .entries import Entries
from .layouts import Layout
from .problem_file import ProblemFile, check_count, sizes


def peek(source: ProblemFile) -> Entries:
    """The entries, which stay in the source."""
    if isinstance(source.content, Rows):
        source.content = _READERS.get(source.layout, _listed)(source)
    return source.content


def take(source: ProblemFile, *, keep_unused: bool) -> tuple[Entries, Sequence[Hashable]]:
    """The entries with their indices as positions, and the names of the variables."""
    peek(source)
    entries = source.take()
    names = entries.numbered(keep_unused=keep_unused)
    return entries, names


def warn_if_doubled(source: ProblemFile, entries: Entries, n: int) -> None:
    is_matrix = source.layout in (Layout.DENSE, Layout.MATRIX_MARKET)
    # Different values in the two orders are plainly different entries, but DIMACS has no such use.
    twice = entries.in_both_orders(equal=source.layout is not Layout.EDGES)
    if twice.any() and (not is_matrix or entries.is_symmetric(n)):
        source.warnings.append(
            entries.line(twice).about(
                f"this pair is listed in both orders, and {twice.sum()} lines are of that kind. "
                "Every line counts; if a pair is meant once, keep only one of its lines"
            )
        )


def _listed(source: ProblemFile) -> Entries:
    rows, header = source.take(), source.header
    if source.layout is Layout.COLLECTION:
        header, rows = collection.instance(source, rows)
    entries = Entries.of(rows, 2 if source.layout in (Layout.SIZED_PAIRS, Layout.PAIRS) else 3)
    if header is not None:
        fields = header.fields()
        fields = fields[:2] if len(fields) > 2 and not is_number(fields[2]) else fields
        try:
            entries.n, count = sizes(header, fields, "variables", "entries")
            check_count(header, entries.last_line, len(entries), count, "entries")
            if source.layout is Layout.SIZED_PAIRS:
                entries.declared_names()
        except ValueError as error:
            hint = f". If line {header.number} is an edge and not a header, pass format='edgelist'"
            raise ValueError(str(error) + hint * (source.layout is Layout.SIZED_PAIRS)) from None
    return entries


def _dimacs(source: ProblemFile) -> Entries:
    """Many of these files list edges in both directions, and count either lines or edges."""
    rows, header = source.take(), source.header
    assert header is not None
    entries = Entries.of(rows, 3 if len(rows) and rows.widths[0] == 3 else 2)
    entries.n, count = sizes(header, header.fields()[2:], "variables", "edges")
    entries.declared_names()
    last, lines = entries.last_line, len(entries)
    entries.drop_mirror_images()
    check_count(header, last, len(entries) if len(entries) == count else lines, count, "edges")
    return entries


def _adjacent(source: ProblemFile) -> Entries:
    entries = adjacency.of_list(source.take())
    entries.names = entries.numbered(keep_unused=False)
    entries.drop_mirror_images()
    return entries


_READERS: dict[Layout, Callable[[ProblemFile], Entries]] = {
    Layout.MATRIX_MARKET: matrix_market.entries,
    Layout.DENSE: lambda source: squares.entries(source.take()),
    Layout.EDGES: _dimacs,
    Layout.ADJACENCY: _adjacent,
    Layout.METIS: lambda source: adjacency.of_metis(source.take()),
}
