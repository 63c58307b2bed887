"""The bqpjson format: E = scale · (offset + linear terms + quadratic terms)."""

import contextlib
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._guards import checks
from ..base import checked_names
from ..ising import Ising
from . import vectors
from .json_document import field
from .problem_file import ProblemFile


def read(source: ProblemFile) -> Ising:
    document = source.take()
    listed = field(document, "variable_ids", kind=list)
    names = [int(x) if isinstance(x, float) and x.is_integer() else x for x in listed]
    if not set(map(type, names)) <= {int, str}:
        raise ValueError(f"variable_ids must be integers or text, got {checks.brief(names)}")
    position = {name: k for k, name in enumerate(checked_names(names))}
    domain = field(document, "variable_domain", kind=str).lower()
    checks.choice("variable_domain", domain, ("spin", "boolean"))
    scale = checks.real("scale", field(document, "scale"))
    offset = scale * checks.real("offset", field(document, "offset"))

    def locate(where: str, name: object) -> int:
        if type(name) not in (int, float, str) or name not in position:
            raise ValueError(f"{where} is {checks.brief(name)}, which is not in variable_ids")
        return position[name]

    def terms(section: str, *keys: str) -> vectors.Terms:
        records = field(document, section, kind=list)
        ends = [_column(records, section, key, position.__getitem__, locate) for key in keys]
        values = _column(records, section, "coeff", float, checks.real)
        return scale * values, *(x.astype(np.int64) for x in ends)

    linear, quadratic = terms("linear_terms", "id"), terms("quadratic_terms", "id_tail", "id_head")
    return vectors.model(names, domain == "spin", linear, quadratic, offset)


def _column(
    records: list[Any],
    section: str,
    key: str,
    quick: Callable[[Any], float],
    careful: Callable[[str, object], float],
) -> np.ndarray:
    """One field of every record. Only the careful way names what is wrong."""
    with contextlib.suppress(LookupError, OverflowError, TypeError):
        column = [record[key] for record in records]
        if set(map(type, column)) <= {int, float}:
            values = np.fromiter(map(quick, column), float, len(column))
            if np.isfinite(values).all():
                return values
    places = (f"{section}[{k}]" for k in range(len(records)))
    pairs = zip(places, records, strict=True)
    return np.array([careful(f"{at}.{key}", field(x, key, at)) for at, x in pairs], float)
