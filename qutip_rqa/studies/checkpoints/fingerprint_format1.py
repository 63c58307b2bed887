"""The digest in checkpoints of format 1. It must not change, or they would not resume."""

import dis
import functools
import inspect
from collections.abc import Callable
from fractions import Fraction
from types import BuiltinFunctionType, CodeType, FunctionType, MethodType, ModuleType

import numpy as np
import qutip

from ..._curves.functions import Function
from ..._storable import Storable
from ...storage.encoding import even_points, samples
from . import origins
from .fingerprint import ArrayDigester, digest_of

_PROBE_TIMES = (0.0, *np.geomspace(1e-3, 1e3, 13).tolist())


class _Digester(ArrayDigester):
    """``is_sure`` turns false on meeting something that can differ without changing the digest."""

    def __init__(self) -> None:
        super().__init__()
        self._open: list[int] = []
        self.is_sure = True

    def function_of_s(self, function: Function) -> object:
        self.is_sure = False  # a pulse may lie between the samples
        return self.array(samples(function, even_points(function)))

    def _storable(self, value: Storable) -> dict[str, object]:
        is_ours = Storable._kinds.get(type(value).__name__) is type(value)
        self.is_sure &= is_ours or getattr(value, "_has_own_energy", False)
        return super()._storable(value)

    def foreign(self, value: object) -> object:
        self.is_sure &= len(self._open) <= 6 and _is_seen_whole(value)
        if id(value) in self._open or len(self._open) > 6:
            return type(value).__name__
        self._open.append(id(value))
        encoded = self.encode(_contents(value))
        self._open.pop()
        return encoded


def _contents(value: object) -> object:
    if isinstance(value, functools.partial):
        return [value.func, value.args, sorted(value.keywords.items())]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, CodeType):
        return [value.co_code, value.co_names, value.co_consts]
    if isinstance(value, set):
        return frozenset(value)
    if isinstance(value, FunctionType) and not _is_library(value):
        used = inspect.getclosurevars(value).nonlocals
        names = sorted(_names(value.__code__) & value.__globals__.keys())
        shared = [value.__globals__[name] for name in names]
        return [value.__code__, value.__defaults__, value.__kwdefaults__, used, shared]
    if isinstance(value, qutip.QobjEvo | qutip.Coefficient):
        return [_probe(value, t) for t in _PROBE_TIMES]
    if isinstance(value, ModuleType | type) or hasattr(value, "__name__"):
        return value.__name__
    text = repr(value)
    return [type(value).__name__, getattr(value, "__dict__", None if " at 0x" in text else text)]


def _is_seen_whole(value: object) -> bool:
    if isinstance(value, FunctionType):
        return not _is_library(value) or "<locals>" not in value.__qualname__
    if isinstance(value, CodeType):
        return all(x.opname != "IMPORT_NAME" for x in dis.get_instructions(value))
    if isinstance(value, ModuleType):
        return origins.origin_of(value.__name__) is not None
    if isinstance(value, type | BuiltinFunctionType):
        return origins.origin_of(value.__module__ or "") is not None
    if isinstance(value, np.ufunc):
        return "vectorized" not in value.__name__
    return isinstance(value, functools.partial | MethodType | set | Fraction)


def _is_library(function: FunctionType) -> bool:
    """Whether its name is enough, so that an upgrade does not orphan a checkpoint."""
    package = (function.__module__ or "").partition(".")[0]
    return package in ("qutip_rqa", "qutip", "numpy", "scipy")


def _names(code: CodeType) -> set[str]:
    """The global names that this code reads."""
    inner = (_names(item) for item in code.co_consts if isinstance(item, CodeType))
    return {x.argval for x in dis.get_instructions(code) if x.opname == "LOAD_GLOBAL"}.union(*inner)


def _probe(function: Callable[[float], object], t: float) -> object:
    try:
        return function(t)
    except (ArithmeticError, ValueError):  # t may lie past the end of the run
        return None


def fingerprint(value: object) -> tuple[str, bool]:
    """The digest, and whether another value is sure to give another."""
    digester = _Digester()
    return digest_of(digester.encode(value)), digester.is_sure
