"""The parameters of the entropy term."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields
from typing import Any

import numpy as np

from .._curves import functions
from .._curves.curve import Curve
from .._curves.functions import Function
from .._guards import checks
from .sources import SAMPLED_STATE, Boltzmann, Source, State
from .terms import FeedbackTerm, where_it_runs

APPROXIMATIONS = ("exact", "product", "cumulant1", "cumulant2", "bethe")
DEFAULT_FLOOR = 1e-30

# For each source that a solver can run, its approximations, best first.
Sources = Mapping[str, tuple[str, ...]]
IDEAL: Sources = {"State": APPROXIMATIONS[:4], "Boltzmann": APPROXIMATIONS}
NOISELESS: Sources = {**IDEAL, SAMPLED_STATE: APPROXIMATIONS[:4]}
MEASURED: Sources = {"Shots": ("exact", "product"), "WeakMeasurement": ("product",)}


@dataclass(frozen=True, repr=False)
class Reinforcement(FeedbackTerm):
    r"""Feedback that favours the configurations near those that are already likely.

    It adds the term r(s) diag(S) to the Hamiltonian. The *window sum* W is the probability of being
    near the configuration σ, and the *local entropy* S is low where W is high:

    .. math::

        S(\sigma) = -\frac{W(\sigma)^Q - 1}{Q}, \qquad
        W(\sigma) = \sum_{\sigma'} e^{-4 \lambda d(\sigma, \sigma')} p(\sigma')

    Here p is the distribution that is fed back, d is the number of spins that differ, and Q = q/N
    for N spins. At q = 0, S = −ln W.

    Parameters
    ----------
    r : float or function of s
        The strength, in units of energy. A positive r lowers the energy of likely configurations.
    q : float, default 0
        The shape, which has no unit. A negative q raises the energy of unlikely configurations
        further, and a positive q bounds S by N/q.
    lam : float or function of s, default inf
        The parameter λ ≥ 0 of the window, which has no unit. At infinity W = p, and at 0 the term
        vanishes.
    source : State, Boltzmann, Shots or WeakMeasurement, default State()
        Where p comes from. By default it is the system's own state.
    approximation : {"exact", "product", "cumulant1", "cumulant2", "bethe"}, optional
        How W is found. "product" treats the spins as independent, the cumulants expand in λ, and
        "bethe" uses belief propagation. By default the solver takes the best that it can run, and
        the result records which that was.
    floor : float, optional
        A lower bound on W, or on each spin's factor of W in the product form. A run that reaches a
        floor given here emits `FloorWarning`. By default `track` and the `Boltzmann` source have
        none. Elsewhere it is 1e-30 for a factor and 1e-30 / 2^N for W, which in real time touches
        only configurations without weight. In `pimc` at infinite λ, it lets a spin flip once all
        its slices agree.
    on : sequence of int, optional
        The sites that are reinforced, which by default are all. Then p is their marginal
        distribution, N is their number, and d counts those of them that differ.
    basis : unitary, or list of unitaries, optional
        A one-site `qutip.Qobj` or array whose columns are the basis in which p is taken and S is
        diagonal, or that basis as kets, such as ``operator.eigenstates()[1]``. A list has one for
        each reinforced site, in the order of ``on``.

    Raises
    ------
    ValueError
        If λ is negative, or the approximation does not suit the source.

    See Also
    --------
    FeedbackLaw, DiagonalLaw
    local_entropy : S for a given distribution.

    References
    ----------
    A. Ramezanpour, *Quantum walk in a reinforced free-energy landscape: Quantum annealing with
    reinforcement*, https://arxiv.org/abs/2202.10908

    Examples
    --------
    >>> term = rqa.Reinforcement(r=rqa.ramp(0, 0.5), q=-2, lam=0.5)
    >>> term.at(0.5)
    (0.25, 0.5)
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
        self._check_sites()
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
        """Evaluate the two parameters that may change during the run.

        Parameters
        ----------
        s : float
            The progress, from 0 to 1.

        Returns
        -------
        tuple of float
            r(s) and λ(s).
        """
        r, lam, _ = self._curves()
        return r(s), lam(s)

    def _curves(self, suffix: str = "") -> tuple[Curve, Curve, Curve]:
        lam = Curve("lam" + suffix, self.lam, least=0, infinite=True, is_energy=False)
        q = Curve("q" + suffix, self.q, is_energy=False, is_number=True)
        return Curve("r" + suffix, self.r), lam, q

    def _settings(self) -> list[str]:
        return [x.name for x in fields(self)]

    def _arguments(self) -> dict[str, object]:
        """Without those that format 1 lacked, unless they are used: checkpoints digest these."""
        arguments = super()._arguments().items()
        return {name: x for name, x in arguments if x is not None or name not in ("on", "basis")}

    def _sees_only_spins(self, approximation: str | None) -> bool:
        """Whether it is on, and is a constant wherever every ⟨σz⟩ is 0."""
        s, (r, lam, _) = np.linspace(0, 1, 65), self._curves()
        is_local = approximation in ("product", "cumulant1") and self.basis is None
        is_exact = not self.source._is_random
        return is_local and is_exact and bool(((r.sample(s) != 0) & (lam.sample(s) != 0)).any())

    def _resolve(self, solver: str, sources: Sources) -> str:
        """The approximation that this solver will use."""
        offered = sources.get(self.source._kind, ())
        if offered and self.approximation in (None, *offered):
            return self.approximation or offered[0]
        offers = (f"{x} with {', '.join(map(repr, sources[x]))}" for x in sources)
        runnable = "; ".join(offers)
        raise ValueError(
            f"{solver} cannot run source={self.source!r} with approximation="
            f"{self.approximation!r}. It can run {runnable}. {where_it_runs(solver)}"
        )

    def __repr__(self) -> str:
        parts = [f"{x}={functions.describe(getattr(self, x))}" for x in ("r", "q", "lam")]
        for name in ("source", "approximation", "floor", "on"):
            if getattr(self, name) not in (None, State()):
                parts.append(f"{name}={getattr(self, name)!r}")
        parts += ["basis=..."] * (self.basis is not None)
        return f"Reinforcement({', '.join(parts)})"
