"""What the results of all solvers share."""

import html
import os
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any

from .._curves import functions
from .._storable import Storable
from .._version import __version__
from ..storage import save


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Storable, ABC):
    version: str = field(default=__version__)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write this result and its inputs to a file that `load` reads; see `save`."""
        save(path, self)

    def measures(self) -> dict[str, float]:
        """The numbers that `sweep` and `tune` keep of this result, by name."""
        raise TypeError(f"a {type(self).__name__} has no measures; return a dict of numbers")

    @abstractmethod
    def _summary(self) -> dict[str, object]:
        """Rows to print; those that are None are left out."""

    def _rows(self) -> dict[str, str]:
        rows = {name: x for name, x in self._summary().items() if x is not None}
        return {name: f"{x:.6g}" if isinstance(x, float) else str(x) for name, x in rows.items()}

    def __repr__(self) -> str:
        rows = self._rows()
        width = max(map(len, rows))
        return "\n".join([type(self).__name__, *(f"  {k:<{width}}  {v}" for k, v in rows.items())])

    def _repr_html_(self) -> str:
        cell = 'style="text-align:left"'
        rows = "".join(
            f"<tr><th {cell}>{html.escape(name)}</th><td {cell}>{html.escape(value)}</td></tr>"
            for name, value in self._rows().items()
        )
        return f"<table><caption>{type(self).__name__}</caption>{rows}</table>"


def describe_anneal(anneal: Any, approximation: str | None) -> dict[str, object]:
    return {
        "problem": functions.describe(anneal.problem),
        "terms": len(anneal.terms) or None,
        "sector": None if anneal.sector == "full" else anneal.sector,
        "schedule": anneal.schedule,
        "reinforcement": anneal.reinforcement or "none",
        "approximation": approximation,
    }
