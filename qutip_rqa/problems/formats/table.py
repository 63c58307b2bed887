"""The one table of formats. It decides detection, messages and docs/reference/formats.md."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from ..base import Problem
from . import (
    bqpjson,
    cnf,
    dimod_files,
    lp,
    maxcut,
    opb,
    qbsolv,
    qplib,
    qubo,
    spin_glass,
    terms,
)
from .layouts import Layout as L
from .problem_file import ProblemFile


class Format(NamedTuple):
    read: Callable[[ProblemFile], Problem]
    meaning: str
    presumed: tuple[L, ...]  # the layouts that are read this way unless `ambiguity` objects
    possible: tuple[L, ...] = ()  # those for which the name or the caller must say so
    suffixes: tuple[str, ...] = ()
    ambiguity: Callable[[ProblemFile], str | None] = lambda source: None

    @property
    def layouts(self) -> tuple[L, ...]:
        return self.presumed + self.possible


_CUT = "a graph, with E = −cut"
_OF_ZIMPL = L.OFFSET_SIZED, L.ZIMPL
_ONLY_GRAPHS = L.ADJACENCY, L.METIS, *maxcut.WITH_NAMED_NODES
FORMATS = {
    "maxcut": Format(
        maxcut.read,
        "a graph, with E = −cut; a loop is never cut",
        (L.SIZED, L.SIZED_PAIRS, L.EDGES),
        (L.TRIPLES, L.PAIRS, L.COLLECTION, L.MATRIX_MARKET, L.DENSE, *_OF_ZIMPL, *_ONLY_GRAPHS),
        ambiguity=maxcut.ambiguity,
    ),
    "edgelist": Format(
        maxcut.read,
        "a graph whose every line is an edge, with E = −cut",
        (L.PAIRS, L.ATTRIBUTED_EDGES),
        (L.SIZED_PAIRS,),
    ),
    "adjlist": Format(
        maxcut.read, _CUT, (L.ADJACENCY,), (), (".adjlist",), maxcut.adjacency_ambiguity
    ),
    "metis": Format(maxcut.read, _CUT, (L.METIS,)),
    "ising": Format(
        spin_glass.read,
        "spins, with E = Σ value σi σj and the fields on the diagonal",
        (),
        (L.SIZED, L.TRIPLES, L.COLLECTION, L.MATRIX_MARKET, L.SPIN_COO, L.DENSE, *_OF_ZIMPL),
        (".qh", ".ising"),
    ),
    "sg": Format(
        spin_glass.read_negated,
        "a spin glass, with E = −Σ value σi σj",
        (),
        (L.SIZED,),
        (".sg", ".gsg"),
    ),
    "qubo": Format(
        qubo.read,
        "0/1 variables, with E = Σ value xi xj over every entry of the list or the whole matrix",
        (),
        (L.SIZED, L.TRIPLES, L.MATRIX_MARKET, L.BINARY_COO, L.DENSE, *_OF_ZIMPL),
        (".qubo", ".bq"),
    ),
    "biqmac": Format(
        qubo.read_biqmac,
        "a QUBO in which an off-diagonal entry counts twice, as in the Biq Mac library and MQLib",
        (),
        (L.SIZED, L.COLLECTION, *_OF_ZIMPL),
        (".sparse", ".qubo", ".bq"),
    ),
    "qs": Format(
        qubo.read_biqmac,
        "a QUBO of QOBLIB or ZIMPL, which is counted as in biqmac, plus its offset",
        _OF_ZIMPL,
        (L.SIZED,),
        (".qs",),
    ),
    "orlib": Format(
        qubo.read_orlib, "OR-Library's QUBOs, which are counted as in biqmac", (L.COLLECTION,)
    ),
    "matrixmarket": Format(
        maxcut.read,
        "a graph's adjacency matrix, with E = −cut and each edge once",
        (L.MATRIX_MARKET,),
        ambiguity=maxcut.ambiguity,
    ),
    "qbsolv": Format(
        qbsolv.read,
        "a QUBO in which each entry counts once, with its scale and offset",
        (L.QBSOLV,),
    ),
    "coo": Format(
        dimod_files.read_coo, "ising or qubo, as the vartype says", (L.SPIN_COO, L.BINARY_COO)
    ),
    "dimacs": Format(
        cnf.read,
        "E = the number of violated clauses; a line that begins with x is an XOR",
        (L.CNF,),
    ),
    "wcnf": Format(
        cnf.read,
        "weighted MaxSAT, with E = the weight of the violated clauses",
        (L.WCNF, L.CLAUSES),
        ambiguity=cnf.ambiguity,
    ),
    "bqpjson": Format(
        bqpjson.read, "E = scale × (offset + terms); stored solutions are ignored", (L.BQPJSON,)
    ),
    "dimod": Format(
        dimod_files.read, "a BinaryQuadraticModel, with its labels", (L.DIMOD_JSON, L.DIMOD_BINARY)
    ),
    "chook": Format(
        terms.read_spins,
        "spins, with E = Σ value × the product of the line's spins; the JSON says if they are 0/1",
        (L.TERMS_JSON,),
        (L.TERMS,),
    ),
    "hobo": Format(
        terms.read_binary, "the same lines, as products of 0/1 variables", (), (L.TERMS,)
    ),
    "opb": Format(opb.read, "products of 0/1 variables, without constraints", (L.OPB,)),
    "lp": Format(lp.read, "a quadratic objective of 0/1 variables, without constraints", (L.LP,)),
    "qplib": Format(qplib.read, "0/1 variables; a quadratic entry counts half", (L.QPLIB,)),
    "graphml": Format(maxcut.read, _CUT, (L.GRAPHML,)),
    "gml": Format(maxcut.read, _CUT, (L.GML,)),
    "nodelink": Format(maxcut.read, _CUT, (L.NODE_LINK,)),
}


def choose(source: ProblemFile) -> str:
    """The format that was asked for, or the only one that the file can be."""
    asked = source.asked
    fitting = {name: x for name, x in FORMATS.items() if source.layout in x.layouts}
    if asked in fitting:
        return asked
    message = f"{source.path} is ambiguous, since several formats have {source.layout.value}"
    if asked is not None:
        message = f"{source.path} cannot be read as {asked}, since it has {source.layout.value}"
    else:
        named = [name for name, x in fitting.items() if source.suffix in x.suffixes]
        chosen = named or [name for name, x in fitting.items() if source.layout in x.presumed]
        if len(chosen) == 1:
            if (objection := FORMATS[chosen[0]].ambiguity(source)) is None:
                return chosen[0]
            message = objection
        elif not chosen and (usual := _usual(source)):
            advice = f"to be sure, pass one of:{listing(fitting)}"
            source.warnings.append(f"{message}. It is read as {usual}; {advice}")
            return usual
    raise ValueError(f"{message}. Pass one of:{listing(fitting)}")


def _usual(source: ProblemFile) -> str | None:
    """What a layout nearly always means, where it has no header that could say so."""
    if source.layout is L.DENSE:
        return "qubo" if maxcut.ambiguity(source) else "maxcut"
    return "chook" if source.layout is L.TERMS else None


def listing(names: Iterable[str]) -> str:
    return "".join(f"\n  format={name!r}: {FORMATS[name].meaning}" for name in names)
