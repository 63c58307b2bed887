"""GraphML. The nodes and edges of a nested graph belong to the graph around it."""

from collections.abc import Hashable
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from ..._files.text import Line
from ..._guards import memory
from ..._guards.checks import brief
from ..ising import Ising
from . import graphs
from .problem_file import ProblemFile

_UNREADABLE = {
    "hyperedge": "a hyperedge has no meaning in MaxCut; write its energy as a Polynomial",
    "locator": "this part of the graph is kept in another file, which is not read",
}
_PARENTS = {"graph": ("graphml", "node", "edge"), "node": ("graph",), "edge": ("graph",)}
_PARENTS |= {"key": ("graphml",), "default": ("key",)}
_OF_GRAPHML = {*_PARENTS, *_UNREADABLE, "data", "desc", "port"}


def read(source: ProblemFile) -> Ising:
    root, lines = _parsed(source)
    graph = graphs.chosen(source, root.findall("graph"))
    names = {key.get("id"): key.get("attr.name", key.get("id", "")) for key in root.iter("key")}
    if len(names) < len(root.findall("key")):
        raise ValueError("two of its keys have the same id, which is ambiguous")

    def defaults(kind: str) -> list[tuple[str, str]]:
        keys = (x for x in root.findall("key") if x.get("for", "all") in (kind, "all"))
        return [(names[x.get("id")].lower(), y.text or "") for x in keys for y in x.iter("default")]

    def attributes(element: Element, unless_given: list[tuple[str, str]]) -> list[tuple[str, str]]:
        given = [(name.lower(), x) for name, x in element.items() if name.lower() == "weight"]
        for data in element.findall("data"):
            if (key := data.get("key")) not in names:
                raise lines[data].error(f"the key {brief(key)} is not declared")
            given.append((names[key].lower(), data.text or ""))
        return given + [x for x in unless_given if x[0] not in dict(given)]

    position: dict[Hashable, int] = {}

    def place(element: Element, key: str) -> int:
        if key not in element.attrib:
            raise lines[element].error(f"this {element.tag} has no {key}")
        return position.setdefault(element.get(key), len(position))

    for node in graph.iter("node"):
        place(node, "id")
    edges, of_edges, of_graphs = [], defaults("edge"), defaults("graph")
    for part in graph.iter("graph"):
        for name, value in attributes(part, of_graphs):
            source.comments.note_setting(lines[part]._replace(text=f"{name} {value}"))
        usual = str(part.get("edgedefault") == "directed")
        for edge in part.findall("edge"):
            ends = place(edge, "source"), place(edge, "target")
            is_directed = edge.get("directed", usual).lower() in ("true", "1")
            edges.append(graphs.Edge(lines[edge], *ends, attributes(edge, of_edges), is_directed))
    return graphs.cut_problem(source, list(position), edges)


def _parsed(source: ProblemFile) -> tuple[Element, dict[Element, Line]]:
    """The tree without namespaces, and where each element begins."""
    text = source.take()
    memory.require(100 * len(text), f"Reading {source.path}")
    if "<!ENTITY" in text.upper():
        raise ValueError("it defines XML entities, which are not read")
    parser, builder = expat.ParserCreate(), TreeBuilder()
    blank = text[: len(text) - len(text.lstrip())]  # XML allows none before its declaration
    above = len((blank + ".").splitlines()) - 1
    lines: dict[Element, Line] = {}
    opened: list[str] = []

    def start(tag: str, attributes: dict[str, str]) -> None:
        line = Line(source.path, above + parser.CurrentLineNumber, "")
        tag = tag.rpartition(":")[2]
        if opened and opened[-1] in ("data", "default", "desc", "extension"):
            tag = "extension"  # such as the drawing that yEd keeps in <data>
        elif tag in _UNREADABLE:
            raise line.error(_UNREADABLE[tag])
        elif opened and (
            tag not in _OF_GRAPHML or opened[-1] not in _PARENTS.get(tag, opened[-1:])
        ):
            raise line.error(f"GraphML has no {brief(tag)} inside {brief(opened[-1])}")
        elif len(opened) > 100:
            raise line.error("the elements are nested too deeply")
        opened.append(tag)
        lines[builder.start(tag, attributes)] = line

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: builder.end(opened.pop())
    parser.CharacterDataHandler = builder.data
    try:
        parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        cause = f"the XML is damaged or cut off: {expat.ErrorString(error.code)}"
        raise Line(source.path, above + error.lineno, "").error(cause) from None
    return builder.close(), lines
