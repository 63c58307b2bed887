"""Calling a user's function at thousands of points, as fast as it allows."""

import contextlib
import math
from collections.abc import Callable
from types import CellType, FunctionType, SimpleNamespace

import numpy as np

Sampled = Callable[..., complex | np.ndarray]
_SAME_IN_NUMPY = ("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "expm1", "log1p", "sqrt")
_ARRAY_MATH = SimpleNamespace(
    **{name: getattr(np, name) for name in (*_SAME_IN_NUMPY, "floor", "ceil", "fabs", "pi", "e")},
    atan=np.arctan,
    log=lambda x: np.log(x),  # NumPy would take a base for the place of the result
)
_FOR_ARRAYS = {id(getattr(math, name)): x for name, x in vars(_ARRAY_MATH).items()}
_FOR_ARRAYS[id(math)] = _ARRAY_MATH


def call_on_each(function: Sampled, x: np.ndarray) -> np.ndarray:
    """One call on the whole array, if that agrees with calls on some of its entries."""
    with contextlib.suppress(Exception), np.errstate(all="ignore"):
        values = _with_array_math(function)(x.copy())
        if isinstance(values, np.ndarray) and values.shape == x.shape:
            sizes = abs(values)
            slack = 1e-12 * sizes[largest := sizes.argmax()]
            checked = (largest, len(x) // 3, -1)
            if all(abs(function(x[k].item()) - values[k]) <= slack for k in checked):
                return values
    return np.array(list(map(function, x.tolist())))


def _with_array_math(function: Sampled) -> Sampled:
    """A copy that finds NumPy's functions where the original finds those of ``math``.

    This is the only place that rewrites a user's function, and the caller checks the copy's values.
    Without it, scanning one function that calls ``math.sin`` takes 1.5 ms and not 0.35 ms.
    """
    if not isinstance(function, FunctionType):
        return function
    names, cells = function.__globals__, function.__closure__ or ()
    read = {name: names[name] for name in function.__code__.co_names if name in names}
    if not any(id(x) in _FOR_ARRAYS for x in [*read.values(), *(x.cell_contents for x in cells)]):
        return function
    names = names | {name: _FOR_ARRAYS.get(id(x), x) for name, x in read.items()}
    cells = tuple(CellType(_FOR_ARRAYS.get(id(x.cell_contents), x.cell_contents)) for x in cells)
    copy = FunctionType(function.__code__, names, None, function.__defaults__, cells)
    copy.__kwdefaults__ = function.__kwdefaults__
    return copy
