"""A named function of s, with the ways in which the solvers read it."""

import contextlib
from functools import cached_property
from math import inf
from typing import NamedTuple

import numpy as np

from .._guards import checks
from . import functions, scanning, tables
from .functions import Piecewise, Ramp, Steps, Weight, as_real
from .sampling import call_on_each

ANGLES = ("gammas", "betas")  # of a schedule of layers, in the order in which they act
_INFINITY_IN_A_TABLE = 200.0  # only λ may be infinite, and exp(−4 λ) is then 0


class Curve:
    """A number or a function of s, whose values are checked as they are read.

    `gradient`, `sweep` and `tune` know it by ``name``, and messages call it ``label``. It
    ``is_number`` if it can never depend on s, and ``is_energy`` unless it has no dimension.
    """

    def __init__(
        self,
        name: str,
        function: Weight,
        label: str = "",
        *,
        least: float = -inf,
        infinite: bool = False,
        is_energy: bool = True,
        is_number: bool = False,
    ) -> None:
        self.name, self.function, self.label = name, function, label or name
        self.least, self.infinite = least, infinite
        self.is_energy, self.is_number = is_energy, is_number

    def __call__(self, s: float) -> float:
        if not callable(function := self.function):
            return function
        if isinstance(value := function(s), float) and self.least < value < inf:  # at every step
            return value if type(value) is float else float(value)
        try:
            return checks.real(self.label, as_real(value), least=self.least, infinite=self.infinite)
        except (TypeError, ValueError) as error:
            raise type(error)(f"{error} at s = {s:g}") from None

    def sample(self, s: np.ndarray) -> np.ndarray:
        function, count = self.function, len(s)
        if not callable(function):
            return np.full(count, function, float)
        if is_straight := isinstance(function, Ramp | Piecewise):  # its corners bound every value
            s = np.append(s, function.s if isinstance(function, Piecewise) else [0.0, 1.0])
        with contextlib.suppress(TypeError, ValueError):  # the loop below says where the error is
            values = np.full(s.shape, function(s)) if is_straight else call_on_each(function, s)
            is_real = values.dtype.kind in "iuf" and values.shape == s.shape
            is_bounded = is_real and (self.infinite or values.max() < inf)
            if is_bounded and self.least <= values.min() > -inf:
                return values[:count].astype(float, copy=False)
        return np.array([self(x) for x in s.tolist()][:count])

    @cached_property
    def corners(self) -> np.ndarray | None:
        """The values of s, 0 and 1 among them, between which it is known to be straight."""
        return functions.corners(self.function)

    def _finite_samples(self, s: np.ndarray) -> np.ndarray:
        values = self.sample(s)
        return np.where(values < inf, values, -1.0) if self.infinite else values

    @cached_property
    def features(self) -> scanning.Features:
        if not callable(self.function):
            return scanning.Features()
        if isinstance(self.function, Steps):
            return scanning.Features(jumps=self.function.kinks)
        kinks = functions.kinks(self.function)
        kinks = np.unique(kinks[(kinks > 0) & (kinks < 1)]) if len(kinks) else kinks
        if functions.is_plain(self.function):
            return scanning.Features(kinks)
        return scanning.scan(self._finite_samples, kinks)

    def pulses(self) -> list[scanning.Pulse]:
        return scanning.pulses_in(self.label, self._finite_samples, self.features)

    @cached_property
    def table(self) -> tables.ChebyshevTable:
        cap = _INFINITY_IN_A_TABLE if self.infinite else inf
        if isinstance(steps := self.function, Steps):
            edges, values = (
                np.array(x, float) for x in (steps.edges, self.sample(steps.edges[:-1]))
            )
            return tables.ChebyshevTable(edges, values[:, None].copy(), is_stepped=True)
        if self.corners is None:
            return tables.fitted(lambda s: np.minimum(self.sample(s), cap), self.features.edges)
        values = self.sample(self.corners)
        values = np.minimum(values, cap) if values.max() == inf else values
        return tables.of_lines(self.corners, values)

    def parameters(self) -> dict[str, "Parameter"]:
        """What `gradient` and `tune` can vary of it, by name."""
        function = self.function
        if not isinstance(function, Steps):
            return {self.name: Parameter(self, self.corners)}
        middles = (function.edges[1:] + function.edges[:-1]) / 2
        found = {self.name: Parameter(self, middles, slice(0, -1))}
        if function.angles:
            own = slice(ANGLES.index(function.angles), -1, 2)
            found[function.angles] = Parameter(self, middles[own.start :: 2], own, len(middles))
        return found


class Parameter(NamedTuple):
    """The values of a curve at some ``nodes``, in some ``unit``. A user's function has no nodes.

    They are these ``entries`` of an array that has one for each edge of the curve's table.
    """

    curve: Curve
    nodes: np.ndarray | None
    entries: slice = slice(None)
    unit: float = 1.0

    def values(self) -> np.ndarray:
        assert self.nodes is not None
        count = 1 if functions.is_constant(self.curve.function) else None
        return self.curve.sample(self.nodes)[:count] / self.unit

    def gradient(self, by_edge: np.ndarray) -> np.ndarray:
        found = self.unit * by_edge[self.entries]
        return found.sum(keepdims=True) if functions.is_constant(self.curve.function) else found
