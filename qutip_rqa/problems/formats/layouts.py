"""What a file can look like. Several formats may share a layout."""

import re
from enum import Enum

LP_SENSE = r"(?:min|max)(?:imi[sz]e|imum)?"
LP_SENSE_ALONE = LP_SENSE + r"(?:[ \t]*+(?:$|\\)|[ \t]++\w++[ \t]*+:)"
QPLIB_TYPE = r"[LDCQ][CBMIG][NBLDCQ]"
_NODE = r"""[ \t"]*+(\([^()\r\n]{0,200}+\)|[^\s,;"{}]++)[ \t,;"]++"""
ATTRIBUTED_EDGE = _NODE * 2 + r"""\{([^\r\n]*)\}[ \t,;"]*+"""


class Layout(Enum):
    SIZED = "`n m`, then m lines `i j value`"
    TRIPLES = "lines `i j value`"
    SIZED_PAIRS = "`n m`, then m lines `i j`"
    PAIRS = "lines `i j`"
    COLLECTION = "the number of instances, then `n m` and m lines `i j value` for each"
    OFFSET_SIZED = "`# ObjectiveOffset c` and `n m`, then m lines `i j value`"
    EDGES = "`p edge n m`, then m lines `e i j [value]`"
    ZIMPL = "`p n m`, then m lines `i j value`"
    ADJACENCY = "a line for each node, with the node and then its neighbours"
    METIS = "`n m`, then a line of neighbours for each of the n nodes"
    ATTRIBUTED_EDGES = "lines `i j {'weight': value}`"
    DENSE = "n lines of n numbers"
    TERMS = "lines `i value`, `i j value`, `i j k value` and so on"
    MATRIX_MARKET = "`%%MatrixMarket`, then a square matrix"
    QBSOLV = "`p qubo 0 n nodes couplers`, then lines `i j value`"
    SPIN_COO = "`# vartype=SPIN`, then lines `i j value`"
    BINARY_COO = "`# vartype=BINARY`, then lines `i j value`"
    CNF = "`p cnf n m`, then clauses that end in 0"
    WCNF = "`p wcnf n m [top]`, then clauses that begin with a weight"
    CLAUSES = "clauses that begin with a weight or `h`"
    BQPJSON = "JSON with `variable_ids`"
    DIMOD_JSON = "the JSON of dimod's `to_serializable`"
    DIMOD_BINARY = "the bytes of dimod's `to_file`"
    TERMS_JSON = "JSON with `problem` and its `terms`"
    NODE_LINK = "JSON with `nodes`, and `links` or `edges`"
    QPLIB = "a name, a type such as `QBN`, the sense, and then sizes and entries"
    OPB = "`min:`, then terms such as `+2 x1 ~x2`, then `;`"
    LP = "`Minimize` or `Maximize`, an objective, the variables and `End`"
    GRAPHML = "XML with `<graphml>`"
    GML = "`graph [`, then nodes and edges"
    OWN = "the layout of a registered format"


_LINE_START = r"(?<![^\r\n])[ \t]*+"
MOST_PREAMBLE = 200_000  # bytes
_LP_SECTION = re.compile(rb"[\r\n][ \t]*+(?:end|bin|binar\w+|bounds?|subject|obj)\b", re.I)
_LP_END = re.compile(rb"\send\s*+(?:\\[^\r\n]*+\s*+)*+$", re.I)
_OPB_TERM = r"[-+]?[ \t]*+[\d.]++[ \t*]++~?x\d"
# Formats of words, by what begins one of their lines.
_OF_WORDS = {
    Layout.GRAPHML: r"(?:<\?xml[^>]*+>\s*+)?<(?:\w++:)?graphml\b",
    Layout.GML: r"graph\s*+\[",
    Layout.QPLIB: QPLIB_TYPE + r"[ \t]*+(?:[#!%][^\r\n]*+)?\s++(?:min|max)imi[sz]e\b",
    Layout.OPB: rf"(?:min|max)[ \t]*+:\s*+(?:[-+]?[ \t]*+[\d.]++[\s*]++~?x\d|;)"
    rf"|soft[ \t]*+:[ \t\d]*+;|\*[ \t]*+#variable|{_OPB_TERM}[^\r\n=]*+=[^\r\n;]*+;",
    Layout.ATTRIBUTED_EDGES: rf"""(?![#%]){_NODE * 2}\{{(?:\}}|['"]++[^'"\r\n]*+['"]++:)""",
}


def of_words(text: bytes) -> Layout | None:
    """The layout of a file that is not rows of numbers, if it has one of these."""

    def search(pattern: str) -> re.Match[bytes] | None:
        return re.search(f"{_LINE_START}(?:{pattern})".encode(), text[:MOST_PREAMBLE], re.I)

    # A title such as "Maximize" or "Max cut" may also stand above rows of numbers.
    alone = search(LP_SENSE_ALONE.replace("$", r"[\r\n]"))
    is_lp = alone and _LP_SECTION.search(text, alone.start())
    is_lp = is_lp or (search(LP_SENSE + r"[ \t]") and _LP_END.search(text[-1000:]))
    for layout, pattern in _OF_WORDS.items():
        if is_lp and layout is Layout.OPB and not search(r"(?:min|max)[ \t]*+:"):
            return Layout.LP
        if layout is Layout.ATTRIBUTED_EDGES and b"{" not in text[:MOST_PREAMBLE]:
            break
        if search(pattern):
            return layout
    return Layout.LP if is_lp else None


class UnknownLayoutError(ValueError):
    """The file has none of them; the message says where that shows."""
