"""Products of any number of spins."""

from __future__ import annotations

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Iterable, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from .._guards import checks, memory
from ..errors import warn
from .base import check_total, checked_names, column_sums, order_names
from .products import SpinProducts

Terms = Mapping[tuple[Any, ...], float]  # the keys of a Mapping are invariant, so not Hashable


class Polynomial(SpinProducts):
    r"""A problem whose terms are products of any number of spins.

    .. math:: E = \sum_t c_t \prod_{i \in t} \sigma_i + \text{offset}

    Parameters
    ----------
    terms : dict
        A coefficient, in units of energy, for each tuple of names. Terms over the same spins add. A
        spin that is named twice in a term cancels, and the empty tuple is a constant.
    offset : float, default 0
        A constant energy that is added.
    variables : sequence, optional
        The names of the spins, in order. By default integer names are sorted, and other names keep
        the order in which they first appear.
    domain : {"spin", "binary"}, default "spin"
        Whether `Problem.decode` returns ±1, or 1 and 0. With "binary" the terms are still products
        of spins, and a warning says so; `from_binary` takes products of 0/1 variables.

    See Also
    --------
    Ising : Fields and pairs alone.

    Examples
    --------
    >>> rqa.Polynomial({(0, 1, 2): -1.0}).energy([1, -1, -1])
    -1.0
    """

    def __init__(
        self,
        terms: Terms,
        offset: float = 0.0,
        *,
        variables: Iterable[Hashable] | None = None,
        domain: str = "spin",
    ) -> None:
        _check_keys(terms)
        checks.choice("domain", domain, ("spin", "binary"))
        if domain == "binary":
            warn(
                "domain='binary' changes only what decode returns, so these terms are products of "
                "spins ±1. For products of 0/1 variables, use Polynomial.from_binary",
                UserWarning,
            )
        if variables is None:
            variables = order_names(name for key in terms for name in key)
        self.variables = checked_names(variables)
        self.domain = domain
        position = {name: i for i, name in enumerate(self.variables)}
        merged: dict[tuple[int, ...], float] = {(): checks.real("offset", offset)}
        for key, value in terms.items():
            counts = Counter(_positions(key, position))
            odd = tuple(sorted(spin for spin, count in counts.items() if count % 2))
            merged[odd] = merged.get(odd, 0.0) + checks.real(f"terms[{key!r}]", value)
        check_total("the coefficients", list(merged.values()))
        self.offset = merged.pop(())
        kept = {key: value for key, value in merged.items() if value}
        self._coefficients = np.array(list(kept.values()), dtype=float)
        starts = np.cumsum([0, *map(len, kept)])
        spins = np.array([spin for key in kept for spin in key], dtype=np.int64)
        parts = np.ones(len(spins), np.int32), spins, starts
        self._members = sparse.csr_array(parts, shape=(len(kept), self.n))

    @classmethod
    def from_binary(
        cls,
        terms: Terms,
        offset: float = 0.0,
        *,
        variables: Iterable[Hashable] | None = None,
    ) -> Polynomial:
        """Convert a sum of products of variables x = (1 + σ)/2, which are 0 or 1.

        A term of k variables becomes 2^k products of spins, which ``terms`` then lists.

        Parameters
        ----------
        terms : dict
            A coefficient for each tuple of names. A variable that is named twice in a term counts
            once.
        offset : float, default 0
            A constant energy that is added.
        variables : sequence, optional
            The names of the spins, in order. By default integer names are sorted, and other names
            keep the order in which they first appear.

        Returns
        -------
        Polynomial
            A problem with the same energies.

        Examples
        --------
        >>> problem = rqa.Polynomial.from_binary({("a", "b", "c"): -3, ("a",): 1})
        >>> problem.energy({"a": 1, "b": 1, "c": 1}), problem.energy({"a": 1, "b": 0, "c": 1})
        (-2.0, 1.0)
        """
        _check_keys(terms)
        used = (name for key in terms for name in key)
        names = checked_names(order_names(used) if variables is None else variables)
        position = {name: i for i, name in enumerate(names)}
        require_room_for_spins(terms)
        parts: dict[tuple[int, ...], list[float]] = defaultdict(list)
        parts[()].append(checks.real("offset", offset))
        for key, value in terms.items():
            members = sorted(set(_positions(key, position)))
            part = math.ldexp(checks.real(f"terms[{key!r}]", value), -len(members))
            for count in range(len(members) + 1):
                for subset in itertools.combinations(members, count):
                    parts[subset].append(part)
        check_total("the coefficients", list(terms.values()), offset)
        in_spins = {tuple(names[i] for i in key): math.fsum(x) for key, x in parts.items()}
        return cls._restored(terms=in_spins, variables=names, domain="binary")

    @classmethod
    def _restored(cls, **arguments: Any) -> Polynomial:
        """Its terms are known to be in spins, so the domain needs no warning."""
        checks.choice("domain", domain := arguments.pop("domain"), ("spin", "binary"))
        problem = cls(**arguments)
        problem.domain = domain
        return problem

    @property
    def terms(self) -> dict[tuple[Hashable, ...], float]:
        """The merged terms, without the constant."""
        rows = np.split(self._members.indices, self._members.indptr[1:-1])
        keys = (tuple(self.variables[i] for i in row) for row in rows)
        return dict(zip(keys, self._coefficients.tolist(), strict=False))

    def _negated(self) -> Polynomial:
        """In place, for a model that has just been built."""
        self._coefficients, self.offset = -self._coefficients, 0.0 - self.offset
        return self

    @property
    def _work(self) -> int:
        return self.n + len(self._coefficients)

    def _sums(self, coefficients: np.ndarray, spins: np.ndarray) -> np.ndarray:
        odd = self._members @ (spins.T < 0).astype(np.int32) & 1
        return column_sums(np.where(odd, -coefficients[:, None], coefficients[:, None]))

    def _arguments(self) -> dict[str, object]:
        return {name: getattr(self, name) for name in ("terms", "offset", "variables", "domain")}

    def __repr__(self) -> str:
        count = len(self._coefficients)
        return f"Polynomial({self.n} {self.domain} variables, {count} terms{self._origin})"


def _check_keys(terms: Terms) -> None:
    checks.instance("terms", terms, Mapping)
    for key in terms:
        if not isinstance(key, tuple | frozenset):
            raise TypeError(f"the keys of terms must be tuples of names, got {key!r}")


def _positions(key: Collection[Hashable], position: Mapping[Hashable, int]) -> list[int]:
    if not all(name in position for name in key):
        raise ValueError(f"the term {key!r} names a spin that is not among the variables")
    return [position[name] for name in key]


def require_room_for_spins(binary_terms: Iterable[Collection[Hashable]]) -> None:
    count = sum(1 << len(set(key)) for key in binary_terms)
    memory.require(1000 * count, "Writing these binary terms in spins")
