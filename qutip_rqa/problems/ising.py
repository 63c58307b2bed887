"""Fields and pair couplings."""

from __future__ import annotations

import copy
from collections.abc import Hashable, Iterable, Sequence

import numpy as np
from scipy import sparse

from .._guards import checks, memory
from . import labels
from .base import check_total, checked_names, column_sums, order_names
from .labels import Labelled, Matrix, Vector
from .products import SpinProducts


class Ising(SpinProducts):
    r"""A problem of spins with fields and couplings between pairs.

    .. math:: E = \sum_i h_i \sigma_i + \sum_{i,j} J_{ij} \sigma_i \sigma_j + \text{offset}

    Parameters
    ----------
    h : sequence, dict, pandas Series or None
        The field on each spin, in units of energy.
    J : dict, array, sparse matrix, pandas DataFrame, networkx graph or None
        The couplings, in units of energy; a dict has pairs (a, b) as its keys. Every entry counts,
        so (a, b) and (b, a) add, and a symmetric matrix counts each pair twice. A diagonal entry
        adds to the offset, since σ² = 1. Labels decide which spin a value belongs to. A graph's
        edge gives its ``weight``, or 1.
    offset : float, default 0
        A constant energy that is added.
    variables : sequence, optional
        The names of the spins, in order. By default integer names are sorted, and others keep the
        order in which they first appear.
    domain : {"spin", "binary"}, default "spin"
        Whether `Problem.decode` returns ±1, or 1 and 0. Spin +1 is x = 1.

    Attributes
    ----------
    h : numpy.ndarray
        The fields, with shape (n,).
    J : scipy.sparse.csr_array
        The couplings, as a strictly upper triangular matrix.

    Raises
    ------
    ValueError
        If the shapes or the labels do not agree, or a value is not finite.

    See Also
    --------
    read_problem : Read one from a file.
    Polynomial : Products of more than two spins.

    Examples
    --------
    >>> rqa.Ising({"a": 1.0}, {("a", "b"): -2.0}).energy([-1, -1])
    -3.0
    """

    def __init__(
        self,
        h: Vector,
        J: Matrix,
        offset: float = 0.0,
        *,
        variables: Iterable[Hashable] | None = None,
        domain: str = "spin",
    ) -> None:
        checks.choice("domain", domain, ("spin", "binary"))
        self.variables, fields, matrix = _gather(h, J, "J", variables)
        offset = checks.real("offset", offset)
        check_total("h, J and offset", fields, matrix.data, offset)
        self.h = checks.read_only(fields)
        ends = np.minimum(*matrix.coords), np.maximum(*matrix.coords)
        self.J = sparse.coo_array((matrix.data, ends), shape=matrix.shape).tocsr()
        del ends
        # In a sorted row of the upper triangle, a diagonal entry comes first.
        rows = np.flatnonzero(np.diff(self.J.indptr))
        firsts = self.J.indptr[rows]
        self.J.data[firsts[self.J.indices[firsts] == rows]] = 0
        self.J.eliminate_zeros()
        self.offset = offset + float(matrix.data[matrix.row == matrix.col].sum())
        self.domain = domain

    @classmethod
    def from_qubo(
        cls, Q: Matrix, offset: float = 0.0, *, variables: Iterable[Hashable] | None = None
    ) -> Ising:
        """Convert a QUBO, which is a quadratic energy of variables x that are 0 or 1.

        The energy is E = Σ Q_ij x_i x_j + offset, and x = (1 + σ)/2.

        Parameters
        ----------
        Q : dict, array, sparse matrix, pandas DataFrame or networkx graph
            The coefficients, in units of energy. Every entry counts.
        offset : float, default 0
            A constant energy that is added.
        variables : sequence, optional
            The names of the spins, in order. By default integer names are sorted, and other names
            keep the order in which they first appear.

        Returns
        -------
        Ising
            A problem with the same energies, whose `Problem.decode` gives 0 and 1.
        """
        names, _, matrix = _gather(None, Q, "Q", variables)
        check_total("the entries of Q", matrix.data)
        quarter = matrix.data / 4
        fields = sum(np.bincount(ends, quarter, len(names)) for ends in (matrix.row, matrix.col))
        offset = checks.real("offset", offset) + float(quarter.sum())
        matrix = sparse.coo_array((quarter, matrix.coords), shape=matrix.shape)
        return cls(fields, matrix, offset, variables=names, domain="binary")

    @classmethod
    def random(cls, n: int, seed: int | None = None) -> Ising:
        """Draw a fully connected model, with normal fields and couplings of variance 1 and 1/n.

        Parameters
        ----------
        n : int
            The number of spins.
        seed : int, optional
            The seed of the random numbers. By default a fresh one is drawn.

        Returns
        -------
        Ising
            The model.
        """
        n = checks.integer("n", n)
        memory.require(60 * n * n, f"A fully connected model of {n} spins")
        generator = np.random.default_rng(checks.seed(seed))
        fields = generator.standard_normal(n)
        return cls(fields, np.triu(generator.standard_normal((n, n)), 1) / np.sqrt(n))

    def _negated(self) -> Ising:
        """In place, for a model that has just been built."""
        self.h, self.offset = checks.read_only(-self.h), 0.0 - self.offset
        self.J.data *= -1
        return self

    @property
    def _work(self) -> int:
        return 2 * self.n

    @property
    def _coefficients(self) -> np.ndarray:
        return np.concatenate([self.h, self.J.data])

    def _pairs(self) -> tuple[np.ndarray, np.ndarray]:
        return np.repeat(np.arange(self.n), np.diff(self.J.indptr)), self.J.indices

    @property
    def _members(self) -> sparse.csr_array:
        n, count = self.n, self.J.nnz
        spins = np.concatenate([np.arange(n), np.column_stack(self._pairs()).ravel()])
        starts = np.concatenate([np.arange(n), n + 2 * np.arange(count + 1)])
        return sparse.csr_array((np.ones(len(spins), int), spins, starts), shape=(n + count, n))

    def _masks(self) -> np.ndarray:
        bits, (first, second) = 1 << np.arange(self.n - 1, -1, -1), self._pairs()
        return np.concatenate([bits, bits[first] | bits[second]])

    def _sums(self, coefficients: np.ndarray, spins: np.ndarray) -> np.ndarray:
        columns, couplings = np.ascontiguousarray(spins.T, dtype=float), copy.copy(self.J)
        fields, couplings.data = coefficients[: self.n, None], coefficients[self.n :]
        return column_sums((couplings @ columns + fields) * columns)

    def _arguments(self) -> dict[str, object]:
        return {name: getattr(self, name) for name in ("h", "J", "offset", "variables", "domain")}

    def __repr__(self) -> str:
        return f"Ising({self.n} {self.domain} variables, {self.J.nnz} couplings{self._origin})"


def _gather(
    h: Vector, pairs: Matrix, label: str, variables: Iterable[Hashable] | None
) -> tuple[Sequence[Hashable], np.ndarray, sparse.coo_array]:
    """Names, the field vector and a COO matrix, from any accepted form of the arguments."""
    if any(labels.is_a(x, "dimod", "BinaryQuadraticModel") for x in (h, pairs)):
        raise TypeError(f"h and {label} cannot be a whole model; pass that where the problem goes")
    if labels.is_a(h, "networkx", "Graph"):  # NumPy would take its nodes for the fields
        raise TypeError("h cannot be a graph; for a graph of couplings, call Ising(None, graph)")
    found = {"h": labels.vector("h", h), label: labels.matrix(label, pairs)}
    given = {name: x for name, x in found.items() if x is not None}
    sizes = [x.values.shape[0] for x in given.values() if x.labels is None]
    if len(set(sizes)) > 1:
        raise ValueError(f"h has {sizes[0]} entries, but {label} has shape {(sizes[1],) * 2}")
    n = sizes[0] if sizes else None
    names = checked_names(_default_names(given, n) if variables is None else variables, n)
    fields, matrix = np.zeros(len(names)), sparse.coo_array((len(names),) * 2)
    for name, x in given.items():
        places = None if x.labels is None else _places(name, x, names, variables is not None)
        if name == "h":
            fields[slice(None) if places is None else places] = x.values
        elif places is None:
            matrix = x.values
        else:
            ends = places[x.values.row], places[x.values.col]
            matrix = sparse.coo_array((x.values.data, ends), shape=matrix.shape)
    return names, fields, matrix


def _default_names(given: dict[str, Labelled], n: int | None) -> Iterable[Hashable]:
    """``n`` is the size of a plain array among the arguments."""
    own = [(name, x, x.labels) for name, x in given.items() if x.labels is not None]
    if len(own) == 2 and own[0][1].is_default != own[1][1].is_default:
        default, other = own if own[0][1].is_default else own[::-1]
        if len(default[2]) == len(other[2]) and set(default[2]) != set(other[2]):
            if set(default[2]) & set(other[2]):
                labels.warn_of_ambiguity(default[0], "its order")
            own, n = [other], len(default[2])
    if n is None:
        names = order_names(label for *_, found in own for label in found)
        return range(len(names)) if own and all(x.is_default for _, x, _ in own) else names
    for name, x, found in own:
        if x.has_order and len(found) == n:
            if set(found) != set(range(n)):
                return found
            if name != "h" and found != list(range(n)) and x.is_table:
                labels.warn_of_ambiguity("h", "the numbers")
    return range(n)


def _places(name: str, given: Labelled, names: Sequence[Hashable], renamed: bool) -> np.ndarray:
    """Where each label stands among the names."""
    found = given.labels or []
    position = {label: k for k, label in enumerate(names)}
    missing = [label for label in found if label not in position]
    if not missing:
        if renamed and given.is_default and len(found) == len(names) and found != list(names):
            labels.warn_of_ambiguity(name, "its index 0, 1, ...")
        return np.array([position[label] for label in found], dtype=np.int64)
    unrelated = given.is_default or (renamed and given.is_table and len(missing) == len(found))
    if unrelated and len(found) == len(names):
        return np.arange(len(names))
    raise ValueError(
        f"{name} names {missing[0]!r}, which is not among the variables {checks.brief(names)}"
    )
