"""The parameters of the entropy term."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field

from .._curves import functions
from .._curves.functions import Function
from .._guards import checks
from .._storable import Storable
from .sources import Boltzmann, Shots, Source, State, WeakMeasurement

APPROXIMATIONS = ("exact", "product", "cumulant1", "cumulant2", "bethe")
DEFAULT_FLOOR = 1e-30

# For each source that a solver can run, its approximations, best first.
Abilities = Mapping[type, tuple[str, ...]]
IDEAL: Abilities = {State: APPROXIMATIONS[:4], Boltzmann: APPROXIMATIONS}
MEASURED: Abilities = {Shots: ("exact", "product"), WeakMeasurement: ("product",)}


@dataclass(frozen=True, repr=False)
class Reinforcement(Storable):
    """The term r(s) diag(S), with S = −(W^Q − 1)/Q and Q = q/N (S = −ln W at q = 0).

    W(σ) = Σ_σ' exp(−4 λ hamming(σ, σ')) p(σ') is the probability near σ.

    Parameters
    ----------
    r : float or function of s
        Positive r lowers the energy of likely configurations.
    q : float
    lam : float or function of s
        λ ≥ 0. At infinity W = p, and at 0 the term vanishes.
    source : State, Boltzmann, Shots or WeakMeasurement
    approximation : {None, "exact", "product", "cumulant1", "cumulant2", "bethe"}
        None is the solver's best, and the result records which that was.
    floor : float, optional
        W is raised to at least this; in the product form, each spin's factor is. A run that
        reaches a floor given here emits `FloorWarning`. By default `track` and the Boltzmann
        source have none, and otherwise it is 1e-30 for a factor and 1e-30 / 2^N for W. In real
        time that touches only configurations without weight; in `pimc` at infinite λ it is what
        lets a spin flip once all its slices agree. Results record ``floor_reached``.
    """

    r: float | Function
    q: float = 0.0
    lam: float | Function = math.inf
    _: KW_ONLY
    source: Source = field(default_factory=State)
    approximation: str | None = None
    floor: float | None = None
    _functions_of_s = ("r", "lam")

    def __post_init__(self) -> None:
        self._set(
            r=functions.checked("r", self.r),
            q=checks.real("q", self.q),
            lam=functions.checked("lam", self.lam, least=0, infinite=True),
        )
        if self.floor is not None:
            self._set(floor=checks.real("floor", self.floor, least=0, most=1))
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
        return (
            functions.evaluate("r", self.r, s),
            functions.evaluate("lam", self.lam, s, least=0, infinite=True),
        )

    def _resolve(self, solver: str, abilities: Abilities) -> str:
        """The approximation that this solver will use."""
        offered = abilities.get(type(self.source), ())
        if offered and self.approximation in (None, *offered):
            return self.approximation or offered[0]
        runnable = "; ".join(
            f"{source.__name__} with {', '.join(map(repr, names))}"
            for source, names in abilities.items()
        )
        measured = (
            " Feedback from measurement runs in evolve." if type(self.source) in MEASURED else ""
        )
        raise ValueError(
            f"{solver} cannot run source={self.source!r} with approximation="
            f"{self.approximation!r}. It can run {runnable}.{measured}"
        )

    def __repr__(self) -> str:
        parts = [f"{x}={functions.describe(getattr(self, x))}" for x in ("r", "q", "lam")]
        for name in ("source", "approximation", "floor"):
            if getattr(self, name) not in (None, State()):
                parts.append(f"{name}={getattr(self, name)!r}")
        return f"Reinforcement({', '.join(parts)})"
