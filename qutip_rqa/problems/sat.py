"""Boolean satisfiability."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .._guards import checks, memory
from .._walsh import product_table
from .base import MAX_VARIABLES, Problem, check_total, column_sums


class Sat(Problem):
    """A satisfiability problem, whose energy is the number or the weight of violated clauses.

    Parameters
    ----------
    clauses : iterable of iterables of int
        Each clause holds if one of its literals is true. The literal k is variable k, −k is its
        negation, and variables count from 1, as they do in DIMACS files. Spin +1 is true. An empty
        clause is always violated.
    n : int, optional
        The number of variables, if more than the clauses name.
    maximize : bool, default False
        Negate the energy, to look for the most violated clauses.
    weights : sequence of float, optional
        The energy that it costs to violate each clause, which is 1 by default. No weight may be
        negative.
    xor : bool, or one for each clause, default False
        An XOR clause holds when an odd number of its literals are true.
    hard : bool, or one for each clause, default False
        The clauses that a solution must satisfy. They cost their weight as any other does, and a
        Monte Carlo result says whether its best configuration violates one.

    Raises
    ------
    ValueError
        If a literal is 0, or a weight is negative.

    See Also
    --------
    read_problem : Read a CNF or WCNF file.

    Examples
    --------
    >>> rqa.Sat([(1, -2), (2,)]).energy([[1, 1], [-1, 1]])
    array([0., 1.])
    >>> rqa.Sat([(1, 2), (1, 2)], weights=[5, 3], xor=[False, True]).energy([[1, 1], [-1, -1]])
    array([3., 8.])
    """

    domain = "boolean"

    def __init__(
        self,
        clauses: Iterable[Iterable[int]],
        *,
        n: int | None = None,
        maximize: bool = False,
        weights: ArrayLike | None = None,
        xor: ArrayLike = False,
        hard: ArrayLike = False,
    ) -> None:
        checks.instance("clauses", clauses, Iterable)
        if not isinstance(clauses, Clauses):
            clauses = Clauses.listed(clauses)
        self._clauses, count = clauses, len(clauses.starts) - 1
        highest = int(max(clauses.literals.max(initial=0), -clauses.literals.min(initial=0)))
        n = checks.integer("n", highest if n is None else n, least=highest, most=MAX_VARIABLES)
        self.variables = range(1, n + 1)
        self.maximize = bool(maximize)
        self.weights = None if weights is None else _checked_weights(weights, count)
        self.xor, self.hard = _checked_marks("xor", xor, count), _checked_marks("hard", hard, count)

        members, always_true = _simplified(clauses, self.xor, n)
        costs = np.broadcast_to(1.0, count) if self.weights is None else self.weights
        costs = -costs if maximize else costs
        empty = np.diff(members.indptr) == 0
        self.offset = float(costs[empty & ~always_true].sum())
        # The solvers see only the clauses that can go either way.
        settled = empty | always_true
        kept = ~settled if settled.any() else slice(None)
        self._members = members[kept] if settled.any() else members
        self._coefficients, self._is_xor = costs[kept], self.xor[kept]

    @cached_property
    def clauses(self) -> tuple[tuple[int, ...], ...]:
        """The literals of each clause, as they were given."""
        return tuple(self._clauses)

    @property
    def _work(self) -> int:
        return self.n + len(self.xor)

    def _energy(self, spins: np.ndarray) -> np.ndarray:
        lengths = np.diff(self._members.indptr)
        true = (self._members @ spins.T.astype(np.int32) + lengths[:, None]) >> 1
        true[self._is_xor] &= 1
        return column_sums(self._coefficients[:, None] * (true == 0)) + self.offset

    def _xor_products(self) -> np.ndarray:
        """Each XOR clause costs half its weight, plus this times the product of its spins."""
        plain = (self._members[self._is_xor] > 0).sum(axis=1)
        return self._coefficients[self._is_xor] * (0.5 - plain % 2)

    def _products(self) -> dict[tuple[int, ...], float]:
        members, found = (
            self._members,
            defaultdict[tuple[int, ...], float](float, {(): self.offset}),
        )
        lengths = np.diff(members.indptr)[~self._is_xor].tolist()
        memory.require(1000 * sum(1 << k for k in lengths), "Writing these clauses in spins")
        of_xor = iter(self._xor_products().tolist())
        for row, cost in enumerate(self._coefficients.tolist()):
            own = slice(*members.indptr[row : row + 2])
            signs = dict(
                sorted(zip(members.indices[own].tolist(), members.data[own].tolist(), strict=True))
            )
            if self._is_xor[row]:
                found[()] += cost / 2
                found[tuple(signs)] += next(of_xor)
                continue
            for count in range(len(signs) + 1):  # each false literal is (1 − sign σ) / 2
                for key in itertools.combinations(signs, count):
                    found[key] += cost * math.prod(-signs[k] for k in key) / 2 ** len(signs)
        return dict(found)

    def _table(self) -> np.ndarray:
        members, has_xor = self._members, self._is_xor.any()
        if has_xor and self.weights is not None:  # a sum of products would round what is exact
            return super()._table()
        table = np.full((2,) * self.n, self.offset)
        for row in np.flatnonzero(~self._is_xor):
            violating: list[slice | int] = [slice(None)] * self.n
            for entry in range(members.indptr[row], members.indptr[row + 1]):
                violating[members.indices[entry]] = int(members.data[entry] > 0)
            table[tuple(violating)] += self._coefficients[row]
        table = table.reshape(-1)
        if has_xor:
            masks = abs(members[self._is_xor]) @ (1 << np.arange(self.n - 1, -1, -1))
            table += product_table(self.n, masks, self._xor_products())
            table += self._coefficients[self._is_xor].sum() / 2
        return table

    def _arguments(self) -> dict[str, object]:
        arguments = {"clauses": self.clauses, "n": self.n, "maximize": self.maximize}
        # Left out when unused, since checkpoints digest these arguments.
        arguments |= {} if self.weights is None else {"weights": self.weights}
        return arguments | ({"xor": self.xor} if self.xor.any() else {})

    def _stored(self) -> tuple[str, dict[str, object]]:
        kind, arguments = super()._stored()
        # These marks change no energy, so a checkpoint does not digest them.
        return kind, arguments | ({"hard": self.hard} if kind == "Sat" and self.hard.any() else {})

    def _violated_hard(self, spins: np.ndarray) -> int:
        counter = Sat(self._clauses, n=self.n, weights=self.hard.astype(float), xor=self.xor)
        return round(counter.energy(spins))

    def __repr__(self) -> str:
        clauses = f"{len(self.xor)} {'' if self.weights is None else 'weighted '}clauses"
        xor = f", {self.xor.sum()} of them XOR" if self.xor.any() else ""
        return f"Sat({self.n} variables, {clauses}{xor}{self._origin})"


class Clauses:
    """Clause k is literals[starts[k] : starts[k + 1]]. A file reader fills it without tuples."""

    def __init__(self, literals: np.ndarray, starts: np.ndarray) -> None:
        self.literals = np.asarray(literals, np.int32)
        self.starts = np.asarray(starts, np.int32 if len(literals) < 2**31 else np.int64)

    @classmethod
    def listed(cls, clauses: Iterable[Iterable[int]]) -> Clauses:
        literals: list[int] = []
        starts = [0]
        for index, clause in enumerate(clauses):
            checks.instance(f"clauses[{index}]", clause, Iterable)
            for literal in clause:
                if not checks.is_integer(literal) or not 0 < abs(int(literal)) <= MAX_VARIABLES:
                    raise ValueError(
                        f"clauses[{index}] must hold non-zero integers up to ±{MAX_VARIABLES} "
                        f"(variables count from 1), got {literal!r}"
                    )
                literals.append(literal)
            starts.append(len(literals))
        return cls(np.array(literals), np.array(starts))

    def __iter__(self) -> Iterator[tuple[int, ...]]:
        literals = self.literals.tolist()
        return (tuple(literals[a:b]) for a, b in itertools.pairwise(self.starts.tolist()))


def _checked_weights(weights: ArrayLike, count: int) -> np.ndarray:
    array = checks.real_array("weights", weights, 1)
    if len(array) != count or (array < 0).any():
        raise ValueError(
            f"weights must be {count} numbers, one for each clause and none negative; "
            f"got {checks.brief(weights)}"
        )
    check_total("the weights", array)
    return checks.read_only(array)


def _checked_marks(name: str, marks: ArrayLike, count: int) -> np.ndarray:
    array = checks.numeric_array(name, marks)
    if (array.dtype != bool and array.size) or array.shape not in ((), (count,)):
        raise ValueError(
            f"{name} must be True, False or {count} of those, one for each clause; "
            f"got {checks.brief(marks)}"
        )
    return checks.read_only(np.broadcast_to(array, count).astype(bool))


def _simplified(clauses: Clauses, xor: np.ndarray, n: int) -> tuple[sparse.csr_array, np.ndarray]:
    """The sign of each variable in each clause, without repeats; and which clauses always hold."""

    def summed(values: np.ndarray) -> sparse.csr_array:
        parts = values, abs(clauses.literals) - 1, clauses.starts.copy()
        matrix = sparse.csr_array(parts, shape=(len(xor), n))
        matrix.sum_duplicates()
        return matrix

    members, always_true = summed(np.sign(clauses.literals)), np.zeros(len(xor), bool)
    if members.nnz == len(clauses.literals):
        return members, always_true
    repeats = summed(np.ones_like(clauses.literals)).data
    at = np.flatnonzero(repeats > 1)
    rows, repeats = np.searchsorted(members.indptr, at, side="right") - 1, repeats[at]
    negated, in_xor = (repeats - members.data[at]) // 2, xor[rows]
    always_true[rows[~in_xor & (negated > 0) & (negated < repeats)]] = True
    # In an XOR clause a variable cancels in pairs, and any one literal can take the negations.
    members.data[at] = np.where(in_xor, repeats % 2, np.sign(members.data[at]))
    members.eliminate_zeros()
    inverted = np.flatnonzero(np.bincount(rows[in_xor], negated[in_xor]) % 2)
    is_empty = members.indptr[inverted] == members.indptr[inverted + 1]
    members.data[members.indptr[inverted[~is_empty]]] *= -1
    always_true[inverted[is_empty]] = True
    return members, always_true
