"""What every problem offers."""

from abc import ABC
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, TypeGuard, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._guards import checks, memory
from .._storable import Storable
from .._walsh import walsh_transform
from ..pauli import PauliSum
from . import labels

# Values ±1 in order, or by name: a dict, a pandas table or a dimod SampleSet.
Spins = ArrayLike | Mapping[Hashable, float]

MAX_VARIABLES = 10**7
BATCH_ENTRIES = 1 << 22
P = TypeVar("P", bound="Problem")


class Problem(Storable, ABC):
    """The base of all problems, each of which is an energy E(σ) over spins σ = ±1.

    For a problem of your own, make a subclass, set ``variables`` and define `batch_energy`. The
    solvers then work from the table of its 2^n energies, which limits it to about 24 spins, and a
    saved file keeps it as an `EnergyTable`.

    Attributes
    ----------
    variables : sequence
        The name of each spin, in order.
    domain : {"spin", "binary", "boolean"}
        What `decode` gives for spins +1 and −1: themselves, 1 and 0, or True and False.

    See Also
    --------
    Ising, Polynomial, Sat

    Examples
    --------
    >>> class Balanced(rqa.Problem):
    ...     variables = range(4)
    ...     def batch_energy(self, spins):
    ...         return spins.sum(axis=1) ** 2.0
    >>> Balanced().energy([1, 1, 1, -1])
    4.0
    """

    variables: Sequence[Hashable]
    domain = "spin"
    _origin = ""  # for the end of its repr, if it came from a file

    @property
    def n(self) -> int:
        """The number of spins."""
        return len(self.variables)

    def energy(self, spins: Spins) -> Any:
        """Compute the energy of some configurations.

        Parameters
        ----------
        spins : array of ±1, dict, pandas object or dimod SampleSet
            One configuration, with shape (n,), or a batch, with shape (..., n), in the order of
            ``variables``. Where there are labels, as in the dict from `decode`, they decide the
            order.

        Returns
        -------
        float or numpy.ndarray
            The energy of each configuration.
        """
        array = self._spins("spins", spins)
        batch = array.reshape(int(np.prod(array.shape[:-1])), self.n)
        energies = np.empty(len(batch))
        rows = max(1, BATCH_ENTRIES // max(1, self._work))
        compute = self._own_energy if self._has_own_energy else self._energy
        for start in range(0, len(batch), rows):
            energies[start : start + rows] = compute(batch[start : start + rows])
        return float(energies[0]) if array.ndim == 1 else energies.reshape(array.shape[:-1])

    def batch_energy(self, spins: np.ndarray) -> np.ndarray:
        """Compute the energies of a batch that has been checked. A subclass defines this.

        Parameters
        ----------
        spins : numpy.ndarray
            Integers ±1, with shape (rows, n).

        Returns
        -------
        numpy.ndarray
            The energy of each row.
        """
        return self._energy(np.asarray(spins, np.int8))

    def _own_energy(self, spins: np.ndarray) -> np.ndarray:
        name = f"the energies from {type(self).__name__}"
        found = checks.numeric_array(name, self.batch_energy(spins.astype(int)))  # no overflow
        if np.isnan(found).any():
            raise ValueError(f"{name} must be numbers, but hold NaN")
        if found.shape != (len(spins),):
            raise ValueError(
                f"{name} must have shape ({len(spins)},), one a row, got {found.shape}"
            )
        return found

    def energies(self) -> np.ndarray:
        """List the energies of all configurations.

        Returns
        -------
        numpy.ndarray
            The 2^n energies in the order of QuTiP's basis, in which index 0 has every spin +1.

        Raises
        ------
        MemoryError
            If the table cannot fit.
        """
        advice = "To search for the lowest, use simulated_annealing, which never lists them."
        memory.require(16 << self.n, f"A table of all 2^{self.n} energies", advice)
        return Problem._table(self) if self._has_own_energy else self._table()

    def to_pauli_sum(self) -> PauliSum:
        """Write the problem as a sum of products of σz.

        Returns
        -------
        PauliSum
            Hp, with the spins numbered in the order of ``variables``.

        Examples
        --------
        >>> rqa.Sat([(1, -2)]).to_pauli_sum()
        PauliSum({'': 0.25, 'Z0': -0.25, 'Z1': 0.25, 'Z0 Z1': -0.25}, n=2)
        """
        products = self._as_products().items()
        return PauliSum({" ".join(f"Z{k}" for k in key): x for key, x in products}, self.n)

    def _as_products(self) -> dict[tuple[int, ...], float]:
        return Problem._products(self) if self._has_own_energy else self._products()

    def _products(self) -> dict[tuple[int, ...], float]:
        """The coefficient of each product of spins, which are in order. () is the constant."""
        table = walsh_transform(self.energies() / 2**self.n)
        masks = np.flatnonzero(abs(table) > 1e-15 * abs(table).max())
        memory.require(1000 * len(masks), "Writing this problem as products of spins")
        rows = (tuple(np.flatnonzero(row < 0).tolist()) for row in spins_of(masks, self.n))
        return dict(zip(rows, table[masks].tolist(), strict=True))

    def configuration(self, index: int) -> np.ndarray:
        """Give the spins of one basis state.

        Parameters
        ----------
        index : int
            The number of the basis state. Spin 0 is its highest bit.

        Returns
        -------
        numpy.ndarray
            The n spins, each +1 or −1.
        """
        index = checks.integer("index", index, least=0, most=2**self.n - 1)
        return np.array([1 - 2 * (index >> bit & 1) for bit in range(self.n)][::-1], np.int8)

    def decode(self, spins: Spins) -> Any:
        """Translate spins into the problem's own names and values.

        Parameters
        ----------
        spins : array of ±1, or dict
            One configuration, with shape (n,), or a batch, with shape (..., n). The order is that
            of the problem's ``variables``, unless labels say otherwise.

        Returns
        -------
        dict or list of dict
            {name: value} for each configuration, with the values in the problem's ``domain``.
        """
        array = self._spins("spins", spins)
        if array.ndim > 1:
            return [self.decode(row) for row in array]
        values = {"spin": array, "binary": (array + 1) // 2, "boolean": array > 0}[self.domain]
        return dict(zip(self.variables, values.tolist(), strict=True))

    def _spins(self, name: str, spins: Spins) -> np.ndarray:
        if isinstance(spins, Mapping):
            missing = [variable for variable in self.variables if variable not in spins]
            if missing:
                raise ValueError(f"{name} has no value for {checks.brief(missing)}")
            spins = checks.numeric_array(name, [spins[variable] for variable in self.variables])
            if self.domain != "spin":
                if not np.isin(spins, (0.0, 1.0)).all():
                    raise ValueError(f"{name} as a dict must hold 0 and 1 for this problem")
                spins = 2 * spins.astype(int) - 1
        elif (ordered := labels.in_order(name, spins, self.variables)) is not spins:
            spins = checks.numeric_array(name, ordered)
            if self.domain != "spin" and np.isin(spins, (0.0, 1.0)).all():
                spins = 2 * spins.astype(int) - 1
        array = checks.signs(name, spins)
        if array.ndim == 0 or array.shape[-1] != self.n:
            raise ValueError(
                f"{name} must have shape ({self.n},) or (..., {self.n}), got {array.shape}"
            )
        return array

    @property
    def _work(self) -> int:
        """Array entries that one configuration needs in `_energy`."""
        return self.n

    def _energy(self, spins: np.ndarray) -> np.ndarray:
        """The built-in problems define this. Their spins come as bytes."""
        raise TypeError(f"{type(self).__name__} must define batch_energy(self, spins)")

    @property
    def _has_own_energy(self) -> bool:
        """Whether a user's subclass defines it, so that no shortcut of a built-in one holds."""
        hooks = self.batch_energy, self._energy
        return not all(x.__module__.startswith("qutip_rqa.") for x in hooks)

    def _stored(self) -> tuple[str, dict[str, object]]:
        if self._has_own_energy:
            return "EnergyTable", {"energies": self.energies()}
        return super()._stored()

    def _table(self) -> np.ndarray:
        table = np.empty(1 << self.n)
        for start in range(0, len(table), 1 << 14):
            stop = min(start + (1 << 14), len(table))
            table[start:stop] = self.energy(configurations(self.n, start, stop))
        return table


def is_plain(problem: object, kind: type[P]) -> TypeGuard[P]:
    """Whether it is of this built-in kind, and has that kind's energy."""
    return isinstance(problem, kind) and not problem._has_own_energy


def configurations(n: int, start: int = 0, stop: int | None = None) -> np.ndarray:
    """The spins of basis states start..stop-1, one a row."""
    return spins_of(np.arange(start, 1 << n if stop is None else stop), n)


def spins_of(indices: np.ndarray, n: int) -> np.ndarray:
    bits = np.unpackbits(indices.astype(">u8").view(np.uint8).reshape(-1, 8), axis=1)
    return 1 - 2 * bits[:, 64 - n :].view(np.int8)


def column_sums(terms: np.ndarray) -> np.ndarray:
    """Each in the same order, so that an energy does not depend on its batch or on the BLAS."""
    return np.ascontiguousarray(terms.T).sum(axis=1)


def order_names(names: Iterable[Hashable]) -> Sequence[Hashable]:
    """Distinct names: ascending if all are integers, and as first met otherwise."""
    distinct: list[Any] = list(dict.fromkeys(names))
    if all(map(checks.is_integer, distinct)):
        return sorted(map(int, distinct))
    return [distinct[k] for k in number_order(distinct)]


def number_order(names: Sequence[Hashable]) -> list[int]:
    """The positions in the order that makes name k spin k, if the names are 0 to n − 1."""
    position = {name: k for k, name in enumerate(names)}
    order = [position.get(k, -1) for k in range(len(names))]
    return list(range(len(names))) if -1 in order else order


def checked_names(variables: Iterable[Hashable], n: int | None = None) -> Sequence[Hashable]:
    names = variables if isinstance(variables, range) else tuple(variables)
    if not isinstance(names, range) and len(set(names)) != len(names):
        raise ValueError(f"variables must be distinct, got {checks.brief(names)}")
    if n is not None and len(names) != n:
        raise ValueError(f"variables must name all {n} spins, got {len(names)} names")
    return names


def check_total(name: str, *coefficients: ArrayLike) -> None:
    with np.errstate(over="ignore"):
        total = sum(float(np.abs(values).sum()) for values in coefficients)
    if not total < 1e300:
        raise ValueError(f"{name} are too large: energies would overflow a double")
