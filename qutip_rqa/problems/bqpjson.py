"""The bqpjson format: E = scale · (offset + linear terms + quadratic terms)."""

from __future__ import annotations

import json
from collections import defaultdict
from typing import Any

from .._guards import checks
from .ising import Ising


def read_bqpjson(path: str, text: str) -> Ising:
    try:
        return _model(json.loads(text, object_pairs_hook=_fields))
    except json.JSONDecodeError as error:
        raise ValueError(
            f"{path}, line {error.lineno}: invalid or cut-off JSON: {error.msg}"
        ) from None
    except RecursionError:
        raise ValueError(f"{path}: the JSON is nested too deeply") from None
    except (TypeError, ValueError) as error:
        raise ValueError(f"{path}: {error}") from None


def _fields(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for key, value in pairs:
        if key.lower() in fields:
            raise ValueError(f"the key {key!r} appears twice in one object")
        fields[key.lower()] = value
    return fields


def _field(record: Any, key: str, where: str, kind: type = object) -> Any:
    if not isinstance(record, dict) or key not in record:
        raise ValueError(f"{where} has no {key!r}")
    checks.instance(key, record[key], kind)
    return record[key]


def _model(document: Any) -> Ising:
    top = "the bqpjson document"
    names = _field(document, "variable_ids", top, list)
    if not all(checks.is_integer(name) or isinstance(name, str) for name in names):
        raise ValueError(f"variable_ids must be integers or text, got {checks.brief(names)}")
    domain = _field(document, "variable_domain", top, str).lower()
    checks.choice("variable_domain", domain, ("spin", "boolean"))
    scale = checks.real("scale", _field(document, "scale", top))
    offset = scale * checks.real("offset", _field(document, "offset", top))
    known = set(names)

    def terms(section: str, *keys: str) -> dict[tuple[Any, ...], float]:
        totals: dict[tuple[Any, ...], float] = defaultdict(float)
        for index, term in enumerate(_field(document, section, top, list)):
            where = f"{section}[{index}]"
            ends = tuple(_field(term, key, where) for key in keys)
            if not all(isinstance(end, int | str) and end in known for end in ends):
                raise ValueError(f"{where} names {ends}, which is not in variable_ids")
            totals[ends] += scale * checks.real(f"{where}.coeff", _field(term, "coeff", where))
        return totals

    linear = terms("linear_terms", "id")
    quadratic = terms("quadratic_terms", "id_tail", "id_head")
    if domain == "spin":
        fields = {name: value for (name,), value in linear.items()}
        return Ising(fields, quadratic, offset, variables=names)
    for (name,), value in linear.items():
        quadratic[name, name] += value
    return Ising.from_qubo(quadratic, offset, variables=names)
