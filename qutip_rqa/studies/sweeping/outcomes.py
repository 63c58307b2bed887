"""The outcomes of a sweep, gathered into a labelled dataset."""

import contextlib
import math
import numbers
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ..._curves import functions
from ..._guards import checks, memory
from ..runs.job import Outcome
from ..runs.summaries import PERCENTILES, summarise

_SAMPLE_AXES = ("instance", "seed")
RESERVED = ("instance", "error", "failures")


def labelled(name: str, values: object) -> tuple[list[Hashable], list[Any]]:
    """The labels and the values along one axis."""
    is_single = isinstance(values, str) or getattr(values, "ndim", 1) < 1
    if is_single or not isinstance(values, Iterable):
        raise TypeError(f"{name} must be a list or a dict of values, got {checks.brief(values)}")
    if hasattr(values, "__len__"):
        memory.require(100 * len(values), name)  # type: ignore[arg-type]
    labels = list(values)
    values = list(values.values()) if isinstance(values, Mapping) else labels
    if not all(isinstance(label, numbers.Real) for label in labels):
        labels = [x if isinstance(x, str) else functions.describe(x) for x in labels]
    if not labels:
        raise ValueError(f"{name} must hold at least one value")
    if len(set(labels)) < len(labels):
        raise ValueError(
            f"the values of {name} must print differently, got {checks.brief(labels)}; "
            "name them in a dict, {label: value}"
        )
    return labels, values


def _storable(labels: Sequence[Any]) -> Sequence[Hashable]:
    """Every netCDF format holds 32-bit integers, doubles and text."""
    short = (isinstance(x, int | np.integer) and abs(int(x)) < 2**31 for x in labels)
    if isinstance(labels[0], str) or all(short):
        return labels
    with contextlib.suppress(OverflowError):
        doubles = list(map(float, labels))
        whole = (x == y for x, y in zip(labels, doubles, strict=True) if isinstance(x, int))
        if len(set(doubles)) == len(doubles) and all(whole):
            return labels if all(isinstance(x, np.float32) for x in labels) else doubles
    return list(map(str, labels))


class Outcomes:
    """``axes`` ends with "instance" and "seed", whose labels are None when they were not given."""

    def __init__(self, axes: Mapping[str, Sequence[Hashable] | None]) -> None:
        self.axes = axes
        self.shape = tuple(1 if labels is None else len(labels) for labels in axes.values())
        self.size = math.prod(self.shape)
        memory.require(400 * self.size, f"A sweep of {self.size} points")
        self.errors = np.full(self.size, "", object)
        self._columns: dict[str, np.ndarray] = {}

    def add(self, index: int, outcome: Outcome) -> None:
        self.errors[index] = outcome.error
        for name, value in outcome.measures.items():
            shape, column = np.shape(value), self._columns.get(name)
            if column is None or column.shape[1:] != shape:
                column = self._columns[name] = self._widened(name, column, shape)
            column[index, ...][tuple(map(slice, shape))] = value

    def count_above(self, name: str, value: float) -> int:
        return int(np.count_nonzero(self._columns.get(name, np.zeros(0)) > value))

    def _widened(self, name: str, column: np.ndarray | None, shape: tuple[int, ...]) -> np.ndarray:
        """Room for an array of this shape at every point; shorter ones are padded with NaN."""
        if column is not None:
            if column.ndim != len(shape) + 1:
                raise ValueError(f"the measure {name!r} must keep its number of dimensions")
            shape = tuple(map(max, shape, column.shape[1:]))
            if shape == column.shape[1:]:
                return column
        memory.require(8 * self.size * math.prod(shape), f"The measure {name!r}")
        wider = np.full((self.size, *shape), np.nan)
        if column is not None:
            wider[tuple(map(slice, column.shape))] = column
        return wider

    def dataset(self, attributes: dict[str, object]) -> Any:
        from . import dataset  # which needs xarray

        names, variables = tuple(self.axes), {}
        for name, column in sorted(self._columns.items()):
            own = tuple(f"{name}_axis{k}" for k in range(column.ndim - 1))
            variables[name] = (names + own, column.reshape(self.shape + column.shape[1:]))
        failed = (self.errors != "").reshape(self.shape)
        # Old releases of xarray cannot write a single text that has the dtype object.
        errors = self.errors.astype(str) if self.size == 1 else self.errors
        derived = {
            "error": (names, errors.reshape(self.shape)),
            "failures": (names[:-2], failed.sum(axis=(-2, -1))),
            **self._summaries(),
        }
        coordinates = {name: _storable(x) for name, x in self.axes.items() if x is not None}
        if any(name.endswith("_percentile") for name in derived):
            coordinates["percentile"] = PERCENTILES.tolist()
        # A measure gives way to an axis or a summary of the same name.
        taken = {*self.axes, *derived, *coordinates}
        variables = {f"measured_{k}" if k in taken else k: x for k, x in variables.items()}
        found = dataset.of(variables | derived, coordinates, attributes)
        return found.squeeze([name for name in _SAMPLE_AXES if self.axes[name] is None])

    def _summaries(self) -> dict[str, object]:
        grid, names = self.shape[:-2], tuple(self.axes)[:-2]
        scalars = {name: column for name, column in self._columns.items() if column.ndim == 1}
        blocks = {name: column.reshape(-1, *self.shape[-2:]) for name, column in scalars.items()}
        columns: dict[str, np.ndarray] = {}
        for k in range(math.prod(grid)):
            for name, value in summarise({name: x[k] for name, x in blocks.items()}).items():
                if name not in columns:
                    columns[name] = np.empty((math.prod(grid), *np.shape(value)))
                columns[name][k] = value
        found: dict[str, object] = {}
        for name, column in sorted(columns.items()):
            own = ("instance" if name == "time_to_solution" else "percentile",) * (column.ndim - 1)
            found[name] = (names + own, column.reshape(grid + column.shape[1:]))
        return found
