"""Boolean satisfiability."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from .._guards import checks
from .base import MAX_VARIABLES, Problem
from .polynomial import incidence


class Sat(Problem):
    """E = the number of violated clauses.

    Parameters
    ----------
    clauses : iterable of iterables of int
        As in DIMACS files: k is variable k, −k its negation, and variables count from 1.
        Spin +1 is true. An empty clause is always violated.
    n : int, optional
        The number of variables, if more than the clauses name.
    maximize : bool
        Negate the energy, to look for the most violated clauses.

    Examples
    --------
    >>> rqa.Sat([(1, -2), (2,)]).energy([[1, 1], [-1, 1]])
    array([0., 1.])
    """

    domain = "boolean"

    def __init__(
        self, clauses: Iterable[Iterable[int]], *, n: int | None = None, maximize: bool = False
    ) -> None:
        checks.instance("clauses", clauses, Iterable)
        self.clauses = tuple(_clause(i, clause) for i, clause in enumerate(clauses))
        highest = max((abs(literal) for clause in self.clauses for literal in clause), default=0)
        n = checks.integer("n", highest if n is None else n, least=highest, most=MAX_VARIABLES)
        self.variables = range(1, n + 1)
        self.maximize = bool(maximize)
        self._weight = -1.0 if maximize else 1.0
        self.offset = self._weight * self.clauses.count(())
        rows = [
            {abs(literal) - 1: 1 if literal > 0 else -1 for literal in clause}
            for clause in self.clauses
            if clause and len(set(clause)) == len(set(map(abs, clause)))  # not always true
        ]
        self._members = incidence(rows, n)

    @property
    def _work(self) -> int:
        return self.n + len(self.clauses)

    def _energy(self, spins: np.ndarray) -> np.ndarray:
        lengths = np.diff(self._members.indptr)
        violated = self._members @ spins.T.astype(np.int32) == -lengths[:, None]
        return self._weight * violated.sum(axis=0) + self.offset

    def _table(self) -> np.ndarray:
        table = np.full((2,) * self.n, self.offset)
        members = self._members
        for start, stop in zip(members.indptr[:-1], members.indptr[1:], strict=True):
            violating: list[Any] = [slice(None)] * self.n
            for entry in range(start, stop):
                violating[members.indices[entry]] = int(members.data[entry] > 0)
            table[tuple(violating)] += self._weight
        return table.reshape(-1)

    def _arguments(self) -> dict[str, Any]:
        return {"clauses": self.clauses, "n": self.n, "maximize": self.maximize}

    def __repr__(self) -> str:
        return f"Sat({self.n} variables, {len(self.clauses)} clauses)"


def _clause(index: int, clause: Any) -> tuple[int, ...]:
    checks.instance(f"clauses[{index}]", clause, Iterable)
    literals = tuple(clause)
    for literal in literals:
        if not checks.is_integer(literal) or not 0 < abs(literal) <= MAX_VARIABLES:
            raise ValueError(
                f"clauses[{index}] must hold non-zero integers up to ±{MAX_VARIABLES} "
                f"(variables count from 1), got {literal!r}"
            )
    return tuple(map(int, literals))
