"""Fields and pair couplings."""

from __future__ import annotations

import copy
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from .._guards import checks, memory
from .base import check_total, checked_names, order_names
from .products import SpinProducts


class Ising(SpinProducts):
    """E = Σ h_i σ_i + Σ J_ij σ_i σ_j + offset.

    Parameters
    ----------
    h : sequence, {name: value} or None
        The fields.
    J : {(a, b): value}, (n, n) array, sparse matrix or None
        The couplings. Every entry counts: (a, b) and (b, a) add, so a symmetric matrix
        counts each pair twice. A diagonal entry adds to the offset, since σ² = 1.
    offset : float
    variables : sequence, optional
        The names of the spins, in order. By default integer names are sorted, and others
        keep the order in which they first appear.
    domain : {"spin", "binary"}
        What `decode` returns. Spin +1 is x = 1.

    Attributes
    ----------
    h : ndarray, shape (n,)
    J : scipy.sparse.csr_array
        Strictly upper triangular.

    Examples
    --------
    >>> rqa.Ising({"a": 1.0}, {("a", "b"): -2.0}).energy([-1, -1])
    -3.0
    """

    def __init__(
        self,
        h: Any,
        J: Any,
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
        self.J = sparse.csr_array(sparse.triu(matrix, 1) + sparse.tril(matrix, -1).T)
        self.J.eliminate_zeros()
        self.J.sort_indices()
        self.offset = offset + float(matrix.data[matrix.row == matrix.col].sum())
        self.domain = domain

    @classmethod
    def from_qubo(
        cls, Q: Any, offset: float = 0.0, *, variables: Iterable[Hashable] | None = None
    ) -> Ising:
        """The model with E = Σ Q_ij x_i x_j + offset, for x = (1 + σ)/2 in {0, 1}.

        ``Q`` is {(a, b): value}, an array or a sparse matrix, and every entry counts.
        """
        names, _, matrix = _gather(None, Q, "Q", variables)
        check_total("the entries of Q", matrix.data)
        quarter = matrix.data / 4
        fields = sum(np.bincount(ends, quarter, len(names)) for ends in (matrix.row, matrix.col))
        offset = checks.real("offset", offset) + float(quarter.sum())
        return cls(fields, matrix / 4, offset, variables=names, domain="binary")

    @classmethod
    def random(cls, n: int, seed: int | None = None) -> Ising:
        """The fully connected model with h ~ N(0, 1) and J ~ N(0, 1/n)."""
        n = checks.integer("n", n)
        memory.require(60 * n * n, f"A fully connected model of {n} spins")
        generator = np.random.default_rng(checks.seed(seed))
        fields = generator.standard_normal(n)
        return cls(fields, np.triu(generator.standard_normal((n, n)), 1) / np.sqrt(n))

    @property
    def _work(self) -> int:
        return 2 * self.n

    @property
    def _coefficients(self) -> np.ndarray:
        return np.concatenate([self.h, self.J.data])

    def _pairs(self) -> tuple[np.ndarray, np.ndarray]:
        return np.repeat(np.arange(self.n), np.diff(self.J.indptr)), self.J.indices

    @property
    def _members(self) -> Any:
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
        return np.einsum("ik,ik->k", couplings @ columns + fields, columns)

    def _arguments(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("h", "J", "offset", "variables", "domain")}

    def __repr__(self) -> str:
        return f"Ising({self.n} {self.domain} variables, {self.J.nnz} couplings)"


def _gather(
    h: Any, pairs: Any, label: str, variables: Iterable[Hashable] | None
) -> tuple[Sequence[Hashable], np.ndarray, Any]:
    """Names, the field vector and a COO matrix, from any accepted form of the arguments."""
    pairs = {} if pairs is None else pairs
    fields = matrix = None
    if not isinstance(h, Mapping):
        fields = checks.real_array("h", [] if h is None else h, 1)
        h = {}
        fields = fields if len(fields) else None
    if isinstance(pairs, Mapping):
        for key in pairs:
            if not isinstance(key, tuple) or len(key) != 2:
                raise ValueError(f"the keys of {label} must be pairs (a, b), got {key!r}")
    else:
        matrix, pairs = _square_matrix(label, pairs), {}
    if matrix is not None and fields is not None and matrix.shape[0] != len(fields):
        raise ValueError(f"h has {len(fields)} entries, but {label} has shape {matrix.shape}")

    n = len(fields) if fields is not None else None if matrix is None else matrix.shape[0]
    if variables is None:
        if n is None:
            variables = order_names([*h, *(name for pair in pairs for name in pair)])
        elif len(h) == n and not all(map(checks.is_integer, h)):
            variables = list(h)
        else:
            variables = range(n)
    names = checked_names(variables, n)
    position = {name: i for i, name in enumerate(names)} if h or pairs else {}

    def locate(argument: str, keys: Iterable[Hashable]) -> np.ndarray:
        try:
            return np.array([position[key] for key in keys], dtype=np.int64)
        except KeyError as error:
            raise ValueError(
                f"{argument} names {error.args[0]!r}, which is not among the variables "
                f"{checks.brief(names)}"
            ) from None

    if fields is None:
        fields = np.zeros(len(names))
        fields[locate("h", h)] = [checks.real(f"h[{key!r}]", value) for key, value in h.items()]
    if matrix is None:
        ends = locate(label, (name for pair in pairs for name in pair)).reshape(-1, 2)
        values = [checks.real(f"{label}[{key!r}]", value) for key, value in pairs.items()]
        matrix = sparse.coo_array((values, tuple(ends.T)), shape=(len(names),) * 2, dtype=float)
    return names, fields, matrix


def _square_matrix(name: str, value: Any) -> Any:
    if not sparse.issparse(value):
        value = checks.real_array(name, value, 2)
    if value.ndim != 2 or value.shape[0] != value.shape[1]:
        raise ValueError(f"{name} must be a square matrix, got shape {value.shape}")
    matrix = sparse.coo_array(value)
    values = checks.real_array(name, matrix.data)
    return sparse.coo_array((values, (matrix.row, matrix.col)), shape=matrix.shape)
