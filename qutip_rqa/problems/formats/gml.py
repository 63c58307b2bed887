"""GML, which is nested lists of keys and values: `graph [ edge [ source 0 target 1 ] ]`."""

from __future__ import annotations

import html
import re
from collections.abc import Hashable, Iterator
from typing import NamedTuple

from ..._files.text import LINE_END, Line
from ..._guards import memory
from ..._guards.checks import brief
from ..ising import Ising
from . import graphs
from .problem_file import ProblemFile

_TOKEN = re.compile(r'\n|"[^"]*+"?|[\[\]]|#[^\n]*+|[^\s\[\]"]++')
_KEY = re.compile(r"[A-Za-z_]\w*+")
_BEGINNING = re.compile(r"^[ \t]*+graph\s*+\[", re.I | re.M)
_PARENTS = {"graph": "", "node": "graph", "edge": "graph"}


class _List(NamedTuple):
    line: Line
    key: str
    values: list[tuple[str, str]]  # as they are written, with any quotes
    lists: list[_List]

    def name(self, key: str) -> Hashable:
        text = graphs.only(self.line, self.values, key)
        if text is None or re.fullmatch(r"[-+]?[0-9]{1,100}", text):
            return text and int(text)
        return re.sub(r"&#?\w{1,10};", lambda match: html.unescape(match[0]), text.strip('"'))


def read(source: ProblemFile) -> Ising:
    graph = graphs.chosen(source, [x for x in _parsed(source).lists if x.key == "graph"])
    for key, value in graph.values:
        source.comments.note_setting(graph.line._replace(text=f"{key} {value}"))
    nodes = [x for x in graph.lists if x.key == "node"]
    position: dict[Hashable, int] = {}
    for node in nodes:
        if (name := node.name("id")) is None or name in position:
            raise node.line.error(f"each node needs an id of its own, got {brief(name)}")
        position[name] = len(position)
    is_directed = bool(graph.name("directed"))
    edges = [_edge(x, position, is_directed) for x in graph.lists if x.key == "edge"]
    labels = [node.name("label") for node in nodes]
    is_labelled = None not in labels and len(set(labels)) == len(labels)
    return graphs.cut_problem(source, labels if is_labelled else list(position), edges)


def _edge(edge: _List, position: dict[Hashable, int], is_directed: bool) -> graphs.Edge:
    ends = []
    for key in ("source", "target"):
        if (name := edge.name(key)) not in position:
            raise edge.line.error(f"the {key} of this edge is {brief(name)}, which is no node's id")
        ends.append(position[name])
    attributes = [(key, x.strip('"')) for key, x in edge.values if key not in ("source", "target")]
    attributes += [(x.key, "[...]") for x in edge.lists]
    return graphs.Edge(edge.line, ends[0], ends[1], attributes, is_directed)


def _parsed(source: ProblemFile) -> _List:
    opened, tokens = [_List(Line(source.path, 0, ""), "", [], [])], _tokens(source)
    for token in tokens:
        if token.text == "]" and len(opened) > 1:
            opened.pop()
            continue
        if not _KEY.fullmatch(token.text):
            raise token.error(f"expected a key, got {brief(token.text)}")
        key, value = token.text.lower(), next(tokens, token._replace(text="]")).text
        if value == "]" or value.count('"') == 1 or (key in _PARENTS and value != "["):
            raise token.error(f"the value of {brief(key)} is missing or cut off")
        if value != "[":
            opened[-1].values.append((key, value))
            continue
        if _PARENTS.get(key, opened[-1].key) != opened[-1].key or len(opened) > 100:
            raise token.error(f"this {brief(key)} is nested where it cannot be read; is a ] lost?")
        opened[-1].lists.append(inner := _List(token, key, [], []))
        opened.append(inner)
    if len(opened) > 1:
        raise opened[-1].line.error("this list has no closing ]: the file is cut off")
    return opened[0]


def _tokens(source: ProblemFile) -> Iterator[Line]:
    text = re.sub(LINE_END, "\n", source.take())
    memory.require(100 * len(text), f"Reading {source.path}")
    start = match.start() if (match := _BEGINNING.search(text)) else 0
    # What stands above the graph is a title, unless it holds a list.
    if re.search(r"\b(?:graph|node|edge)\s*+\[", _TOKEN.sub(_unless_text, text[:start]), re.I):
        start = 0
    titles = text[:start].split("\n")
    for number, title in enumerate(titles, 1):
        source.comments.note_setting(Line(source.path, number, title))
    for match in _TOKEN.finditer(text, start):
        token = match[0]
        if token[0] == "#":
            source.comments.note_setting(Line(source.path, number, token))
        elif token != "\n":
            yield Line(source.path, number, token)
        number += token.count("\n")


def _unless_text(token: re.Match[str]) -> str:
    return "" if token[0][0] in '#"' else token[0]
