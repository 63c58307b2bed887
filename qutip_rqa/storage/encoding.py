"""Objects as a tree of JSON values, with their arrays set aside, and back."""

import contextlib
import math
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
import qutip
from scipy import sparse

from .._curves import functions
from .._curves.curve import Curve
from .._storable import Storable

SAMPLES, _MOST_SAMPLES = 1001, 30_000
_MISFIT = 1e-5  # as a fraction of the function's size
_COLLECTIONS = {"tuple": tuple, "frozenset": frozenset}


@dataclass(frozen=True, repr=False)
class Unsaved(Storable):
    """Stands in for an object of which a file keeps only the description."""

    description: str
    number: int  # tells apart objects that print alike

    def __call__(self, *arguments: object, **keywords: object) -> NoReturn:
        raise ValueError(f"{self.description} was not saved with this result; pass it in again")

    def __repr__(self) -> str:
        return f"<{self.description}, not saved>"


def is_complete(value: object) -> bool:
    """Whether it holds nothing that a file has left out."""
    # An object of a user's own class cannot have come from a file.
    is_ours = type(value) in Storable._kinds.values()
    if is_ours and isinstance(value, Storable) and not isinstance(value, Unsaved):
        value = value._arguments()
    parts = value.values() if isinstance(value, Mapping) else value
    is_nested = isinstance(value, Mapping | list | tuple)
    return all(map(is_complete, parts)) if is_nested else not isinstance(value, Unsaved)  # type: ignore[call-overload]


def even_points(function: functions.Function) -> np.ndarray:
    return np.union1d(np.linspace(0, 1, SAMPLES), functions.kinks(function).clip(0, 1))


def samples(function: functions.Function, s: np.ndarray) -> np.ndarray:
    values = np.empty(len(s))
    for k, x in enumerate(s.tolist()):
        try:
            values[k] = function(x)
        except (ArithmeticError, ValueError):  # a solver need not visit every s
            values[k] = math.nan
    return values


def _refined(function: functions.Function, s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Points and values, with more of them where straight lines would cut a curve."""
    values, doubtful = samples(function, s), np.flatnonzero(np.diff(s) > 1e-8)
    slack = _MISFIT * abs(values[np.isfinite(values)]).max(initial=0.0)
    while len(doubtful) and len(s) < _MOST_SAMPLES:
        middles = (s[doubtful] + s[doubtful + 1]) / 2
        found = samples(function, middles)
        with np.errstate(invalid="ignore"):
            is_off = abs(found - (values[doubtful] + values[doubtful + 1]) / 2) > slack
        at = doubtful[is_off] + 1
        s, values = np.insert(s, at, middles[is_off]), np.insert(values, at, found[is_off])
        halves = (at + np.arange(len(at)) - [[1], [0]]).T.ravel()
        doubtful = halves[np.diff(s)[halves] > 1e-8]
    return s, values


class Encoder:
    def __init__(self) -> None:
        self.arrays: dict[str, np.ndarray] = {}
        self._names: dict[int, str] = {}
        self._foreign: dict[Hashable, int] = {}

    def encode(self, value: object) -> object:
        if isinstance(value, np.generic) and value.dtype.kind in "biufcUS":
            value = float(value) if isinstance(value, np.floating) else value.item()
        if value is None or isinstance(value, bool | int | str):
            return value
        if isinstance(value, float):
            return value if math.isfinite(value) else {"type": "float", "text": repr(value)}
        if isinstance(value, list):
            return [self.encode(item) for item in value]
        if isinstance(value, np.ndarray):
            numeric = value.dtype.kind in "biufc"
            return self.array(value) if numeric else self.encode(value.tolist())
        if isinstance(value, Storable):
            return self._storable(value)
        if isinstance(value, qutip.Qobj):
            dense = isinstance(value.data, qutip.data.Dense)
            matrix = value.full() if dense else value.to("csr").data.as_scipy()
            return self._tagged("Qobj", [matrix, value.dims, value.superrep])
        if sparse.issparse(value):
            rows = sparse.csr_array(value)
            parts = rows.data, rows.indices.astype(np.int64), rows.indptr.astype(np.int64)
            return self._tagged("csr", [*parts, *rows.shape])
        if isinstance(value, Mapping):
            return self._tagged("dict", [list(pair) for pair in value.items()])
        if isinstance(value, tuple):
            return self._tagged("tuple", value)
        if isinstance(value, frozenset):
            return self._tagged("frozenset", sorted(value, key=repr))
        if isinstance(value, range):
            return self._tagged("range", [value.start, value.stop, value.step])
        if isinstance(value, complex):
            return self._tagged("complex", [value.real, value.imag])
        if isinstance(value, bytes):
            return {"type": "bytes", "text": value.hex()}
        return self.foreign(value)

    def array(self, array: np.ndarray) -> object:
        name = self._names.setdefault(id(array), f"array{len(self.arrays)}")
        self.arrays[name] = array
        return {"type": "array", "name": name}

    def foreign(self, value: object) -> object:
        key = value if isinstance(value, Hashable) else id(value)
        number = self._foreign.setdefault(key, len(self._foreign))
        return self.encode(Unsaved(functions.describe(value)[:500], number))

    def function_of_s(self, function: functions.Function) -> object:
        s = even_points(function)
        with contextlib.suppress(ArithmeticError, ValueError):
            features = Curve("a function", function).features
            cells = min(100, 10**4 // len(features.edges) + 1) if len(features.cuts) else 1
            s = np.union1d(s, features.grid(cells))
        label = f"{functions.describe(function)} (sampled)"
        return self.encode(functions.Piecewise(*_refined(function, s), label))

    def _tagged(self, kind: str, items: Iterable[object]) -> dict[str, object]:
        return {"type": kind, "items": [self.encode(item) for item in items]}

    def _storable(self, value: Storable) -> dict[str, object]:
        kind, arguments = value._stored()
        encoded = {}
        for name, x in arguments.items():
            is_own = name in value._functions_of_s and not isinstance(x, Storable)
            encoded[name] = self.function_of_s(x) if is_own and callable(x) else self.encode(x)
        return {"type": kind, "arguments": encoded}


def decode(tree: Any, array: Callable[[str], np.ndarray]) -> Any:
    if isinstance(tree, list):
        return [decode(item, array) for item in tree]
    if not isinstance(tree, dict):
        return tree
    kind = tree["type"]
    if "arguments" in tree:
        arguments = {name: decode(item, array) for name, item in tree["arguments"].items()}
        return Storable._kinds[kind]._restored(**arguments)
    if kind == "array":
        return array(tree["name"])
    if "text" in tree:
        return {"float": float, "bytes": bytes.fromhex}[kind](tree["text"])
    items = decode(tree["items"], array)
    if kind == "csr":
        if max(items[3:]) >= 2**31:
            raise ValueError(f"a matrix claims the shape {tuple(items[3:])}")
        matrix = sparse.csr_array(tuple(items[:3]), shape=tuple(items[3:]))
        matrix.check_format(full_check=True)  # compiled code trusts the indices
        return matrix
    if kind == "Qobj":
        matrix, dims, representation = items
        matrix = sparse.csr_matrix(matrix) if sparse.issparse(matrix) else matrix
        return qutip.Qobj(matrix, dims=dims, superrep=representation)
    if kind in ("range", "complex"):
        return (range if kind == "range" else complex)(*items)
    return {"dict": dict, **_COLLECTIONS}[kind](items)
