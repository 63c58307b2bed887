"""A graph whose nodes have names and whose edges have attributes, as a MaxCut problem."""

from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
from scipy import sparse

from ..._files.text import Line, is_number, refuse_mixed_marks
from ..._guards import checks
from ..base import number_order
from ..ising import Ising
from .problem_file import ProblemFile

T = TypeVar("T")


class Edge(NamedTuple):
    line: Line
    first: int  # its position among the nodes
    second: int
    attributes: list[tuple[str, str]]  # each name in lower case, with its value as text
    is_directed: bool


def cut_problem(source: ProblemFile, names: Sequence[Hashable], edges: list[Edge]) -> Ising:
    arcs = {(x.first, x.second) for x in edges if x.is_directed and x.first != x.second}
    if any((second, first) in arcs for first, second in arcs):
        source.warnings.append(f"{source.path} has edges in both directions, and each one counts")
    order = number_order([_as_number(name) for name in names])
    ends = np.argsort(order)[np.array([(x.first, x.second) for x in edges], int).reshape(-1, 2)]
    halves = _weights(source, edges) / 2
    matrix = sparse.coo_array((halves, tuple(ends.T)), shape=(len(names),) * 2)
    return Ising(None, matrix, -float(halves.sum()), variables=[names[k] for k in order])


def chosen(source: ProblemFile, graphs: Sequence[T]) -> T:
    """The graph that `instance` selects, where a file may hold several."""
    if not graphs:
        raise ValueError("it holds no graph")
    if source.instance is None and len(graphs) > 1:
        raise ValueError(
            f"it holds {len(graphs)} graphs; pass one of instance=0 to instance={len(graphs) - 1}"
        )
    return graphs[checks.integer("instance", source.instance or 0, least=0, most=len(graphs) - 1)]


def only(line: Line, attributes: Iterable[tuple[str, T]], name: str) -> T | None:
    """The value of an attribute, which may be repeated only if it does not change."""
    values = [value for key, value in attributes if key == name]
    if any(value != values[0] for value in values[1:]):
        raise line.error(f"the {name} is given as {checks.brief(values)}, which is ambiguous")
    return values[0] if values else None


def _weights(source: ProblemFile, edges: list[Edge]) -> np.ndarray:
    """The weight is the attribute "weight", or else "value", or else 1."""
    present = {name for x in edges for name, _ in x.attributes}
    key = "weight" if "weight" in present else "value"
    for edge in edges if {"weight", "value"} <= present else ():
        if "value" in (own := dict(edge.attributes)) and "weight" not in own:
            doubt = "unlike others, this edge has no 'weight', so its 'value' is ignored"
            source.warnings.append(edge.line.about(f"{doubt} and it counts as 1"))
            break
    if key not in present:
        numeric = {name for x in edges for name, value in x.attributes if is_number(value)}
        if ignored := sorted(numeric - {"id", "key", "label", "name"}):
            source.warnings.append(
                f"{source.path}: no edge has a 'weight', so each counts as 1 and "
                f"{checks.brief(ignored)} is ignored"
            )
    found = [(x.line, only(x.line, x.attributes, key)) for x in edges]
    cells = [(line, "1" if text is None else text.strip()) for line, text in found]
    refuse_mixed_marks(cells)
    return np.array([line.real(text, f"the {key} of an edge") for line, text in cells])


def _as_number(name: Hashable) -> Hashable:
    """A file can give a node's number only as text."""
    is_numeral = isinstance(name, str) and name.isascii() and name.isdigit() and len(name) < 19
    return int(str(name)) if is_numeral else name
