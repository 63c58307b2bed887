"""Each problem as the arrays that models.h describes."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.special import gammaln

from ..problems import EnergyTable, Ising, Perceptron, Polynomial, Problem, PSpin, Sat, Search
from ..problems.base import is_plain

SHORT_PAIRS, WIDE_PAIRS, PRODUCTS, CLAUSES, WIDE_CLAUSES, LOOKUP, PERCEPTRON = range(7)
_MOST_TABULATED = 24  # spins
_LARGEST_SHORT_FIELD = 16000  # a flip moves a field by twice a coupling
_LARGEST_WHOLE = 2**31 - 1  # bounds the range of the energy, in the kinds that count it in integers
_BUILT: ContextVar[dict[int, tuple[Problem, Model]]] = ContextVar("built")

_ARRAYS: dict[str, type] = {"starts": np.int64, "indices": np.int32, "short_values": np.int16}
_ARRAYS |= {"values": np.float64, "all_up": np.float64}


@dataclass(kw_only=True)
class Model:
    """An energy is E(all up) + unit × the kernel's.

    ``typical`` is the r.m.s. energy change of a flip from a random configuration, and ``small``
    a change near the least that the problem has. Both are 0 if the energy is constant.
    """

    kind: int
    n: int
    typical: float
    small: float
    bytes_per_lane: int
    unit: float = 1.0
    count: int = 0
    starts: ArrayLike | None = None
    indices: ArrayLike | None = None
    values: ArrayLike | None = None
    short_values: ArrayLike | None = None
    all_up: ArrayLike | None = None

    def __post_init__(self) -> None:
        if 0 < self.typical < 1e-307:  # its inverse, a β, would overflow
            raise ValueError("the problem's energies are too small for Monte Carlo; scale them up")
        for name, dtype in _ARRAYS.items():
            if (array := getattr(self, name)) is not None:
                setattr(self, name, np.ascontiguousarray(array, dtype))


@contextlib.contextmanager
def reusing() -> Iterator[None]:
    """Within it, each problem's model is built once."""
    token = _BUILT.set({})
    try:
        yield
    finally:
        _BUILT.reset(token)


def model_of(problem: Problem) -> Model:
    if isinstance(problem, Search):
        raise ValueError(
            f"Monte Carlo runs spins in a transverse field, not {problem!r}; use evolve or track"
        )
    built = _BUILT.get({})
    if id(problem) not in built:
        known = with_kernel(problem)
        build = next(x for kind, x in _BUILDERS.items() if isinstance(known, kind))
        built[id(problem)] = problem, build(known)  # keeping the problem keeps its id in use
    return built[id(problem)][1]


def with_kernel(problem: Problem) -> Problem:
    """The problem itself if the kernel knows its kind, and otherwise the table of its energies."""
    if any(is_plain(problem, kind) for kind in _BUILDERS) and not isinstance(problem, Search):
        return problem
    if problem.n > _MOST_TABULATED:
        raise ValueError(
            f"Monte Carlo lists the energies of {problem!r}, so it takes at most {_MOST_TABULATED} "
            "spins; write it as an Ising, Polynomial, Sat or Perceptron"
        )
    return EnergyTable(problem.energies())


def _scales(changes: np.ndarray, spins: int | np.integer) -> dict[str, Any]:
    """From the size of every term that a flip can change, listed once for each of its spins."""
    sizes = abs(changes[changes != 0])
    if not len(sizes):
        return {"typical": 0.0, "small": 0.0}
    largest = float(sizes.max())
    return {
        "typical": largest * math.sqrt(float(np.sum((sizes / largest) ** 2)) / spins),
        "small": float(np.partition(sizes, len(sizes) // 20)[len(sizes) // 20]),
    }


def _power_of_two(scale: float) -> float:
    """A unit that keeps changes within the range of a float and adds no rounding."""
    return math.ldexp(1.0, math.frexp(scale)[1])


def _common_unit(values: np.ndarray) -> float | None:
    """The largest number of which all values are small whole multiples, if there is one."""
    if not values.any():
        return 1.0
    step = max(math.ldexp(1.0, math.frexp(abs(values).max())[1] - 53), 5e-324)
    multiples = values / step
    if (multiples != np.rint(multiples)).any():
        return None
    return float(np.gcd.reduce(multiples.astype(np.int64))) * step


def _pairs(problem: Ising) -> Model:
    both = sparse.csr_array(problem.J + problem.J.T)
    coefficients = np.concatenate([problem.h, both.data])
    coupled = np.count_nonzero((np.diff(both.indptr) > 0) | (problem.h != 0))
    scales = _scales(2 * coefficients, coupled)
    step = _common_unit(coefficients)
    largest_field = abs(both) @ np.ones(problem.n) + abs(problem.h)
    short = step is not None and (
        largest_field.max(initial=0) <= _LARGEST_SHORT_FIELD * step
        and largest_field.sum() < _LARGEST_WHOLE * step
    )
    if step is None or not short:
        step = _power_of_two(scales["typical"])
    return Model(
        kind=SHORT_PAIRS if short else WIDE_PAIRS,
        n=problem.n,
        unit=2 * step,
        count=int(both.nnz > 0 and np.ptp(both.data) == 0),
        starts=both.indptr,
        indices=both.indices,
        all_up=-(both @ np.ones(problem.n) + problem.h) / step,
        bytes_per_lane=problem.n * (2 if short else 8),
        **{"short_values" if short else "values": 2 * both.data / step},
        **scales,
    )


def _products(problem: Polynomial) -> Model:
    by_spin = problem._members.tocsc()
    changes = 2 * problem._coefficients[by_spin.indices]
    scales = _scales(changes, np.count_nonzero(np.diff(by_spin.indptr)))
    unit = _power_of_two(scales["typical"])
    return Model(
        kind=PRODUCTS,
        n=problem.n,
        unit=unit,
        count=by_spin.shape[0],
        starts=by_spin.indptr,
        indices=by_spin.indices,
        values=changes / unit,
        bytes_per_lane=by_spin.shape[0] // 8 + 1,
        **scales,
    )


def _clauses(problem: Sat) -> Model:
    by_spin, lengths = problem._members.tocsc(), np.diff(problem._members.indptr)
    used = int(np.count_nonzero(np.diff(by_spin.indptr))) or 1
    costs, xor = problem._coefficients, problem._is_xor
    plain = problem.weights is None and not xor.any()
    small = _scales(costs, 1)["small"] or 1.0
    largest = float(abs(costs).max(initial=0)) or 1.0
    # A flip changes every XOR clause, and another one only if its other literals are all false.
    changing = lengths * np.where(xor, 1.0, 0.5 ** (lengths - 1.0))
    typical = max(small, largest * math.sqrt(np.sum(changing * (costs / largest) ** 2) / used))
    unit = 1.0 if plain else _power_of_two(typical)
    return Model(
        kind=CLAUSES if plain else WIDE_CLAUSES,
        n=problem.n,
        unit=unit,
        count=len(lengths),
        starts=by_spin.indptr,
        indices=by_spin.indices,
        short_values=by_spin.data * ~xor[by_spin.indices],
        values=[-1 if problem.maximize else 1] if plain else costs[by_spin.indices] / unit,
        all_up=np.bincount(by_spin.indices, by_spin.data > 0, len(lengths)),
        typical=typical,
        small=small,
        bytes_per_lane=4 * len(lengths),
    )


def _lookup(problem: PSpin | EnergyTable) -> Model:
    n = problem.n
    scales: dict[str, Any]
    if isinstance(problem, PSpin):
        table, steps = problem._levels(), np.ones(n, int)
        # Random configurations sit on a plateau here, so take the scale of the whole range.
        scales = {"typical": 2 * float(np.ptp(table)) / n, "small": float(table[1] - table[0])}
    else:
        table, steps = problem._values, 1 << np.arange(n - 1, -1, -1)
        sample = np.arange(0, len(table), len(table) // 4096 + 1)
        scales = _scales(table[sample[:, None] ^ steps] - table[sample, None], n * len(sample))
    unit = _power_of_two(scales["typical"])
    arrays = {"starts": steps, "all_up": table / unit}
    return Model(kind=LOOKUP, n=n, unit=unit, bytes_per_lane=8, **arrays | scales)


def _perceptron(problem: Perceptron) -> Model:
    (m, n), words = problem.patterns.shape, -(-len(problem.targets) // 32)
    signed = problem.patterns * problem.targets[:, None]
    bits = np.zeros((n, 32 * words), bool)
    bits[:, :m] = signed.T > 0
    margins = np.full(64 * -(-m // 64), 1 << 29)  # the padding stays above every band
    margins[:m] = signed.sum(axis=1)

    # Every cost is linear below −4 and flat above 4. Cut its steps into layers of equal height.
    near = np.arange(-6, 7, 2) + n % 2
    rise = problem._cost(near - 2) - problem._cost(near)
    unit, bands = float(rise[rise > 0].min()), []
    for height in np.unique(rise[rise > 0]):
        inside = near[rise >= height]
        bands += [-n - 256 if inside[0] == near[0] else inside[0], inside[-1]]
    if m * float(problem._cost(np.array(-n))) > _LARGEST_WHOLE * unit:
        raise ValueError(
            f"the energies of {problem!r} can pass 2^31, which Monte Carlo cannot count"
        )

    ups = np.arange(n + 1)
    chance = np.exp(gammaln(n + 1) - gammaln(ups + 1) - gammaln(n - ups + 1) - n * math.log(2))
    changes = problem._cost(2 * ups - n - 2) - problem._cost(2 * ups - n)
    variance = m * float(chance @ changes**2)
    return Model(
        kind=PERCEPTRON,
        n=n,
        unit=unit,
        count=words,
        starts=bits.sum(axis=1),
        indices=np.packbits(bits, axis=1, bitorder="little").view("<i4") if m else [],
        values=[len(bands) // 2, *bands],
        all_up=margins,
        typical=math.sqrt(variance),
        small=float(rise.max()),
        bytes_per_lane=176 * (words + 1),
    )


_BUILDERS: dict[type[Problem], Callable[..., Model]] = {
    Ising: _pairs,
    Polynomial: _products,
    Sat: _clauses,
    Perceptron: _perceptron,
    PSpin: _lookup,
    EnergyTable: _lookup,
}
