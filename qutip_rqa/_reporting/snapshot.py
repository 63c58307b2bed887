"""The inputs of a run as they were, whatever their owner does to them afterwards.

An object is taken apart as pickling would do it, and a function into the variables that it names.
A copy is put together only when some part has changed, so an untouched input keeps its identity.
"""

import contextlib
import copy
import functools
import sys
from collections.abc import Callable, Iterator, Sequence
from types import BuiltinFunctionType, CellType, CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np
import qutip

from .._curves import functions
from .._curves.sampling import call_on_each
from .._storable import Storable
from ..pauli import PauliSum
from ..storage.encoding import even_points, samples

_VALUES = (type(None), bool, int, float, complex, str, bytes, range, np.generic)
_SHARED = (*_VALUES, type, ModuleType, BuiltinFunctionType, CodeType, np.ufunc, np.dtype, PauliSum)
_LIBRARIES = {"numpy", "scipy", "qutip", "qutip_rqa", *sys.stdlib_module_names} - {"__main__"}
# A function may name anything, such as all earlier results, so what lies beyond these is shared.
_MOST_PARTS, _DEEPEST, _LONGEST, _MOST_BYTES = 20_000, 40, 2000, 10**7
_PROBED = slice(None, None, 25)


class _Parts(NamedTuple):
    items: Sequence[Any]
    join: Callable[[list[Any]], Any]
    of_s: Sequence[object] = ()  # the items that are a user's functions of s


class Snapshot:
    """This base stands for what cannot change, or cannot be copied."""

    def __init__(self, value: Any) -> None:
        self.original = value

    def matches(self, value: Any) -> bool:
        if value is self.original:
            return True
        is_alike = type(value) is type(self.original) and isinstance(value, _VALUES)
        return is_alike and bool(value == self.original)

    def _copy(self) -> Any:
        return self.original

    def value(self) -> Any:
        """The original if it is unchanged, and otherwise a copy of what it was."""
        return self.original if self.matches(self.original) else self._copy()


class _Whole(Snapshot):
    """An array, a Qobj or a long list, which is copied at once."""

    def __init__(self, value: Any) -> None:
        self.original, self._kept = value, value.copy()

    def matches(self, value: Any) -> bool:
        kept = self._kept
        if type(value) is not type(kept):
            return False
        if isinstance(kept, np.ndarray):
            return value.shape == kept.shape and value.tobytes() == kept.tobytes()
        if isinstance(kept, qutip.Qobj):
            return value.dims == kept.dims and qutip.data.isequal(value.data, kept.data, 0, 0)
        return list(map(id, _items(value))) == list(map(id, _items(kept)))

    def _copy(self) -> Any:
        return self._kept.copy()


class _Composite(Snapshot):
    def __init__(self, value: Any, parts: list[Snapshot], join: Callable[[list[Any]], Any]) -> None:
        self.original, self._parts, self._join = value, parts, join

    def matches(self, value: Any) -> bool:
        now = _parts_of(value) if type(value) is type(self.original) else None
        if now is None or len(now.items) != len(self._parts):
            return False
        return all(part.matches(x) for part, x in zip(self._parts, now.items, strict=True))

    def _copy(self) -> Any:
        with contextlib.suppress(Exception):  # a class need not support what it offers to pickle
            return self._join([part.value() for part in self._parts])
        return self.original


class _Sampled(Snapshot):
    """A function of s may also read a module or a file, so its values are kept beside its parts."""

    def __init__(self, function: functions.Function, parts: Snapshot) -> None:
        self.original, self._parts, self._s = function, parts, even_points(function)
        self._values, self._probed = _values(function, self._s), _values(function, self._s[_PROBED])

    def _has_the_values(self, function: functions.Function) -> bool:
        return np.array_equal(_values(function, self._s[_PROBED]), self._probed, equal_nan=True)

    def matches(self, value: Any) -> bool:
        return self._parts.matches(value) and self._has_the_values(value)

    def _copy(self) -> Any:
        if self._has_the_values(function := self._parts.value()):
            return function
        label = f"{functions.describe(function)} (sampled)"
        return functions.Piecewise(self._s, self._values.copy(), label)


def _values(function: functions.Function, s: np.ndarray) -> np.ndarray:
    with contextlib.suppress(Exception), np.errstate(all="ignore"):
        with contextlib.suppress(ArithmeticError, ValueError):
            return np.real(call_on_each(function, s)).astype(float).reshape(s.shape)
        return samples(function, s)
    return np.full(len(s), np.nan)


def snapshot(value: object) -> Snapshot:
    known: dict[int, Snapshot] = {}
    parts_left, bytes_left = _MOST_PARTS, _MOST_BYTES

    def take(value: Any, depth: int, is_named: bool) -> Snapshot:
        """``is_named`` says that only a function leads to it."""
        nonlocal parts_left, bytes_left
        if isinstance(value, _SHARED) or depth > _DEEPEST:
            return Snapshot(value)
        if id(value) in known:
            return known[id(value)]
        known[id(value)] = found = Snapshot(value)  # which ends a cycle
        if is_named:
            parts_left, bytes_left = parts_left - 1, bytes_left - _size(value)
            if parts_left < 0 or (bytes_left < 0 and _size(value) > 10**4):
                return found
        is_long = type(value) in (list, dict, tuple) and len(value) > _LONGEST
        if isinstance(value, np.ndarray | qutip.Qobj) or is_long:
            found = found if isinstance(value, tuple) else _Whole(value)
        elif parts := _parts_of(value):
            is_named |= isinstance(value, FunctionType)
            taken = [take(item, depth + 1, is_named) for item in parts.items]
            for k, item in enumerate(parts.items):
                if any(item is x for x in parts.of_s) and not isinstance(taken[k], _Sampled):
                    known[id(item)] = taken[k] = _Sampled(item, taken[k])
            found = _Composite(value, taken, parts.join)
        known[id(value)] = found
        return found

    return take(value, 0, False)


def _size(value: object) -> int:
    if isinstance(value, qutip.Qobj):
        is_dense = isinstance(value.data, qutip.data.Dense)
        return 16 * value.shape[0] * (value.shape[1] if is_dense else 2)
    return value.nbytes if isinstance(value, np.ndarray) else 0


def _items(value: Any) -> list[Any]:
    return [*value, *value.values()] if isinstance(value, dict) else value


def _parts_of(value: Any) -> _Parts | None:
    """None if its state is hidden."""
    if type(value) in (list, tuple):
        return _Parts(value, type(value))
    if type(value) is dict:
        count = len(value)
        return _Parts(_items(value), lambda x: dict(zip(x[:count], x[count:], strict=True)))
    with contextlib.suppress(Exception):
        if isinstance(value, FunctionType):
            return _of_function(value)
        return _of_storable(value) if isinstance(value, Storable) else _as_pickled(value)
    return None


def _of_storable(value: Storable) -> _Parts:
    kind = type(value)
    cached = (
        x for x in vars(value) if isinstance(getattr(kind, x, None), functools.cached_property)
    )
    names = sorted(vars(value).keys() - set(cached))

    def join(items: list[Any]) -> Storable:
        vars(found := object.__new__(kind)).update(zip(names, items, strict=True))
        return found

    of_s = (getattr(value, name, None) for name in value._functions_of_s)
    own = [x for x in of_s if callable(x) and not isinstance(x, Storable)]
    return _Parts([vars(value)[name] for name in names], join, own)


def _of_function(function: FunctionType) -> _Parts:
    code, scope = function.__code__, function.__globals__
    is_own = str(scope.get("__name__")).partition(".")[0] not in _LIBRARIES
    names = sorted(scope.keys() & set(_names_in(code))) if is_own else []

    def join(items: list[Any]) -> FunctionType:
        defaults, keywords, attributes, cells, named = items
        own = scope | dict(zip(names, named, strict=True))
        found = FunctionType(code, own, function.__name__, defaults, tuple(map(CellType, cells)))
        found.__kwdefaults__, found.__dict__ = keywords, dict(attributes)
        return found

    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    given = function.__defaults__, function.__kwdefaults__, vars(function)
    return _Parts([*given, cells, [scope[name] for name in names]], join)


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


class _Recipe:
    """`copy.copy` builds an object from these instructions, which are those of pickling."""

    def __init__(self, *instructions: Any) -> None:
        self._instructions = instructions

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return self._instructions


def _as_pickled(value: object) -> _Parts | None:
    if isinstance(recipe := value.__reduce_ex__(4), str):
        return None
    make, arguments, state, *listed = (*recipe, None, None, None)[:5]

    def join(items: list[Any]) -> object:
        return copy.copy(_Recipe(make, items[0], items[1], *map(iter, items[2:])))

    return _Parts([arguments, state, *(list(x or ()) for x in listed)], join)
