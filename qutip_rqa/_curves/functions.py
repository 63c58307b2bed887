"""Functions of the progress s that pickle and print readably."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import qutip
from numpy.typing import ArrayLike

from .._guards import checks
from .._storable import Storable

Values = float | np.ndarray
# A user's function need only take one number, but is tried on arrays, for speed.
Function = Callable[..., Values]
Weight = float | Function
_NARROWEST_STEP = 1e-9


@dataclass(frozen=True, repr=False)
class Ramp(Storable):
    start: float
    stop: float
    stands_for_number: bool = field(default=False, init=False, compare=False)

    def __call__(self, s: Values) -> Values:
        return self.start if self.start == self.stop else self.start * (1 - s) + self.stop * s

    def __repr__(self) -> str:
        return (
            f"{self.start:g}" if self.start == self.stop else f"ramp({self.start:g}, {self.stop:g})"
        )


@dataclass(frozen=True, repr=False, eq=False)
class Piecewise(Storable):
    s: np.ndarray
    values: np.ndarray
    label: str = ""

    def __call__(self, s: Values) -> Values:
        return np.interp(s, self.s, self.values)

    @property
    def kinks(self) -> np.ndarray:
        return self.s[1:-1]

    def __repr__(self) -> str:
        if self.label or len(self.s) > 12:
            return self.label or f"piecewise({len(self.s)} points)"
        values, s = (", ".join(f"{x:.4g}" for x in row) for row in (self.values, self.s))
        return f"piecewise([{values}], s=[{s}])"


@dataclass(frozen=True, repr=False, eq=False)
class Steps(Storable):
    """In a schedule of layers, every other value makes one of the ``angles`` of that name."""

    edges: np.ndarray
    values: np.ndarray
    angles: str = ""

    def __call__(self, s: Values) -> Values:
        return self.values[self.edges[1:-1].searchsorted(s, "right")]

    @property
    def kinks(self) -> np.ndarray:
        return self.edges[1:-1]

    def __repr__(self) -> str:
        if len(self.values) > 12:
            return f"steps({len(self.values)} values)"
        values, edges = (", ".join(f"{x:.4g}" for x in row) for row in (self.values, self.edges))
        return f"steps([{values}], edges=[{edges}])"


@dataclass(frozen=True)
class GroverPath(Storable):
    p0: float

    def __call__(self, s: Values) -> Values:
        slope = math.sqrt((1 - self.p0) / self.p0)
        return np.clip((1 - np.tan((1 - 2 * s) * math.atan(slope)) / slope) / 2, 0, 1)


@dataclass(frozen=True, repr=False, eq=False)
class Composition(Storable):
    outer: Function
    inner: Function
    _functions_of_s = ("outer", "inner")

    def __call__(self, s: Values) -> Values:
        return self.outer(self.inner(s))

    @property
    def kinks(self) -> np.ndarray:
        found, bends, path = [kinks(self.inner)], kinks(self.outer), self.inner
        if isinstance(path, Piecewise):
            for i in np.flatnonzero(np.diff(path.values)):
                fraction = (bends - path.values[i]) / (path.values[i + 1] - path.values[i])
                fraction = fraction[(fraction > 0) & (fraction < 1)]
                found.append(path.s[i] + fraction * (path.s[i + 1] - path.s[i]))
        return np.unique(np.concatenate(found))

    def __repr__(self) -> str:
        return f"{describe(self.outer)} along {describe(self.inner)}"


@dataclass(frozen=True, repr=False, eq=False)
class Scaled(Storable):
    factor: float
    function: Function
    _functions_of_s = ("function",)

    def __call__(self, s: Values) -> Values:
        return self.factor * self.function(s)

    @property
    def kinks(self) -> np.ndarray:
        return kinks(self.function)

    def __repr__(self) -> str:
        return f"{self.factor:.4g} × {describe(self.function)}"


@dataclass(frozen=True, repr=False, eq=False)
class RealPart:
    """A function whose real values have a complex type, as those of QuTiP's coefficients do."""

    function: Function

    def __call__(self, s: Values) -> Values:
        return as_real(self.function(s))

    @property
    def kinks(self) -> np.ndarray:
        return kinks(self.function)

    def __repr__(self) -> str:
        return describe(self.function)


def as_real(value: Any) -> Any:
    """Without an imaginary part that is only rounding. Any other stays, and is refused."""
    if not isinstance(value, complex | np.complexfloating | np.ndarray):
        return value
    return value.real if np.all(np.abs(value.imag) <= 1e-12 * np.abs(value.real)) else value


def ramp(start: float, stop: float) -> Ramp:
    r"""Make a function of s that is a straight line.

    .. math:: f(s) = \text{start} + (\text{stop} - \text{start})\, s

    Parameters
    ----------
    start : float
        The value at s = 0, in the units of the weight that it stands for.
    stop : float
        The value at s = 1.

    Returns
    -------
    function of s
        It takes a number or an array.

    See Also
    --------
    piecewise, steps

    Examples
    --------
    >>> rqa.ramp(0, 0.5)(0.5)
    0.25
    """
    return Ramp(checks.real("start", start), checks.real("stop", stop))


def piecewise(values: ArrayLike, *, s: ArrayLike | None = None) -> Piecewise:
    """Make a function of s that joins some values by straight lines.

    Parameters
    ----------
    values : sequence of float
        The values of the function, in the units of the weight that it stands for.
    s : sequence of float, optional
        Where the values lie, rising from 0 to 1. By default they are evenly spaced.

    Returns
    -------
    function of s
        It takes a number or an array. `gradient` gives a derivative for each of its values.

    Raises
    ------
    ValueError
        If ``s`` does not rise from 0 to 1, or has another length than ``values``.

    See Also
    --------
    ramp, steps

    Examples
    --------
    >>> float(rqa.piecewise([0, 1, 0])(0.25))
    0.5
    """
    values = checks.real_array("values", values, 1)
    if len(values) < 2:
        raise ValueError(f"values must have at least 2 entries, got {len(values)}")
    points = np.linspace(0, 1, len(values)) if s is None else checks.real_array("s", s, 1)
    if len(points) != len(values):
        raise ValueError(f"s has {len(points)} entries, but values has {len(values)}")
    if points[0] != 0 or points[-1] != 1 or (np.diff(points) <= 0).any():
        raise ValueError(f"s must rise strictly from 0 to 1, got {checks.brief(points.tolist())}")
    return Piecewise(points, values)


def steps(values: ArrayLike, edges: ArrayLike | None = None) -> Steps:
    """Make a function of s that is constant between its edges.

    Parameters
    ----------
    values : sequence of float
        The values of the function, in the units of the weight that it stands for.
    edges : sequence of float, optional
        The ends of the pieces, rising from 0 to 1. There is one more edge than there are values. By
        default they are evenly spaced.

    Returns
    -------
    function of s
        It takes a number or an array. `gradient` gives a derivative for each of its values.

    Raises
    ------
    ValueError
        If the edges do not rise from 0 to 1, or their number is wrong.

    See Also
    --------
    piecewise : A function without jumps.
    Schedule.layers : The steps of QAOA.

    Examples
    --------
    >>> float(rqa.steps([1, 0, 2], edges=[0, 0.2, 0.5, 1])(0.6))
    2.0
    """
    levels = checks.real_array("values", values, 1)
    if not (count := len(levels)):
        raise ValueError("values must have at least 1 entry")
    ends = np.linspace(0, 1, count + 1) if edges is None else checks.real_array("edges", edges, 1)
    if len(ends) != count + 1:
        raise ValueError(f"edges must have {count + 1} entries, with 0 and 1; got {len(ends)}")
    if ends[0] != 0 or ends[-1] != 1 or (np.diff(ends) < _NARROWEST_STEP).any():
        raise ValueError(
            f"edges must rise from 0 to 1, by at least {_NARROWEST_STEP:g} each; "
            f"got {checks.brief(ends.tolist())}"
        )
    return Steps(ends, levels)


def scaled(factor: float, function: Function) -> Function:
    if isinstance(function, Steps):
        return replace(function, values=factor * function.values)
    return Scaled(factor, function)


def checked(name: str, value: Weight, **bounds: Any) -> Weight:
    """A number or a function of s, tried once so that a mistake shows where it was made."""
    if not callable(value):
        return checks.real(name, as_real(value), **bounds)
    try:
        sample = value(0.5)
    except TypeError as error:
        raise TypeError(f"{name} must be a number or a function of s alone: {error}") from error
    checks.real(f"{name} at s = 0.5", as_real(sample), **bounds)
    return RealPart(value) if np.iscomplexobj(sample) else value


def is_plain(function: Weight) -> bool:
    """Whether it is known to be smooth and monotonic between its kinks."""
    if isinstance(function, Composition):
        return is_plain(function.outer) and isinstance(function.inner, Piecewise | GroverPath)
    if isinstance(function, Scaled):
        return is_plain(function.function)
    return isinstance(function, Ramp | Piecewise)


def constant(value: float) -> Ramp:
    level = Ramp(value, value)
    level._set(stands_for_number=True)
    return level


def is_constant(function: Weight) -> bool:
    """Whether the user gave a single number."""
    return not callable(function) or (isinstance(function, Ramp) and function.stands_for_number)


def corners(function: Weight) -> np.ndarray | None:
    """The values of s, 0 and 1 among them, between which it is known to be straight."""
    if isinstance(function, Scaled):
        return corners(function.function)
    if isinstance(function, Composition):
        if not isinstance(function.inner, Piecewise) or corners(function.outer) is None:
            return None
        return np.union1d(function.kinks, [0.0, 1.0])
    if isinstance(function, Piecewise):
        return np.array(function.s, float)
    return np.array([0.0, 1.0]) if isinstance(function, Ramp) or not callable(function) else None


def kinks(value: object) -> np.ndarray:
    """Where a function's slope jumps, if it says so in a ``kinks`` attribute."""
    return checks.real_array("kinks", getattr(value, "kinks", ()), 1)


def describe(value: object) -> str:
    if isinstance(value, float):
        return f"{value:g}"
    if isinstance(value, qutip.Qobj):
        return f"Qobj(dims={value.dims[0]})"
    return getattr(value, "__name__", None) or repr(value)
