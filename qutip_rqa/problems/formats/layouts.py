"""What a file can look like. Several formats may share a layout."""

import re
from enum import Enum

LP_SENSE = r"(?:min|max)(?:imi[sz]e|imum)?(?:[ \t]*(?:$|\\)|[ \t]+\w+[ \t]*:)"


class Layout(Enum):
    SIZED = "`n m`, then m lines `i j value`"
    TRIPLES = "lines `i j value`"
    SIZED_PAIRS = "`n m`, then m lines `i j`"
    PAIRS = "lines `i j`"
    COLLECTION = "the number of instances, then `n m` and m lines `i j value` for each"
    OFFSET_SIZED = "`# ObjectiveOffset c` and `n m`, then m lines `i j value`"
    EDGES = "`p edge n m`, then m lines `e i j [value]`"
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
    OPB = "`min:`, then terms such as `+2 x1 ~x2`, then `;`"
    LP = "`Minimize` or `Maximize`, an objective, the variables and `End`"
    GRAPHML = "XML with `<graphml>`"
    GML = "`graph [`, then nodes and edges"
    OWN = "the layout of a registered format"


_LINE_START = r"(?<![^\r\n])[ \t]*+"
MOST_PREAMBLE = 200_000  # bytes
_LP_SECTION = re.compile(rb"[\r\n][ \t]*+(?:end|bin|binar\w+|bounds?|subject|obj)\b", re.I)
# Formats of words, by what begins one of their lines.
_OF_WORDS = {
    Layout.GRAPHML: r"(?:<\?xml[^>]*+>\s*+)?<graphml\b",
    Layout.GML: r"graph\s*+\[",
    Layout.OPB: r"(?:min|max)[ \t]*+:\s*+(?:[-+]?[ \t]*+[\d.]++[\s*]++~?x\d|;)",
    Layout.LP: LP_SENSE.replace("$", r"[\r\n]"),
}


def of_words(text: bytes) -> Layout | None:
    """The layout of a file that is not rows of numbers, if it has one of these."""
    for layout, pattern in _OF_WORDS.items():
        found = re.search((_LINE_START + pattern).encode(), text[:MOST_PREAMBLE], re.I)
        # A title such as "Maximize" may also stand above rows of numbers.
        if found and (layout is not Layout.LP or _LP_SECTION.search(text, found.start())):
            return layout
    return None


class UnknownLayoutError(ValueError):
    """The file has none of them; the message says where that shows."""
