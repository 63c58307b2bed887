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
    """A source of feedback that knows the system's own state exactly.

    The state is a ket, a density matrix or the slices of a Monte Carlo run. By default the feedback
    sees it at every instant. With an ``interval`` it takes samples, and holds each until the next
    arrives. The feedback then still sees the present s, and does nothing until the first sample
    arrives.

    Parameters
    ----------
    interval : float, optional
        The time between samples, in the units of the duration. The first is taken at t = 0.
    delay : float, default 0
        The time from a sample to its use. It needs an ``interval``.

    See Also
    --------
    Shots, WeakMeasurement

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
    r"""A source of feedback that uses the problem's thermal weights in place of the state.

    .. math:: p(\sigma) \propto e^{-\beta E(\sigma)}

    Exact Boltzmann weights already single out the ground state. Success with them shows what such a
    term could do, and is not a way to solve the problem.

    Parameters
    ----------
    beta : float
        The inverse temperature, in inverse units of energy.
    damping : float, default 0.3
        The fraction of the old message that belief propagation keeps at each update.
    tolerance : float, default 1e-12
        Belief propagation, where it supplies the weights, stops when no message changes by more.
    max_iterations : int, default 2000
        The most iterations of belief propagation.

    See Also
    --------
    Bethe : The belief propagation that supplies the weights of large problems.

    References
    ----------
    A. Ramezanpour, *Quantum walk in a reinforced free-energy landscape: Quantum annealing with
    reinforcement*, https://arxiv.org/abs/2202.10908

    Examples
    --------
    >>> term = rqa.Reinforcement(r=0.5, lam=0.5, source=rqa.Boltzmann(beta=2))
    >>> anneal = rqa.Anneal(rqa.PSpin(4, 3), reinforcement=term)
    >>> rqa.track(anneal, steps=50).success_probability > 0.99
    True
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
    r"""A source of feedback that measures copies of the system in the σz basis.

    From the counts k of K copies and the prior a, the distribution of N spins is estimated as

    .. math:: \hat p(\sigma) = \frac{k(\sigma) + a / 2^N}{K + a} .

    The estimate, or the product of its marginals, is held until the next one arrives. There is no
    feedback before the first. The run is random, so pass ``runs`` to `evolve` for an error bar.

    Parameters
    ----------
    copies : int
        The number K of fresh copies that each estimate uses up.
    interval : float
        The time between estimates, in the units of the duration. The first is made at t = 0.
    delay : float, default 0
        The time from a measurement to its use.
    prior : float, default 1
        A number a of imagined counts, spread evenly, which keep the entropy of a configuration
        finite when it was not seen.

    See Also
    --------
    State : The same timing without noise.
    WeakMeasurement : A continuous measurement.

    Examples
    --------
    >>> term = rqa.Reinforcement(r=-0.85, q=0.01, source=rqa.Shots(copies=100, interval=0.5))
    >>> anneal = rqa.Anneal(rqa.Search(0.1), reinforcement=term)
    >>> rqa.evolve(anneal, 6, times=[6], runs=5, seed=0).success_error < 0.1
    True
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
    r"""A source of feedback that watches σz of each spin continuously, in many copies.

    The measurement dephases each spin through the collapse operator √γ σz. A filter turns its
    record into an estimate of each magnetisation m, which drives the product form of a
    `Reinforcement`:

    .. math:: d\hat m = \frac{m - \hat m}{\tau}\,dt + \frac{dW}{2\tau\sqrt{\gamma K}}

    Parameters
    ----------
    rate : float
        The strength γ of the measurement, in inverse units of time.
    copies : int
        The number K of copies, which should be much larger than 1.
    filter_time : float
        The time τ over which the filter averages, in the units of the duration.
    interval : float, optional
        The time between updates of the feedback. The default is a fifth of ``filter_time``.

    See Also
    --------
    Shots : Measurements that use up the copies.

    Examples
    --------
    >>> source = rqa.WeakMeasurement(rate=0.02, copies=1000, filter_time=0.5)
    >>> anneal = rqa.Anneal(rqa.Search(0.1), reinforcement=rqa.Reinforcement(-0.85, source=source))
    >>> rqa.evolve(anneal, 2, times=[2], seed=0).approximation
    'product'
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
