"""JSON with keys in any case, and errors that say where."""

import json
from collections import Counter
from typing import Any

from ..._guards import checks, memory
from .layouts import Layout, UnknownLayoutError

_TWICE = object()  # harmless in metadata, so it is refused only where it is read


def parse(path: str, text: bytes) -> object:
    memory.require(30 * len(text), f"Reading {path}")
    try:
        return json.loads(text.decode(), object_pairs_hook=_fields)
    except json.JSONDecodeError as error:
        cause = f", line {error.lineno}: invalid or cut-off JSON: {error.msg}"
    except RecursionError:
        cause = ": the JSON is nested too deeply"
    except ValueError:
        cause = ": a number in the JSON has too many digits"
    raise ValueError(path + cause)


def _fields(pairs: list[tuple[str, object]]) -> dict[str, object]:
    fields = dict(pairs)
    if len(fields) == len(pairs) and "".join(fields).islower():
        return fields
    counts = Counter(key.lower() for key, _ in pairs)
    return {key.lower(): value if counts[key.lower()] == 1 else _TWICE for key, value in pairs}


def layout(path: str, document: object) -> Layout:
    keys = set(document) if isinstance(document, dict) else set()
    if keys & {"variable_ids", "variable_domain"}:
        return Layout.BQPJSON
    if keys & {"variable_labels", "variable_type"}:
        return Layout.DIMOD_JSON
    if "problem" in keys:
        return Layout.TERMS_JSON
    if "nodes" in keys:
        return Layout.NODE_LINK
    raise UnknownLayoutError(
        f"{path} is JSON, but has no 'variable_ids', 'variable_labels', 'problem' or 'nodes'"
    )


def field(record: object, key: str, where: str = "the document", kind: type = object) -> Any:
    if not isinstance(record, dict) or key not in record:
        raise ValueError(f"{where} has no {key!r}")
    if record[key] is _TWICE:
        raise ValueError(f"the key {key!r} appears twice in {where}")
    checks.instance(key, record[key], kind)
    return record[key]
