"""Argument checks whose errors name the argument, what was expected and what came."""

import importlib
import math
import numbers
import os
import reprlib
from collections.abc import Collection
from pathlib import Path
from types import ModuleType
from typing import TypeGuard

import numpy as np

LARGEST_WHOLE = 2.0**53  # up to which a double holds every integer

brief = reprlib.repr


def real(
    name: str,
    value: object,
    *,
    least: float = -math.inf,
    most: float = math.inf,
    infinite: bool = False,
) -> float:
    if type(value) is not float:
        if isinstance(value, np.ndarray) and value.ndim == 0:
            value = value.item()
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise TypeError(f"{name} must be a real number, got {brief(value)}")
        try:
            value = float(value)
        except OverflowError:
            raise ValueError(f"{name} is too large for a double") from None
    if math.isnan(value) or (math.isinf(value) and not infinite):
        raise ValueError(f"{name} must be {'a number' if infinite else 'finite'}, got {value}")
    if not least <= value <= most:
        bound = f"at least {least:g}" if value < least else f"at most {most:g}"
        raise ValueError(f"{name} must be {bound}, got {value:g}")
    return value


def positive(name: str, value: object, *, infinite: bool = False) -> float:
    number = real(name, value, infinite=infinite)
    if number <= 0:
        raise ValueError(f"{name} must be positive, got {number:g}")
    return number


def is_integer(value: object) -> TypeGuard[int]:
    return isinstance(value, int | np.integer) and not isinstance(value, bool)


def integer(name: str, value: object, *, least: int = 1, most: float = 2**31 - 1) -> int:
    if not is_integer(value):
        raise TypeError(f"{name} must be an integer, got {brief(value)}")
    if not least <= value <= most:
        bound = f"at least {least}" if value < least else f"at most {most}"
        raise ValueError(f"{name} must be {bound}, got {value}")
    return int(value)


def seed(value: object) -> int:
    """The seed as given, or a fresh one that the result can record."""
    if value is None:
        return int(np.random.SeedSequence().generate_state(1, np.uint64)[0] >> np.uint64(1))
    return integer("seed", value, least=0, most=math.inf)


def choice(name: str, value: object, allowed: Collection[str | None]) -> None:
    if not (value is None or isinstance(value, str)) or value not in allowed:
        names = ", ".join(map(repr, allowed))
        raise ValueError(f"{name} must be one of {names}; got {brief(value)}")


def instance(name: str, value: object, kind: type) -> None:
    if not isinstance(value, kind):
        raise TypeError(f"{name} must be of type {kind.__name__}, got {type(value).__name__}")


def path(name: str, value: object) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise TypeError(f"{name} must be a path, got {brief(value)}")
    return Path(value).expanduser()


def numeric_array(name: str, value: object) -> np.ndarray:
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} must have rows of one length, got {brief(value)}") from None
    if array.dtype.kind == "O" and all(isinstance(x, numbers.Real) for x in array.flat):
        array = np.array([real(name, x) for x in array.flat]).reshape(array.shape)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, got {brief(value)}")
    return array


def real_array(name: str, value: object, ndim: int | None = None) -> np.ndarray:
    """A finite copy in doubles."""
    array = np.array(numeric_array(name, value), dtype=float, order="C")
    if ndim is not None and array.ndim != ndim:
        raise ValueError(f"{name} must be {ndim}-dimensional, got shape {array.shape}")
    if not np.isfinite(array).all():
        where = np.argwhere(~np.isfinite(array))[0]
        raise ValueError(f"{name} must be finite, got {array[tuple(where)]} at {where.tolist()}")
    return array


def signs(name: str, value: object) -> np.ndarray:
    """A copy in bytes of an array of +1 and -1."""
    array = numeric_array(name, value)
    wrong = (array != 1) & (array != -1)
    if wrong.any() or (array.dtype == bool and array.size):
        example = array[wrong].flat[0] if wrong.any() else True
        hint = "; for values written 0/1, pass 2 * x - 1" * bool(np.isin(array, (0.0, 1.0)).all())
        raise ValueError(f"{name} must hold only +1 and -1, got {example}{hint}")
    return np.array(array, dtype=np.int8, order="C")


def read_only(array: np.ndarray) -> np.ndarray:
    array.setflags(write=False)
    return array


def optional(module: str, extra: str) -> ModuleType:
    """Import a package that only an extra installs."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"this needs {module}, from the '{extra}' extra of qutip-rqa: "
            f'run pip install ".[{extra}]" in the checkout'
        ) from error
