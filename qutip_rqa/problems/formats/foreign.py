"""Formats that are not read, although some of their lines could pass for edges."""

import re

_CONVERT = "Load it with networkx or igraph, and save it as GraphML"
_SAVE_AS_LP = "Save it in CPLEX's LP format, with each constraint as a penalty in the objective"
_LINE = r"(?<![^\r\n])[ \t]*+"
_LGL_NODE = r"# \d++[\r\n]++"
_MOST_SEARCHED = 5000  # bytes
# For each: how it shows itself, and the way to a problem that can be read.
_FOREIGN = {
    "a Pajek graph": (rf"{_LINE}\*vertices[ \t]++\d", _CONVERT),
    "an LGL graph": (rf"\A{_LGL_NODE}(?:\d++(?: \S++)?[\r\n]++)++{_LGL_NODE}", _CONVERT),
    "a UCINET graph": (rf"{_LINE}dl\s++n[ \t]*+=", _CONVERT),
    "a LEDA graph": (rf"{_LINE}leda\.graph", _CONVERT),
    "a GEXF graph": (r"<gexf\b", _CONVERT),
    "a TSPLIB instance": (rf"{_LINE}(?:node_coord|edge_weight)_section", "Write it as a QUBO"),
    "an MPS model": (rf"{_LINE}rows[ \t]*+[\r\n]\s*+[NLGE][ \t]", _SAVE_AS_LP),
}


def describe(text: bytes, suffix: str) -> str | None:
    """Say what the file is and how to convert it, if it has one of these formats."""
    for name, (pattern, advice) in _FOREIGN.items():
        is_named = (name, suffix) == ("an LGL graph", ".lgl")
        if is_named or re.search(pattern.encode(), text[:_MOST_SEARCHED], re.I):
            return f"{name}, and that format is not supported. {advice}"
    return None
