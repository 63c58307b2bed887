"""qbsolv's QUBO files. The header's n is the size of a topology, of which some nodes are used."""

from ..ising import Ising
from . import qubo
from .entries import Entries
from .problem_file import ProblemFile, check_count, sizes


def read(source: ProblemFile) -> Ising:
    header = source.header
    assert header is not None
    n, nodes, couplers = sizes(header, header.fields()[3:], "variables", "nodes", "couplers")
    entries = Entries.of(source.take())
    diagonal = int(entries.on_diagonal.sum())
    check_count(header, entries.last_line, diagonal, nodes, "nodes")
    check_count(header, entries.last_line, len(entries) - diagonal, couplers, "couplers")
    entries.n = n
    return qubo.model(source, entries, entries.numbered(keep_unused=False))
