"""Feedback laws that a user writes as a Python function."""

import contextlib
import functools
import inspect
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import qutip
from numpy.typing import ArrayLike

from .._curves import functions
from .._curves.scanning import Features, Pulse
from .._guards import checks
from ..pauli import Hermitian, PauliSum, check_hermitian
from .description import Sources
from .law_features import LawSearch
from .sources import Shots, Source, State
from .terms import FeedbackTerm, where_it_runs

LawFunction = Callable[..., ArrayLike]


class CustomTerm(FeedbackTerm, ABC):
    function: LawFunction

    def _check_function(self, second: str) -> None:
        """It is not called here, since its arguments depend on the system."""
        if not callable(self.function):
            raise TypeError(
                f"function must be a function of (s, {second}), got {checks.brief(self.function)}"
            )
        try:
            with contextlib.suppress(ValueError):  # a compiled function may have no signature
                inspect.signature(self.function).bind_partial(0.0, None)
        except TypeError as error:
            raise TypeError(f"function must take the arguments (s, {second}): {error}") from None
        if not isinstance(self.source, State | Shots):
            raise TypeError(f"source must be State(...) or Shots(...), got {self.source!r}")

    @property
    def _inner_function(self) -> LawFunction:
        function = self.function
        return function.func if isinstance(function, functools.partial) else function

    @property
    def _name(self) -> str:
        function = self.function
        keywords = function.keywords if isinstance(function, functools.partial) else {}
        shown = ", ".join(f"{name}={checks.brief(x)}" for name, x in keywords.items())
        return functions.describe(self._inner_function) + f"({shown})" * bool(shown)

    @abstractmethod
    def _trial_argument(self, dims: Sequence[int], random: np.random.Generator) -> np.ndarray:
        """Draw an argument that the function could get in a run."""

    def _search(self, dims: Sequence[int]) -> LawSearch:
        declared = np.append(functions.kinks(self.function), functions.kinks(self._inner_function))
        declared = np.unique(declared[(declared > 0) & (declared < 1)])
        argument = self._trial_argument(dims, np.random.default_rng(0))
        return LawSearch(self.function, argument, declared)

    def _features(self, dims: Sequence[int], known: Features) -> Features:
        return self._search(dims).features(known)

    def _pulses(self, dims: Sequence[int]) -> list[Pulse]:
        return self._search(dims).pulses(f"the {type(self).__name__}")

    def _keywords(self) -> list[str]:
        """The further arguments of the function."""
        try:
            further = list(inspect.signature(self.function).parameters.values())[2:]
        except ValueError:
            return []
        return [x.name for x in further if x.kind in (x.POSITIONAL_OR_KEYWORD, x.KEYWORD_ONLY)]

    def _settings(self) -> Collection[str]:
        return ["source", *self._keywords()]

    def _require_source(self, solver: str, sources: Sources) -> None:
        if self.source._kind not in sources:
            raise ValueError(f"{solver} cannot run source={self.source!r}. {where_it_runs(solver)}")

    def _described(self, *parts: str) -> str:
        source = [f"source={self.source!r}"] * (self.source != State())
        return f"{type(self).__name__}({', '.join([self._name, *parts, *source])})"


@dataclass(frozen=True, eq=False, repr=False)
class FeedbackLaw(CustomTerm):
    r"""A feedback law of your own, which turns the means of some operators into controls.

    .. math:: H(s) \to H(s) + \sum_k u_k C_k, \qquad u = f(s, \langle O_1 \rangle, \ldots)

    Give it to `Anneal` or `reinforce` in place of a `Reinforcement`, alone or in a list whose terms
    add. It runs in real time, but not in `gradient`, `track` or Monte Carlo.

    Parameters
    ----------
    function : function of (s, means)
        It gets the progress s and an array of the means, and returns one real number u for each
        control, in units of energy. The solver calls it many times and out of order, so it must
        depend only on its arguments. Its jumps in s are found, and an attribute ``kinks`` can list
        the edges of a pulse that is narrower than 0.001. `sweep` and `tune` can vary its further
        arguments by name.
    observe : list of PauliSum or qutip.Qobj
        The Hermitian operators O.
    controls : list of PauliSum or qutip.Qobj
        The Hermitian operators C.
    source : State or Shots, default State()
        When and how the means are taken. `Shots` measures σz, so it needs every O to be diagonal.

    Raises
    ------
    ValueError
        If an operator is not Hermitian.

    See Also
    --------
    DiagonalLaw : A law that sees all the probabilities.
    EvolutionResult.open_loop : Replay the controls without feedback.

    References
    ----------
    Bias fields: T. Graß, https://arxiv.org/abs/1906.02289

    FALQON: https://arxiv.org/abs/2103.08619

    Examples
    --------
    >>> z = [rqa.PauliSum({f"Z{k}": 1}) for k in range(4)]
    >>> bias = rqa.FeedbackLaw(lambda s, m: -0.8 * s * m, observe=z, controls=z)
    >>> rqa.evolve(rqa.Anneal(rqa.Ising.random(4, 0), reinforcement=bias), 5).controls.shape
    (101, 4)
    """

    function: LawFunction
    observe: Sequence[Hermitian]
    controls: Sequence[Hermitian]
    source: Source = field(default_factory=State)

    def __post_init__(self) -> None:
        self._check_function("means")
        self._set(**{name: _listed(name, getattr(self, name)) for name in ("observe", "controls")})
        if not self.controls:
            raise ValueError("controls must hold at least one operator")

    def _check_system(self, name: str, dims: Sequence[int], is_symmetric: bool) -> None:
        for kind in ("observe", "controls"):
            for k, operator in enumerate(getattr(self, kind)):
                check_hermitian(f"{kind}[{k}] of {name}", operator, dims)

    def _trial_argument(self, dims: Sequence[int], random: np.random.Generator) -> np.ndarray:
        return random.uniform(0.2, 0.9, size := len(self.observe)) * (-1.0) ** np.arange(size)

    def __repr__(self) -> str:
        return self._described(f"{len(self.observe)} means", f"{len(self.controls)} controls")


@dataclass(frozen=True, eq=False, repr=False)
class DiagonalLaw(CustomTerm):
    r"""A feedback law of your own, which turns the probabilities into energies.

    .. math:: H(s) \to H(s) + \operatorname{diag} f(s, p)

    Give it to `Anneal` or `reinforce` in place of a `Reinforcement`, alone or in a list whose terms
    add. It runs in real time, but not in `gradient`, `track` or Monte Carlo.

    Parameters
    ----------
    function : function of (s, p)
        It gets the progress s and the probability of each basis state, which can be exactly 0, and
        returns a real energy for each. It must depend only on its arguments. Its jumps are found,
        and an attribute ``kinks`` can list the edges of a pulse that is narrower than 0.01 in s.
    on : sequence of int, optional
        The sites that it acts on, which by default are all. Then p is their marginal distribution,
        with the sites in this order.
    basis : unitary, or list of unitaries, optional
        A one-site `qutip.Qobj` or array whose columns are the basis in which p is taken and the
        term is diagonal. A list has one for each site.
    source : State or Shots, default State()
        When and how p is taken.

    See Also
    --------
    FeedbackLaw : A law that sees the means of some operators.
    Reinforcement : The built-in law of this kind.

    Examples
    --------
    >>> law = rqa.DiagonalLaw(lambda s, p: -2 * s * p**2)
    >>> rqa.evolve(rqa.Anneal(rqa.Ising.random(4, 0), reinforcement=law), 5).controls.shape
    (101, 16)
    """

    function: LawFunction
    on: Sequence[int] | None = None
    basis: Any = None
    source: Source = field(default_factory=State)

    def __post_init__(self) -> None:
        self._check_function("p")
        self._check_sites()

    def _settings(self) -> Collection[str]:
        return ["on", "basis", *super()._settings()]

    def _trial_argument(self, dims: Sequence[int], random: np.random.Generator) -> np.ndarray:
        size = math.prod(dims if self.on is None else (dims[site] for site in self.on))
        return (weights := random.exponential(size=size)) / weights.sum()

    def __repr__(self) -> str:
        on = [f"on={self.on}"] * (self.on is not None)
        return self._described(*on, *["basis=..."] * (self.basis is not None))


def _listed(name: str, given: object) -> tuple[Hermitian, ...]:
    is_one = isinstance(given, qutip.Qobj | PauliSum) or not isinstance(given, Iterable)
    found = (given,) if is_one else tuple(given)  # type: ignore[arg-type]
    for k, operator in enumerate(found):
        check_hermitian(f"{name}[{k}]", operator, None)
    return found
