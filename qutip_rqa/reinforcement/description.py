"""The parameters of the entropy term."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np
import qutip

from .._curves import functions
from .._curves.curve import Curve
from .._curves.functions import Function
from .._guards import checks
from .._storable import Storable
from .sources import Boltzmann, Shots, Source, State, WeakMeasurement

APPROXIMATIONS = ("exact", "product", "cumulant1", "cumulant2", "bethe")
DEFAULT_FLOOR = 1e-30

# For each source that a solver can run, its approximations, best first.
Sources = Mapping[type, tuple[str, ...]]
IDEAL: Sources = {State: APPROXIMATIONS[:4], Boltzmann: APPROXIMATIONS}
MEASURED: Sources = {Shots: ("exact", "product"), WeakMeasurement: ("product",)}


@dataclass(frozen=True, repr=False)
class Reinforcement(Storable):
    r"""The term r(s) diag(S), which favours the configurations near those that are likely.

    .. math::

        S(\sigma) = -\frac{W(\sigma)^Q - 1}{Q}, \qquad
        W(\sigma) = \sum_{\sigma'} e^{-4 \lambda d(\sigma, \sigma')} p(\sigma')

    Here Q = q/N, and d is the Hamming distance. At q = 0, S = −ln W.

    Parameters
    ----------
    r : float or function of s
        Positive r lowers the energy of likely configurations.
    q : float
        Negative q makes unlikely configurations dearer still, and positive q bounds S by N/q.
    lam : float or function of s
        λ ≥ 0. At infinity W = p, and at 0 the term vanishes.
    source : State, Boltzmann, Shots or WeakMeasurement
        Where p comes from. By default it is the system's own state.
    approximation : {None, "exact", "product", "cumulant1", "cumulant2", "bethe"}
        None is the solver's best, and the result records which that was.
    floor : float, optional
        W is raised to at least this; in the product form, each spin's factor is. A run that
        reaches a floor given here emits `FloorWarning`. By default `track` and the Boltzmann
        source have none, and otherwise it is 1e-30 for a factor and 1e-30 / 2^N for W. In real
        time that touches only configurations without weight; in `pimc` at infinite λ it is what
        lets a spin flip once all its slices agree. Results record ``floor_reached``.
    on : sequence of int, optional
        The sites that are reinforced; all by default. p is their marginal, N is their number,
        and d counts those of them that differ.
    basis : unitary, or list of unitaries, optional
        A one-site `qutip.Qobj` or array whose columns are the basis in which p is taken and S is
        diagonal, or that basis as kets, such as ``operator.eigenstates()[1]``. A list has one for
        each reinforced site, in the order of ``on``.
    """

    r: float | Function
    q: float = 0.0
    lam: float | Function = math.inf
    _: KW_ONLY
    source: Source = field(default_factory=State)
    approximation: str | None = None
    floor: float | None = None
    on: Sequence[int] | None = None
    basis: Any = None
    _functions_of_s = ("r", "lam")

    def __post_init__(self) -> None:
        self._set(
            r=functions.checked("r", self.r),
            q=checks.real("q", self.q),
            lam=functions.checked("lam", self.lam, least=0, infinite=True),
        )
        if self.floor is not None:
            self._set(floor=checks.real("floor", self.floor, least=0, most=1))
        if self.on is not None:
            self._set(on=_checked_sites(self.on))
        if self.basis is not None:
            self._set(basis=_checked_basis(self.basis))
        if not isinstance(self.source, Source):
            raise TypeError(
                "source must be State(), Boltzmann(beta), Shots(...) or WeakMeasurement(...), "
                f"got {self.source!r}"
            )
        checks.choice("approximation", self.approximation, (None, *APPROXIMATIONS))
        if self.approximation == "bethe" and not isinstance(self.source, Boltzmann):
            raise ValueError("approximation='bethe' needs source=Boltzmann(beta)")
        if self.approximation in ("cumulant1", "cumulant2") and self.lam == math.inf:
            raise ValueError(f"{self.approximation!r} expands in λ, so lam must be finite")

    def at(self, s: float) -> tuple[float, float]:
        """r(s) and λ(s)."""
        r, lam, _ = self._curves()
        return r(s), lam(s)

    def _curves(self) -> tuple[Curve, Curve, Curve]:
        lam = Curve("lam", self.lam, least=0, infinite=True, is_energy=False)
        return Curve("r", self.r), lam, Curve("q", self.q, is_energy=False, is_number=True)

    def _arguments(self) -> dict[str, object]:
        """Without those that format 1 lacked, unless they are used: checkpoints digest these."""
        arguments = super()._arguments().items()
        return {name: x for name, x in arguments if x is not None or name not in ("on", "basis")}

    def _sites(self, dims: Sequence[int]) -> tuple[Sequence[int], dict[int, np.ndarray]]:
        """The reinforced sites of a system, and the basis of each that has one of its own."""
        on = range(len(dims)) if self.on is None else self.on
        if self.on is not None and max(on) >= len(dims):
            raise ValueError(
                f"on names site {max(on)}, which is out of range: the system has dims "
                f"{checks.brief(list(dims))}, so choose sites from 0 to {len(dims) - 1}"
            )
        if self.basis is None:
            return on, {}
        matrices = self.basis if _is_list(self.basis) else [self.basis] * len(on)
        if len(matrices) != len(on):
            raise ValueError(
                f"basis lists {len(matrices)} unitaries for {len(on)} reinforced sites; "
                "pass one for each, or a single one for all"
            )
        for site, matrix in zip(on, matrices, strict=True):
            if len(matrix) != dims[site]:
                raise ValueError(
                    f"basis has dimension {len(matrix)}, but site {site} of dims {list(dims)} has "
                    f"{dims[site]}; pass a list with a one-site unitary for each reinforced site"
                )
        unitaries = zip(on, map(np.array, matrices), strict=True)
        return on, {site: u for site, u in unitaries if not np.array_equal(u, np.eye(len(u)))}

    def _require_whole(self, solver: str, n: int) -> None:
        if self.on is None and self.basis is None:
            return
        on, unitaries = self._sites((2,) * n)
        if len(on) < n or unitaries:
            raise ValueError(
                f"{solver} reinforces every spin in the σz basis, so it cannot run on= or basis=; "
                "evolve, trajectories, track and reinforce can, in the full space"
            )

    def _resolve(self, solver: str, sources: Sources) -> str:
        """The approximation that this solver will use."""
        offered = sources.get(type(self.source), ())
        if offered and self.approximation in (None, *offered):
            return self.approximation or offered[0]
        offers = (f"{x.__name__} with {', '.join(map(repr, sources[x]))}" for x in sources)
        runnable = "; ".join(offers)
        measured = " Feedback from measurement runs in evolve." * (type(self.source) in MEASURED)
        raise ValueError(
            f"{solver} cannot run source={self.source!r} with approximation="
            f"{self.approximation!r}. It can run {runnable}.{measured}"
        )

    def __repr__(self) -> str:
        parts = [f"{x}={functions.describe(getattr(self, x))}" for x in ("r", "q", "lam")]
        for name in ("source", "approximation", "floor", "on"):
            if getattr(self, name) not in (None, State()):
                parts.append(f"{name}={getattr(self, name)!r}")
        parts += ["basis=..."] * (self.basis is not None)
        return f"Reinforcement({', '.join(parts)})"


def _checked_sites(on: object) -> tuple[int, ...]:
    on = [on] if checks.is_integer(on) else on
    if isinstance(on, str | set | frozenset) or not isinstance(on, Iterable):
        raise TypeError(f"on must be a list of sites, such as [0, 1]; got {checks.brief(on)}")
    sites = tuple(checks.integer("each site in on", x, least=-(2**31)) for x in on)
    if not sites:
        raise ValueError("on must name at least one site; leave it out to reinforce all")
    if min(sites) < 0:
        raise ValueError(f"on names site {min(sites)}, which is out of range: count from 0")
    if twice := [site for site, count in Counter(sites).items() if count > 1]:
        raise ValueError(f"on names site {twice[0]} twice; name each site once")
    return sites


def _are_kets(value: Any) -> bool:
    is_listed = isinstance(value, list | tuple | np.ndarray) and np.iterable(value) and len(value)
    return bool(is_listed) and all(isinstance(x, qutip.Qobj) and x.isket for x in value)


def _is_list(basis: Any) -> bool:
    """Whether it holds matrices, and not the rows of one."""
    if not isinstance(basis, list | tuple | np.ndarray) or _are_kets(basis):
        return False
    first: Any = basis[0] if np.iterable(basis) and len(basis) else None
    is_matrix = isinstance(first, qutip.Qobj) or _are_kets(first)
    return is_matrix or (np.iterable(first) and any(map(np.iterable, first)))


def _checked_basis(basis: Any) -> tuple[Any, ...]:
    """Nested tuples, which compare and hash by value."""
    if _is_list(basis):
        return tuple(_checked_unitary(f"basis[{k}]", matrix) for k, matrix in enumerate(basis))
    return _checked_unitary("basis", basis)


def _checked_unitary(name: str, value: Any) -> tuple[tuple[complex, ...], ...]:
    try:
        if _are_kets(value):
            value = np.hstack([ket.full() for ket in value])
        matrix = np.array(value.full() if isinstance(value, qutip.Qobj) else value, complex)
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be a unitary matrix, got {checks.brief(value)}") from None
    if matrix.ndim != 2 or not 0 < len(matrix) == matrix.shape[1]:
        raise ValueError(f"{name} must be a square, unitary matrix, got shape {matrix.shape}")
    with np.errstate(all="ignore"):
        error = abs(matrix.conj().T @ matrix - np.eye(len(matrix))).max()
    if not error < 1e-9:
        raise ValueError(
            f"{name} is not unitary: its columns are {error:.2g} from orthonormal. Pass "
            "orthonormal basis vectors as its columns, such as those from numpy.linalg.eigh"
        )
    return tuple(map(tuple, matrix.tolist()))
