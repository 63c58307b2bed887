"""A digest that tells one study's inputs from another's, across processes and releases.

Objects are taken apart as pickling would, though nothing is pickled. What cannot be taken apart
raises `UnidentifiedError`.
"""

import contextlib
import functools
import hashlib
import json
import math
import sys
from types import BuiltinFunctionType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
import qutip
from scipy import sparse

from ..._curves.curve import Curve
from ..._curves.functions import Function
from ..._guards import checks
from ..._storable import Storable
from ...problems import Problem
from ...storage.encoding import Encoder, even_points, samples
from . import origins

_PLAIN = (type(None), bool, int, float, complex, str, bytes, list, tuple, dict, range, np.ndarray)
_LARGEST_LISTED = 22  # spins of a user's own problem, which is then known by its energies
_BOOKKEEPING = {"_abc_impl", "_is_protocol"}


class UnidentifiedError(ValueError):
    pass


def digest_of(tree: object) -> str:
    return hashlib.sha256(json.dumps(tree).encode()).hexdigest()


def fingerprint(value: object) -> str:
    try:
        return digest_of(_Digester().encode(value))
    except RecursionError:
        raise UnidentifiedError("it is nested too deeply") from None


class ArrayDigester(Encoder):
    def array(self, array: np.ndarray) -> object:
        digest = hashlib.sha256(np.ascontiguousarray(array).tobytes()).hexdigest()
        return [array.dtype.str, array.shape, digest]


class _Digester(ArrayDigester):
    def __init__(self) -> None:
        super().__init__()
        self._seen: dict[int, tuple[object, str]] = {}  # keeping the object keeps its id in use

    def encode(self, value: object) -> object:
        if isinstance(value, set | frozenset):
            return {"set": sorted(map(fingerprint, value))}
        return super().encode(value) if _is_known(value) else self.foreign(value)

    def function_of_s(self, function: Function) -> object:
        """By its values, taken as densely as a solver takes them, and by where it jumps."""
        even, jumps = even_points(function), np.zeros(0)
        fine = (np.arange(10240) + 0.382) / 10240
        points = np.concatenate([even, (even[1:] + even[:-1]) / 2, fine])
        with contextlib.suppress(ArithmeticError, ValueError):
            jumps = Curve("a function", function).features.jumps
        return self.encode([samples(function, points), (jumps + 1e-10 / math.pi).round(10)])

    def foreign(self, value: object) -> object:
        if id(value) not in self._seen:
            self._seen[id(value)] = value, f"cycle {type(value).__name__}"
            self._seen[id(value)] = value, digest_of(self.encode(_contents(value)))
        return {"object": self._seen[id(value)][1]}


def _is_known(value: object) -> bool:
    """Whether what a saved file would keep of it is all that matters."""
    if isinstance(value, Problem) and value._has_own_energy:
        return value.n <= _LARGEST_LISTED
    if isinstance(value, Storable):
        return Storable._kinds.get(type(value).__name__) is type(value)
    if isinstance(value, np.number | np.bool_ | np.str_):
        return True
    return type(value) in _PLAIN or type(value) is qutip.Qobj or sparse.issparse(value)


def _contents(value: Any) -> object:
    if isinstance(value, FunctionType):
        return origins.function_contents(value)
    if isinstance(value, ModuleType):
        return origins.module_contents(value)
    if isinstance(value, type):
        return _class_contents(value)
    if isinstance(value, CodeType):
        arguments = value.co_varnames[: value.co_argcount + value.co_kwonlyargcount]
        return [value.co_code, value.co_names, value.co_consts, arguments, value.co_exceptiontable]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, BuiltinFunctionType) and not isinstance(value.__self__, ModuleType):
        return [value.__name__, value.__self__]
    if isinstance(value, property):
        return [value.fget]
    if isinstance(value, functools.cached_property):
        return [value.func]
    if isinstance(value, staticmethod | classmethod) or hasattr(value, "cache_info"):
        return [value.__wrapped__]
    if isinstance(value, np.vectorize):
        return [value.pyfunc, value.otypes, value.excluded, value.signature]
    if isinstance(value, np.ufunc):
        return _ufunc_name(value)
    if isinstance(value, qutip.QobjEvo):
        feedback, blank = [value._feedback_functions, value._solver_only_feedback], value.copy()
        blank.arguments(dict.fromkeys([*feedback[0], *feedback[1]]))  # drops the last state
        return [blank.to_list(), feedback]
    if type(value).__name__ == "_FuncElement":  # which remembers its last value
        return [value._func, value._args]
    if type(value).__module__.startswith("qutip_rqa.") and hasattr(value, "_identity"):
        return value._identity()
    return _reduced(value)


def _class_contents(kind: type) -> object:
    if (origin := origins.origin_of(kind.__module__)) is not None:
        return [origin, kind.__qualname__]
    own = {name: x for name, x in vars(kind).items() if name not in _BOOKKEEPING}
    members = {k: x for k, x in own.items() if isinstance(x, FunctionType) or k[:2] != "__"}
    return [kind.__qualname__, kind.__bases__, sorted(members.items())]


def _ufunc_name(function: np.ufunc) -> str:
    homes = (sys.modules.get(name) for name in ("numpy", "scipy.special"))
    if not any(getattr(home, function.__name__, None) is function for home in homes):
        raise UnidentifiedError(f"{function!r} hides the function that it calls")
    return function.__name__


def _reduced(value: object) -> object:
    if isinstance(value, type(vars(type))):
        return dict(value)
    try:
        parts = value.__reduce_ex__(4)
    except Exception as error:
        kind = type(value).__name__
        raise UnidentifiedError(f"it holds a {kind}, whose state is hidden") from error
    if not isinstance(parts, str):
        return [type(value), *parts[:3], *(x and list(x) for x in parts[3:5])]
    # Pickling would keep the name alone, which will do for what a library has installed.
    origin = origins.origin_of(getattr(value, "__module__", None) or type(value).__module__)
    if origin is None:
        raise UnidentifiedError(f"{checks.brief(value)} is known only by its name")
    return [origin, parts]
