"""What a function or a module depends on, for `fingerprint`."""

import contextlib
import dis
import functools
import hashlib
import importlib.util
import numbers
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

# Known by name, so that an upgrade does not orphan a checkpoint.
_TRUSTED = {"qutip_rqa", "qutip", "numpy", "scipy"}
_LOADS = ("LOAD_GLOBAL", "LOAD_DEREF", "LOAD_NAME")


def origin_of(module: str) -> str | None:
    """What identifies the code of an installed module; None for the user's own."""
    package, file = module.partition(".")[0], getattr(sys.modules.get(module), "__file__", None)
    if package in _TRUSTED:
        return package
    if file is not None and {"site-packages", "dist-packages"} & set(Path(file).parts):
        return _file_digest(file)
    if package in sys.stdlib_module_names:
        own_folder = file is not None and not Path(file).is_relative_to(Path(os.__file__).parent)
        return None if own_folder and str(file).endswith(".py") else "python"
    return None


@functools.cache
def _file_digest(file: str) -> str:
    return hashlib.sha256(Path(file).read_bytes()).hexdigest()


def _is_trusted(origin: str | None) -> bool:
    return origin == "python" or origin in _TRUSTED


def module_contents(module: ModuleType) -> object:
    if (origin := origin_of(module.__name__)) is not None:
        return [origin, module.__name__]
    return sorted(item for item in vars(module).items() if not item[0].startswith("__"))


def function_contents(function: FunctionType) -> object:
    code, closure = function.__code__, {}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # not yet assigned
            closure[name] = cell.cell_contents
    origin = origin_of(function.__globals__.get("__name__") or "")
    if _is_trusted(origin):
        home = sys.modules.get(function.__module__)
        is_named = getattr(home, function.__name__, None) is function
        is_named = is_named and _is_trusted(origin_of(function.__module__))
        return [origin, function.__qualname__, {} if is_named else closure]
    read = dict(_values_read(code, function.__globals__ | closure))
    if origin is not None:  # its file stands for the code that it calls
        read = {name: x for name, x in read.items() if name in closure or _is_data(x)}
        return [origin, function.__qualname__, sorted(read.items())]
    attributes = {name: x for name, x in vars(function).items() if not name.startswith("__")}
    return [code, function.__defaults__, function.__kwdefaults__, attributes, sorted(read.items())]


def _is_data(value: object) -> bool:
    return isinstance(value, numbers.Number | str | tuple | np.ndarray)


def _values_read(code: CodeType, names: dict[str, Any]) -> Iterator[tuple[str, object]]:
    """The outside values that the code reads. Of a module, only the attributes that it names."""
    steps = [x for x in dis.get_instructions(code) if x.opname != "EXTENDED_ARG"]
    for k, step in enumerate(steps):
        if step.opname in _LOADS and step.argval in names:
            name, value = step.argval, names[step.argval]
            for following in steps[k + 1 :]:
                if following.opname not in ("LOAD_ATTR", "LOAD_METHOD") or not _is_open(value):
                    break
                name, value = f"{name}.{following.argval}", getattr(value, following.argval, None)
            yield name, value
        elif step.opname == "IMPORT_NAME":
            level = steps[k - 2].argval
            with contextlib.suppress(ImportError):
                relative = "." * level + step.argval
                name = importlib.util.resolve_name(relative, names.get("__package__"))
                if _is_open(module := importlib.import_module(name)):
                    yield f"import {name}", module
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _values_read(constant, names)
        elif isinstance(constant, str) and {"environ", "getenv"} & set(code.co_names):
            yield f"${constant}", os.environ.get(constant) if constant.isidentifier() else None
    if {"globals", "eval"} & set(code.co_names):
        yield from ((name, x) for name, x in names.items() if _is_data(x) and name[0] != "_")


def _is_open(value: object) -> bool:
    """Whether it is a module whose attributes may have been edited."""
    return isinstance(value, ModuleType) and not _is_trusted(origin_of(value.__name__))
