"""Functions of s as piecewise Chebyshev series, which a kernel can evaluate without Python."""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from . import functions, sampling, scanning

_TERMS = 24
_ANGLES = np.pi * (np.arange(_TERMS) + 0.5) / _TERMS
_TO_SERIES = np.cos(np.outer(_ANGLES, range(_TERMS))) * np.append(1, [2] * (_TERMS - 1)) / _TERMS
_INFINITE_LAM = 200.0  # exp(−4 λ) is then 0
_TOO_ROUGH = 1e-6  # the mean misfit, as a share of the function's size


class Table(NamedTuple):
    """A row of ``series`` for each piece between two ``edges``."""

    edges: np.ndarray
    series: np.ndarray

    @property
    def is_constant(self) -> bool:
        return not (self.series[:, 1:].any() or np.ptp(self.series[:, 0]))

    def integral(self, s: float) -> float:
        """From 0."""
        lengths, series = np.diff(self.edges), chebyshev.chebint(self.series.T, lbnd=-1)
        reached = 2 * ((s - self.edges[:-1]) / lengths).clip(0, 1) - 1
        return float(lengths @ chebyshev.chebval(reached, series, tensor=False)) / 2


class Curves:
    """The functions of an anneal, by name: A and B first, and r and λ if it has them."""

    def __init__(self, named: list[tuple[str, Any]]) -> None:
        self._named = named
        self._tables: dict[str, Table] = {}
        self._rough: list[str] = []

    @cached_property
    def features(self) -> scanning.Features:
        return scanning.merged(scanning.of_function(*x) for x in self._named)

    @cached_property
    def functions(self) -> list[tuple[str, Any]]:
        """A, B, r and λ."""
        return [*self._named[:2], *((x, dict(self._named).get(x, 0.0)) for x in ("r", "lam"))]

    @cached_property
    def standard(self) -> list[Table]:
        return [self.table(*x) for x in self.functions]

    @cached_property
    def too_rough(self) -> str | None:
        """The name of a function that no table fits."""
        for name, function in self._named:
            self.table(name, function)
        return next(iter(self._rough), None)

    def table(self, name: str, function: Any) -> Table:
        if name not in self._tables:
            s = functions.corners(function)
            self._tables[name] = (
                self._fit(name, function) if s is None else _lines(name, function, s)
            )
        return self._tables[name]

    def _fit(self, name: str, function: Any) -> Table:
        """Halve the pieces until each series ends in rounding errors, or halving stops helping."""
        edges, size, misfit = self.features.edges, 0.0, 0.0
        starts, lengths, fitted = edges[:-1], np.diff(edges), []
        while len(starts):
            s = starts[:, None] + lengths[:, None] * (1 + np.cos(_ANGLES)) / 2
            values = _sample(name, function, s.ravel()).reshape(s.shape)
            series, size = values @ _TO_SERIES, max(size, abs(values).max())
            tails = abs(series[:, -4:]).max(axis=1)
            is_done = (tails <= 1e-14 * size) | (tails * lengths <= 1e-16 * size)
            is_done |= (lengths < 1e-13) | ((~is_done).sum() > 256 + 4 * len(edges))
            misfit += tails[is_done] @ lengths[is_done]
            fitted.append(np.column_stack([starts, series])[is_done])
            starts, halves = starts[~is_done], lengths[~is_done] / 2
            starts, lengths = np.concatenate([starts, starts + halves]), np.tile(halves, 2)
        self._rough += [name] * bool(misfit > _TOO_ROUGH * size)
        rows = np.concatenate(fitted)
        rows = rows[np.argsort(rows[:, 0])]
        terms = np.flatnonzero(abs(rows[:, 1:]).max(axis=0) > 2e-15 * size).max(initial=0) + 1
        return Table(np.append(rows[:, 0], 1.0), rows[:, 1 : 1 + terms].copy())


def _sample(name: str, function: Any, s: np.ndarray) -> np.ndarray:
    if name == "lam":
        return np.minimum(sampling.sample(name, function, s, least=0, infinite=True), _INFINITE_LAM)
    return sampling.sample(name, function, s)


def _lines(name: str, function: Any, s: np.ndarray) -> Table:
    values = functions.at_corners(function, s)
    if not (np.isfinite(values).all() and (name != "lam" or values.min() >= 0)):
        values = _sample(name, function if callable(function) else lambda _: function, s)
    return Table(s, np.column_stack([values[1:] + values[:-1], np.diff(values)]) / 2)
