"""What networkx writes by default: node-link JSON, and edge lists such as `0 1 {'weight': 2}`."""

import json
import re
from collections.abc import Hashable
from typing import Any

from ..._files.text import Line, is_number
from ..._guards.checks import brief
from ..base import checked_names, order_names
from ..ising import Ising
from . import graphs
from .json_document import field
from .layouts import ATTRIBUTED_EDGE
from .problem_file import ProblemFile

_PIECE = re.compile(r"""'(?:[^'\\]|\\.)*+'?|"(?:[^"\\]|\\.)*+"?|[^'",:(){}\[\]]++|.""")
_NESTED = "attributes", "data", "metadata"
_NUMPY_SCALAR = re.compile(r"(?:np|numpy)\.(?:float|u?int)\d++\((.*)\)")


def read_node_link(source: ProblemFile) -> Ising:
    document, nowhere = source.take(), Line(source.path, 0, "")
    if "links" in document and "edges" in document:
        raise ValueError("it has both 'links' and 'edges', which is ambiguous")
    if "adjacency" in document:
        raise ValueError("it is networkx's adjacency_data; save node_link_data instead")
    section = "links" if "links" in document else "edges"
    if isinstance(settings := document.get("graph"), dict):
        for name, value in settings.items():
            source.comments.note_setting(nowhere._replace(text=f"{name} {_as_text(value)}"))
    # Without ids, as in D3, an edge gives the positions of its nodes.
    names = checked_names(
        k if isinstance(node, dict) and "id" not in node else _name(node, "id", f"nodes[{k}]")
        for k, node in enumerate(field(document, "nodes", kind=list))
    )
    position, edges = {name: k for k, name in enumerate(names)}, []
    for k, link in enumerate(field(document, section, kind=list)):
        where = f"{section}[{k}]"
        ends = [_name(link, key, where) for key in ("source", "target")]
        if missing := [name for name in ends if name not in position]:
            raise ValueError(f"{where} names {brief(missing[0])}, which is not among the nodes")
        # Graphology and some others keep the weight one level down.
        records = [link, *(link[x] for x in _NESTED if isinstance(link.get(x), dict))]
        attributes = [
            (key, _as_text(field(record, key, where)))
            for record in records
            for key in record
            if key not in ("source", "target")
        ]
        first, second = (position[name] for name in ends)
        line = Line(f"{source.path}, {where}", 0, "")
        edges.append(graphs.Edge(line, first, second, attributes, bool(document.get("directed"))))
    return graphs.cut_problem(source, names, edges)


def read_edge_list(source: ProblemFile) -> Ising:
    found: list[tuple[Line, re.Match[str]]] = []
    for line in source.take():
        if line.text[0] != "#" and (match := re.fullmatch(ATTRIBUTED_EDGE, line.text)):
            found.append((line, match))
        elif line.text[0] == "#" or not (found or _is_like_an_edge(line)):
            source.comments.note_setting(line)
        else:
            raise line.error(
                f"expected two nodes and their attributes in braces, got {brief(line.text)}. "
                "If it is a title, begin it with #"
            )
    ends: list[Any] = [name for _, match in found for name in match.group(1, 2)]
    if all(re.fullmatch(r"-?[0-9]{1,18}", name) for name in ends):
        ends = list(map(int, ends))
    names = order_names(ends)
    position = {name: k for k, name in enumerate(names)}
    # networkx lists an undirected edge once, so one that returns belongs to a directed graph.
    edges = [
        graphs.Edge(line, position[first], position[second], _attributes(line, match[3]), True)
        for (line, match), first, second in zip(found, ends[::2], ends[1::2], strict=True)
    ]
    return graphs.cut_problem(source, names, edges)


def _is_like_an_edge(line: Line) -> bool:
    return bool(set("{}") & set(line.text)) or any(map(is_number, line.fields()[:1]))


def _attributes(line: Line, text: str) -> list[tuple[str, str]]:
    """The items of a Python dict, which is split and never evaluated."""
    items, depth = [[""]], 0
    for piece in _PIECE.findall(text):
        depth += (piece in "([{") - (piece in ")]}")
        if depth < 0:
            break
        if piece == "," and not depth:
            items.append([""])
        elif piece == ":" and not depth:
            items[-1].append("")
        else:
            items[-1][-1] += piece
    pairs = [[part.strip().strip("'\"") for part in item] for item in items if text.strip()]
    if depth or any(len(pair) != 2 for pair in pairs):
        raise line.error(f"expected attributes such as {{'weight': 2}}, got {brief(line.text)}")
    return [(key.lower(), _NUMPY_SCALAR.sub(r"\1", value[:2000])) for key, value in pairs]


def _name(record: object, key: str, where: str) -> Hashable:
    def hashable(value: object, depth: int = 0) -> Hashable:
        if isinstance(value, list) and depth < 20:
            return tuple(hashable(x, depth + 1) for x in value)
        if not isinstance(value, str | int | float):
            raise ValueError(f"{where}.{key} must be a number, text or a list of those")
        return value

    return hashable(field(record, key, where))


def _as_text(value: object) -> str:
    if isinstance(value, int | float | None):
        return json.dumps(value)
    return value if isinstance(value, str) else "[...]"
