"""Graphs with a line for each node, which lists its neighbours: adjacency lists and METIS."""

import numpy as np

from ..._files.rows import Rows
from ..._files.text import Line
from ..base import MAX_VARIABLES
from .entries import Entries


def is_list(rows: Rows) -> bool:
    """Whether each node begins one line, and one stands alone as the last does in networkx."""
    if len(rows) < 2 or rows.widths[-1] != 1 or rows.widths.max() == 1 or rows.kinds.any():
        return False
    nodes = rows.values[np.cumsum(rows.widths) - rows.widths]
    return np.array_equal(np.sort(nodes), np.unique(rows.values)) and not (nodes % 1).any()


def of_list(rows: Rows) -> Entries:
    """Each line is a node and then its neighbours. A loop stands for the node itself."""
    numbers, starts = rows.whole(slice(None), "a node"), np.cumsum(rows.widths) - rows.widths
    owners, lines = (np.repeat(x, rows.widths) for x in (numbers[starts], rows.line_numbers))
    entries = Entries(rows.path, owners, numbers, (owners != numbers).astype(float), lines)
    entries.refuse(numbers < 0, "a node must not be negative")
    return entries


def is_metis(rows: Rows) -> bool:
    if len(rows) < 3:
        return False
    try:
        of_metis(rows)
    except ValueError:
        return False
    return True


def of_metis(rows: Rows) -> Entries:
    """Line k under the header lists the neighbours of node k, so each edge stands twice."""
    if not len(rows):
        raise ValueError("it has no header, and no rows of numbers")
    header, rows = rows.line(0), rows[1:]
    n, count, skipped, stride = _metis_header(header)
    listed = rows.widths - skipped
    if len(rows) > n or listed.sum() != 2 * count * stride:
        raise header.error(
            f"the lines below do not hold {n} nodes and both ends of {count} edges: "
            "the file is cut off, or the header is wrong"
        )
    if (wrong := (listed < 0) | (listed % stride != 0)).any():
        raise rows.line(int(wrong.argmax())).error("a weight is missing on this line")
    starts = np.cumsum(rows.widths) - rows.widths
    columns = np.arange(len(rows.values)) - np.repeat(starts, rows.widths) - skipped
    places = np.flatnonzero((columns >= 0) & (columns % stride == 0))
    neighbours = rows.whole(places, "a neighbour")
    # A node without neighbours has a blank line, and is no other node's neighbour.
    nodes = np.arange(1, n + 1) if len(rows) == n else np.unique(neighbours)
    if len(nodes) != len(rows):
        raise header.error(f"found {len(rows)} lines for {len(nodes)} nodes that have edges")
    owners, lines = (np.repeat(x, listed // stride) for x in (nodes, rows.line_numbers))
    values = rows.values[places + 1] if stride == 2 else np.ones(len(places))
    entries = Entries(rows.path, owners, neighbours, values, lines, n, base=1)
    entries.declared_names()
    unmatched = ~entries.in_both_orders(equal=True)
    entries.refuse(unmatched, "each edge must also stand on its other node's line")
    entries.select(owners < neighbours)
    return entries


def _metis_header(header: Line) -> tuple[int, int, int, int]:
    """The nodes, the edges, the numbers before a node's neighbours, and those for each of them."""
    numbers = [header.whole(field, "each size") for field in header.fields()]
    n, count, code, weights = [*numbers, 0, 0, 0][:4]
    digits = f"{code:03}"
    is_known = len(digits) == 3 and set(digits) <= set("01") and 2 <= len(numbers) <= 4
    if not (is_known and min(numbers) >= 0 and max(n, weights) <= MAX_VARIABLES):
        raise header.error(f"expected the header `n m [code [weights]]`, got {header.text!r}")
    return n, count, int(digits[0]) + int(digits[1]) * (weights or 1), 1 + int(digits[2])
