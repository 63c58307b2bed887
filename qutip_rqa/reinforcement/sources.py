"""Where the probabilities p(σ) in the entropy come from."""

from dataclasses import KW_ONLY, dataclass

from .._guards import checks
from .._storable import Storable

SAMPLED_STATE = "State(interval=...)"


class Source(Storable):
    """It ``_is_held`` if it looks at regular times, and keeps what it saw until the next."""

    _is_random = False

    @property
    def _is_held(self) -> bool:
        return self._is_random

    @property
    def _kind(self) -> str:
        """The name under which a solver lists it."""
        return next(x for x in type(self).__mro__ if Source in x.__bases__).__name__


@dataclass(frozen=True)
class State(Source):
    """The law sees the system's own state: ψ, ρ, or the Monte Carlo slices.

    By default it does so at every instant. With an ``interval`` it is a controller that samples
    and holds, without the noise of a measurement. The law still sees the present s, and does
    nothing until the first sample arrives.

    Parameters
    ----------
    interval : float, optional
        The time between samples; the first is taken at t = 0.
    delay : float
        The time from a sample to its use. It needs an ``interval``.

    Examples
    --------
    >>> rqa.Reinforcement(0.5, source=rqa.State(interval=0.5, delay=0.1))
    Reinforcement(r=0.5, q=0, lam=inf, source=State(interval=0.5, delay=0.1))
    """

    interval: float | None = None
    delay: float = 0.0

    def __post_init__(self) -> None:
        self._set(delay=checks.real("delay", self.delay, least=0))
        if self.interval is not None:
            self._set(interval=checks.positive("interval", self.interval))
        elif self.delay:
            raise ValueError("delay needs an interval; a short one approaches a continuous delay")

    @property
    def _is_held(self) -> bool:
        return self.interval is not None

    @property
    def _kind(self) -> str:
        return SAMPLED_STATE if self._is_held else "State"

    def _arguments(self) -> dict[str, object]:
        """Without the defaults, which format 1 lacked: checkpoints digest these."""
        return {name: x for name, x in super()._arguments().items() if x}

    def __repr__(self) -> str:
        return f"State({', '.join(f'{name}={x:g}' for name, x in self._arguments().items())})"


@dataclass(frozen=True)
class Boltzmann(Source):
    """p ∝ exp(−beta E).

    Exact Boltzmann weights already single out the ground state, so success with them shows
    what such a term could do, and is not a way to solve the problem.

    Parameters
    ----------
    beta : float
    damping, tolerance, max_iterations
        For belief propagation, where that supplies the weights; see `Bethe`.
    """

    beta: float
    _: KW_ONLY
    damping: float = 0.3
    tolerance: float = 1e-12
    max_iterations: int = 2000

    def __post_init__(self) -> None:
        self._set(
            beta=checks.real("beta", self.beta, least=0),
            damping=checks.real("damping", self.damping, least=0, most=0.999),
            tolerance=checks.positive("tolerance", self.tolerance),
            max_iterations=checks.integer("max_iterations", self.max_iterations),
        )

    def __repr__(self) -> str:
        return f"Boltzmann(beta={self.beta:g})"


@dataclass(frozen=True)
class Shots(Source):
    """p is estimated from copies of the system measured in the σz basis, and then held.

    p(σ) = (count(σ) + prior / 2^N) / (copies + prior), or the product of its marginals.
    There is no reinforcement until the first estimate arrives.

    Parameters
    ----------
    copies : int
        Fresh copies used up by each estimate.
    interval : float
        The time between estimates; the first is made at t = 0.
    delay : float
        The time from a measurement to its use.
    prior : float
        Imagined counts, spread evenly, which keep unobserved configurations finite.
    """

    copies: int
    interval: float
    _: KW_ONLY
    delay: float = 0.0
    prior: float = 1.0

    _is_random = True

    def __post_init__(self) -> None:
        self._set(
            copies=checks.integer("copies", self.copies, most=10**18),
            interval=checks.positive("interval", self.interval),
            delay=checks.real("delay", self.delay, least=0),
            prior=checks.positive("prior", self.prior),
        )


@dataclass(frozen=True)
class WeakMeasurement(Source):
    """p is the product of magnetisations filtered from a continuous σz record of many copies.

    Every spin dephases through the collapse operator √rate σz. The estimate follows
    dm̂ = (m − m̂) dt / filter_time + dW / (2 filter_time √(rate · copies)).

    Parameters
    ----------
    rate : float
    copies : int
    filter_time : float
        The memory of the exponential filter.
    interval : float, optional
        The time between updates of the feedback; a fifth of ``filter_time`` by default.
    """

    rate: float
    copies: int
    filter_time: float
    _: KW_ONLY
    interval: float | None = None

    _is_random = True

    def __post_init__(self) -> None:
        self._set(
            rate=checks.positive("rate", self.rate),
            copies=checks.integer("copies", self.copies, most=10**18),
            filter_time=checks.positive("filter_time", self.filter_time),
        )
        if self.interval is not None:
            self._set(interval=checks.positive("interval", self.interval))
