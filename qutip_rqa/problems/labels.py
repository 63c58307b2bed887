"""Numbers that carry their own labels: dicts, pandas, xarray, networkx and dimod's samples.

None of those packages is imported here. An object of theirs can exist only once they are.
"""

import numbers
import sys
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .._guards import checks
from ..errors import warn

# Each may also be a labelled table of pandas or xarray, and a matrix may be a networkx graph.
Vector: TypeAlias = ArrayLike | Mapping[Hashable, float] | None
Matrix: TypeAlias = ArrayLike | sparse.sparray | Mapping[tuple[Hashable, Hashable], float] | None


class Labelled(NamedTuple):
    """A vector or a COO matrix, with a label for each position, or None if it has none."""

    values: Any
    labels: list[Hashable] | None = None
    has_order: bool = True  # whether a plain array beside it may follow its labels
    is_table: bool = False  # from pandas
    is_default: bool = False  # whether pandas numbered it, and not the user


def is_a(value: object, package: str, *classes: str) -> bool:
    module = sys.modules.get(package)
    return isinstance(value, tuple(getattr(module, name, ()) for name in classes))


def as_pandas(value: Any) -> Any:
    """A Series or a DataFrame, if the value is one or converts to one, and else None."""
    if is_a(value, "xarray", "DataArray") and value.ndim in (1, 2):
        return value.to_pandas()
    return value if is_a(value, "pandas", "Series", "DataFrame") else None


def vector(name: str, value: Vector) -> Labelled | None:
    """None for an empty one."""
    if isinstance(value, Mapping):
        values = np.array([checks.real(f"{name}[{key!r}]", x) for key, x in value.items()])
        found = Labelled(values, list(value), not all(map(checks.is_integer, value)))
    elif (series := as_pandas(value)) is not None:
        values = checks.real_array(name, series, 1)
        index = series.index
        found = Labelled(values, _distinct(name, index), True, True, _is_default(index))
    else:
        found = Labelled(checks.real_array(name, [] if value is None else value, 1))
    return found if len(found.values) else None


def matrix(name: str, value: Any) -> Labelled | None:
    """None if it is None or an empty dict."""
    table = as_pandas(value)
    if table is not None and table.ndim == 2:
        return _frame(name, table)
    if value is None or isinstance(value, Mapping) or table is not None:
        items = list((value if table is None else table).items()) if value is not None else []
        for key, _ in items:
            if not isinstance(key, tuple) or len(key) != 2:
                raise ValueError(f"the keys of {name} must be pairs (a, b), got {key!r}")
        labels = list(dict.fromkeys(label for key, _ in items for label in key))
        return _listed(name, labels, items)._replace(has_order=False) if items else None
    if is_a(value, "networkx", "Graph"):
        return _graph(name, value)
    if not sparse.issparse(value):
        value = checks.real_array(name, value, 2)
    if value.ndim != 2 or value.shape[0] != value.shape[1]:
        raise ValueError(f"{name} must be a square matrix, got shape {value.shape}")
    found = sparse.coo_array(value)
    if found.dtype != float or not np.isfinite(found.data).all():
        found = sparse.coo_array((checks.real_array(name, found.data), found.coords), found.shape)
    return Labelled(found)


def in_order(name: str, value: Any, names: Sequence[Hashable], axis: int = -1) -> Any:
    """The values that are labelled with these names along one axis; anything else as it is."""
    if is_a(value, "dimod", "SampleSet"):
        labels, take, is_default = list(value.variables), value.record.sample.take, False
    elif (table := as_pandas(value)) is not None:
        labels, take = _distinct(name, table.axes[axis]), table.take
        axis, is_default = axis % table.ndim, _is_default(table.axes[axis])
    else:
        return value
    labels = _spelled_like(labels, names)
    position = {label: k for k, label in enumerate(labels)}
    missing = [x for x in names if x not in position]
    if not missing:
        if is_default and len(labels) != len(names):
            return value  # so that its length is refused
        if is_default and labels != list(names):
            warn_of_ambiguity(name, "its index 0, 1, ...")
        return take([position[x] for x in names], axis=axis)
    if is_default or (isinstance(names, range) and len(missing) == len(names)):
        return value
    raise ValueError(f"{name} has no value for {checks.brief(missing)}")


def warn_of_ambiguity(name: str, decided_by: str) -> None:
    warn(
        f"{name} could be matched to the variables by position or by number, with different "
        f"results; {decided_by} decided. Pass a dict to remove the ambiguity",
        UserWarning,
    )


def _is_default(index: Any) -> bool:
    return is_a(index, "pandas", "RangeIndex") and (index.start, index.step) == (0, 1)


def _distinct(name: str, index: Any) -> list[Hashable]:
    if not index.is_unique:
        twice = index[index.duplicated()].tolist()
        raise ValueError(f"the labels of {name} must be distinct, but repeat {checks.brief(twice)}")
    return index.tolist()


def _spelled_like(labels: list[Any], others: Sequence[Hashable]) -> list[Hashable]:
    """Reading a CSV file turns the numbers that head its columns into text."""
    if not any(isinstance(label, str) for label in labels):
        return labels
    spelled = {str(x): x for x in others} | {x: x for x in others if isinstance(x, str)}
    return [spelled.get(label, label) for label in labels]


def _listed(
    name: str, labels: list[Hashable], items: list[tuple[tuple[Hashable, ...], object]]
) -> Labelled:
    position = {label: k for k, label in enumerate(labels)}
    ends = np.array([position[x] for key, _ in items for x in key], np.int64).reshape(-1, 2)
    values = np.array([checks.real(f"{name}[{key!r}]", value) for key, value in items])
    return Labelled(sparse.coo_array((values, tuple(ends.T)), shape=(len(labels),) * 2), labels)


def _graph(name: str, graph: Any) -> Labelled:
    edges = list(graph.edges(data=True))
    if not any("weight" in data for *_, data in edges):
        others = {k for *_, data in edges for k, x in data.items() if isinstance(x, numbers.Real)}
        if others:
            warn(
                f"no edge of {name} has a 'weight', so each counts as 1 and "
                f"{sorted(others, key=str)} is ignored",
                UserWarning,
            )
    return _listed(name, list(graph), [((a, b), data.get("weight", 1)) for a, b, data in edges])


def _frame(name: str, frame: Any) -> Labelled:
    if frame.isna().to_numpy().any():
        raise ValueError(f"{name} has missing values; if those pairs are 0, pass {name}.fillna(0)")
    values = checks.real_array(name, frame, 2)
    rows, columns = _distinct(name, frame.index), _distinct(name, frame.columns)
    if any(isinstance(x, numbers.Real) for x in rows) and all(map(_is_numeral, columns)):
        numerals: list[Hashable] = [int(str(x)) for x in columns]
        if _is_default(frame.index) and len(rows) == len(columns) and set(numerals) != set(rows):
            raise ValueError(
                f"{name} is ambiguous: its rows are numbered from 0, and its columns are the text "
                f"{checks.brief(columns)}. Give both integer labels"
            )
        columns = numerals
    columns = _spelled_like(columns, rows)
    # Rows or columns that pandas numbered take the names of the others.
    for axis, own, other in ((frame.index, rows, columns), (frame.columns, columns, rows)):
        if _is_default(axis) and not any(isinstance(x, numbers.Real) for x in other):
            if len(own) != len(other):
                raise ValueError(
                    f"{name} must be square, or have labels on its rows and its columns; got shape "
                    f"{values.shape}. DataFrame.pivot makes such a table from a list of pairs"
                )
            own[:] = other
    labels = list(dict.fromkeys(rows + columns))
    position = {label: k for k, label in enumerate(labels)}
    first, second = np.nonzero(values)
    places = np.array([position[label] for label in columns], np.int64)
    found = sparse.coo_array((values[first, second], (first, places[second])), (len(labels),) * 2)
    is_default = rows == columns == list(range(len(rows))) and any(map(_is_default, frame.axes))
    return Labelled(found, labels, True, True, is_default)


def _is_numeral(label: object) -> bool:
    return isinstance(label, str) and label.strip().removeprefix("-").isdecimal()
