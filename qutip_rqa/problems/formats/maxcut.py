"""Graphs: E = −(the weight of the edges whose ends differ)."""

from ..ising import Ising
from . import edge_lists, gml, graphml, networkx_files
from .layouts import Layout
from .problem_file import ProblemFile

WITH_NAMED_NODES = {
    Layout.GML: gml.read,
    Layout.GRAPHML: graphml.read,
    Layout.NODE_LINK: networkx_files.read_node_link,
    Layout.ATTRIBUTED_EDGES: networkx_files.read_edge_list,
}


def read(source: ProblemFile) -> Ising:
    if source.layout in WITH_NAMED_NODES:
        return WITH_NAMED_NODES[source.layout](source)
    entries, names = edge_lists.take(source, keep_unused=True)
    if source.layout is Layout.DENSE and not entries.mirrored:
        entries.refuse_both_orders("a graph's matrix is symmetric or triangular")
    edge_lists.warn_if_doubled(source, entries, len(names))
    offset = -float(entries.values.sum()) / 2
    entries.values /= 2
    return Ising(None, entries.matrix(len(names)), offset, variables=names)


def ambiguity(source: ProblemFile) -> str | None:
    """Why the file may be something other than a graph."""
    if source.layout in (Layout.SIZED_PAIRS, Layout.EDGES):
        return None
    entries, banner = edge_lists.peek(source), source.comments.banner
    is_pattern = banner is not None and "pattern" in banner.text.lower()
    if entries.on_diagonal.any() and not is_pattern:
        return entries.line(entries.on_diagonal).about("a diagonal entry makes this file ambiguous")
    if source.layout is Layout.DENSE and not entries.mirrored:
        return f"{source.path} is not symmetric"
    if banner is not None and not entries.mirrored:
        try:
            entries.refuse_both_orders("the matrix is not symmetric")
        except ValueError as error:
            return str(error)
    return None


def adjacency_ambiguity(source: ProblemFile) -> str | None:
    if source.suffix == ".adjlist":
        return None
    return (
        f"{source.path} is ambiguous: it may be an adjacency list, or a list of entries whose "
        "last line is cut off"
    )
