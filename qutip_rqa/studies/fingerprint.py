"""A digest that tells one study's inputs from another's, across processes and releases."""

from __future__ import annotations

import dis
import functools
import hashlib
import inspect
import json
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
import qutip

from ..storage.encoding import Encoder

_PROBE_TIMES = (0.0, *np.geomspace(1e-3, 1e3, 13).tolist())


class _Digester(Encoder):
    """Unlike a file, it looks inside a user's functions: their code, and the values they use."""

    def __init__(self) -> None:
        super().__init__()
        self._open: list[int] = []

    def array(self, array: np.ndarray) -> Any:
        digest = hashlib.sha256(np.ascontiguousarray(array).tobytes()).hexdigest()
        return [array.dtype.str, array.shape, digest]

    def function_of_s(self, function: Any) -> Any:
        return super().function_of_s(function)["arguments"]["values"]

    def foreign(self, value: Any) -> Any:
        if id(value) in self._open or len(self._open) > 6:
            return type(value).__name__
        self._open.append(id(value))
        encoded = self.encode(_contents(value))
        self._open.pop()
        return encoded


def _contents(value: Any) -> Any:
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


def _is_library(function: FunctionType) -> bool:
    """Whether its name is enough, so that an upgrade does not orphan a checkpoint."""
    package = (function.__module__ or "").partition(".")[0]
    return package in ("qutip_rqa", "qutip", "numpy", "scipy")


def _names(code: CodeType) -> set[str]:
    """The global names that this code reads."""
    inner = (_names(item) for item in code.co_consts if isinstance(item, CodeType))
    return {x.argval for x in dis.get_instructions(code) if x.opname == "LOAD_GLOBAL"}.union(*inner)


def _probe(function: Any, t: float) -> Any:
    try:
        return function(t)
    except (ArithmeticError, ValueError):  # t may lie past the end of the run
        return None


def fingerprint(value: Any) -> str:
    return hashlib.sha256(json.dumps(_Digester().encode(value)).encode()).hexdigest()
