"""GraphML and GML, through networkx, as MaxCut problems."""

import numbers
import warnings
from collections.abc import Hashable
from typing import Any

from ..._files.text import Line
from ..._guards import checks, memory
from ..ising import Ising
from .layouts import Layout
from .problem_file import ProblemFile

_DAMAGE = SyntaxError, LookupError, AttributeError, RecursionError


def read(source: ProblemFile) -> Ising:
    graph = _parsed(source)
    for name, value in graph.graph.items():
        source.comments.note_setting(Line(source.path, 0, f"{name} {value}"))
    position = {node: k for k, node in enumerate(graph)}
    weights: dict[tuple[int, int], float] = {}
    for first, second, weight in _edges(source, graph):
        pair = position[first], position[second]
        weights[pair] = weights.get(pair, 0.0) + weight / 2
    if graph.is_directed() and any(i != j and (j, i) in weights for i, j in weights):
        source.warnings.append(f"{source.path} has edges in both directions, and each one counts")
    model = Ising(None, weights, -sum(weights.values()), variables=range(len(graph)))
    labels = [label for _, label in graph.nodes(data="label")]
    is_labelled = source.layout is Layout.GML and all(isinstance(x, str | int) for x in labels)
    names = labels if is_labelled and len(set(labels)) == len(labels) else list(graph)
    return Ising(None, model.J, model.offset, variables=names)


def _parsed(source: ProblemFile) -> Any:
    networkx, text = checks.optional("networkx", "graphs"), source.take()
    memory.require(200 * len(text), f"Reading {source.path}")
    if source.layout is Layout.GRAPHML and "<!ENTITY" in text.upper():
        raise ValueError("it defines XML entities, which are not read")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of attributes without a type, which stay text
            if source.layout is Layout.GML:
                return networkx.parse_gml(text.splitlines(), label=None)
            return networkx.parse_graphml(text)
    except (networkx.NetworkXError, *_DAMAGE) as error:
        raise ValueError(f"it is damaged or cut off: {str(error)[:300]}") from None


def _edges(source: ProblemFile, graph: Any) -> list[tuple[Hashable, Hashable, float]]:
    """The weight is the attribute "weight" in any case, or else "value", or else 1."""
    defaults = graph.graph.get("edge_default")
    edges = [
        (first, second, {str(k).lower(): x for k, x in {**(defaults or {}), **data}.items()})
        for first, second, data in graph.edges(data=True)
    ]
    present = {name for *_, data in edges for name in data}
    key = "weight" if "weight" in present else "value"
    numeric = {k for *_, data in edges for k, x in data.items() if isinstance(x, numbers.Real)}
    if key not in present and numeric - {"id", "key"}:
        source.warnings.append(
            f"{source.path}: no edge has a 'weight', so each counts as 1 and "
            f"{checks.brief(sorted(numeric))} is ignored"
        )
    return [
        (a, b, _number(source, data.get(key, 1), f"the {key} of edge {checks.brief((a, b))}"))
        for a, b, data in edges
    ]


def _number(source: ProblemFile, value: object, meaning: str) -> float:
    if isinstance(value, str):
        return Line(source.path, 0, "").real(value.strip(), meaning)
    return checks.real(meaning, value)
