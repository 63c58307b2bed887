"""The description that every solver runs."""

from __future__ import annotations

import os
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import qutip

from ._curves import functions, scanning
from ._curves.curve import ANGLES, Curve, Parameter
from ._curves.functions import Steps, Weight
from ._files.curve_table import write_table
from ._guards import checks, operators
from ._guards.memory import ANOTHER_SOLVER
from ._reporting import drawing
from ._storable import Storable
from .pauli import Hermitian, PauliSum, check_hermitian
from .problems import Problem, PSpin, dimod_models
from .problems.base import is_plain
from .reinforcement import Reinforcement
from .reinforcement.description import APPROXIMATIONS
from .reinforcement.terms import FeedbackTerm, checked_terms, curves_of, label_of
from .schedules import Schedule

ProblemLike: TypeAlias = Problem | Hermitian  # or a dimod model, which is converted
Problems = Iterable[ProblemLike] | Mapping[Hashable, ProblemLike]
Terms = Sequence[tuple[Hermitian, Weight]] | Mapping[str, tuple[Hermitian, Weight]]
# `gradient`, `sweep` and `tune` give these a meaning of their own.
_RESERVED_NAMES = {"A", "B", "gamma", "path", "duration", "schedule", "reinforcement", "terms"}
_RESERVED_NAMES |= set(ANGLES)
_RESERVED_NAMES |= {field.name for field in fields(Reinforcement)}


@dataclass(frozen=True, eq=False)
class WeightedOperator(Storable):
    """One of an anneal's terms, in the form that a file can sample."""

    operator: Hermitian
    weight: Weight
    name: str | None = None
    _functions_of_s = ("weight",)

    def _arguments(self) -> dict[str, object]:
        """Checkpoints digest these, so a name is left out unless the user gave one."""
        return {name: x for name, x in super()._arguments().items() if x is not None}


class Anneal(Storable):
    r"""The description of an anneal, which you make once and hand to the solvers.

    .. math:: H(s) = A(s) H_0 + B(s) H_p + \sum_k f_k(s) O_k + r(s) \operatorname{diag}(S)

    The progress s runs from 0 to 1. The anneal starts in the ground state of the driver H0, and
    succeeds if it ends in a ground state of the problem Hp.

    Parameters
    ----------
    problem : Problem, PauliSum, qutip.Qobj or dimod model
        Hp, in units of energy. An operator must be Hermitian, and may act on sites of any
        dimensions.
    schedule : Schedule, optional
        The weights A and B. The default is linear with Γ = 1, except in `pimc`, which sets Γ from
        the problem's energies.
    reinforcement : Reinforcement, FeedbackLaw, DiagonalLaw or a list of these, optional
        The feedback. The terms of a list add, and without any this is standard annealing.
    driver : PauliSum or qutip.Qobj, optional
        A Hermitian H0 in place of −Σσx. Sites that are not qubits need one.
    terms : list or dict of (PauliSum or qutip.Qobj, number or function of s), optional
        Further Hermitian operators O with their real weights f, such as a catalyst or a cavity.
        `gradient`, `sweep` and `tune` know each weight by its key in a dict, or as "term0", "term1"
        and so on in a list.
    sector : {"full", "symmetric"}, default "full"
        "symmetric" keeps the n + 1 permutation-symmetric states of a `PSpin` problem. Basis state k
        then has k spins down, as in ``qutip.jmat(n / 2)``.

    Raises
    ------
    ValueError
        If an operator is not Hermitian or does not fit the sites, or a term's name is taken.

    See Also
    --------
    evolve : Run it in real time.
    track : Follow its gap.
    pimc : Run it by Monte Carlo.

    References
    ----------
    A. Ramezanpour, *Quantum walk in a reinforced free-energy landscape: Quantum annealing with
    reinforcement*, https://arxiv.org/abs/2202.10908

    Examples
    --------
    >>> rqa.Anneal(rqa.PSpin(8, 3), reinforcement=rqa.Reinforcement(r=rqa.ramp(0, 1), q=-2))
    Anneal(PSpin(n=8, p=3), reinforcement=Reinforcement(r=ramp(0, 1), q=-2, lam=inf))
    >>> rqa.Anneal(qutip.jmat(1, "z"), driver=-qutip.jmat(1, "x"))
    Anneal(Qobj(dims=[3]), driver=Qobj(dims=[3]))
    """

    def __init__(
        self,
        problem: ProblemLike,
        schedule: Schedule | None = None,
        reinforcement: FeedbackTerm | Sequence[FeedbackTerm] | None = None,
        *,
        driver: Hermitian | None = None,
        terms: Terms | None = None,
        sector: str = "full",
    ) -> None:
        problem = checked_problem("problem", problem)
        checks.choice("sector", sector, ("full", "symmetric"))
        if sector == "symmetric" and not is_plain(problem, PSpin):
            raise ValueError(
                f"sector='symmetric' needs a PSpin problem, got {functions.describe(problem)}"
            )
        if schedule is not None:
            checks.instance("schedule", schedule, Schedule)
        self.problem = problem
        self.schedule = Schedule.linear() if schedule is None else schedule
        self._laws = laws = checked_terms(reinforcement)
        self.reinforcement = laws[0] if len(laws) == 1 else laws or None
        self.driver = driver
        self.sector = sector
        self._stated_schedule = schedule
        self._terms = list(self._checked_terms(terms))
        self.terms = tuple((term.operator, term.weight) for term in self._terms)
        if driver is not None:
            self._check_operator("driver", driver)
        elif isinstance(problem, qutip.Qobj) and set(self._dims) != {2}:
            raise ValueError(
                f"the default driver −Σσx needs qubits, but the problem has dims {self._dims}; "
                "pass driver=, a Hermitian Qobj with those dims, such as a sum of −Jx"
            )
        for k, law in enumerate(self._laws):
            law._check_system(label_of(self._laws, k), self._dims, sector == "symmetric")

    @property
    def _dims(self) -> list[int]:
        if isinstance(self.problem, qutip.Qobj):
            return self.problem.dims[0]
        if isinstance(self.problem, PauliSum):
            return [2] * self.problem._size
        return [self.problem.n + 1] if self.sector == "symmetric" else [2] * self.problem.n

    @cached_property
    def _spin_problem(self) -> Problem | None:
        """The problem as an energy of spins, if it is one."""
        if isinstance(self.problem, Problem):
            return self.problem
        if isinstance(self.problem, PauliSum):
            return dimod_models.from_pauli_sum(self.problem)
        return dimod_models.from_diagonal(operators.as_sparse(self.problem), self._dims)

    def _classical(self, solver: str) -> Problem:
        """The problem, for a solver that knows only spins in the field −Σσx."""
        if self._spin_problem is None or self.driver is not None or self.terms:
            raise ValueError(
                f"{solver} runs a diagonal problem on qubits with the standard driver and no "
                f"terms. Use {ANOTHER_SOLVER}"
            )
        if term := self._entropy_term(solver):
            term._require_whole(solver, self._spin_problem.n)
        return self._spin_problem

    def _entropy_term(self, solver: str) -> Reinforcement | None:
        """The feedback, for a solver that knows no other law."""
        if isinstance(self.reinforcement, Reinforcement | None):
            return self.reinforcement
        raise ValueError(
            f"{solver} takes one Reinforcement, and cannot run a FeedbackLaw, a DiagonalLaw or a "
            f"list. The open_loop() of a result of evolve has no feedback. "
            f"This anneal runs in {ANOTHER_SOLVER}"
        )

    def _check_operator(self, name: str, operator: Hermitian) -> None:
        # A Problem has no dims of its own to disagree with.
        check_hermitian(name, operator, self._dims, may_be_flat=isinstance(self.problem, Problem))

    def _checked_terms(self, terms: object) -> Iterator[WeightedOperator]:
        if not isinstance(terms, list | tuple | Mapping | None):
            raise TypeError(
                f"terms must be a list or dict of (operator, weight), got {checks.brief(terms)}"
            )
        for key, term in terms.items() if isinstance(terms, Mapping) else enumerate(terms or ()):
            name, label = None, f"terms[{key!r}]"
            if isinstance(term, WeightedOperator):
                name, term = term.name, (term.operator, term.weight)
            if isinstance(terms, Mapping):
                if not (isinstance(key, str) and key) or key in _RESERVED_NAMES:
                    reserved = ", ".join(sorted(_RESERVED_NAMES))
                    raise ValueError(f"{label} needs a name that is text, and none of {reserved}")
                name = key
            if not isinstance(term, list | tuple) or len(term) != 2:
                raise TypeError(
                    f"{label} must be a pair (operator, number or function of s), "
                    f"got {type(term).__name__}"
                )
            self._check_operator(label, term[0])
            weight = functions.checked(f"the weight of {label}", term[1])
            yield WeightedOperator(term[0], weight, name)

    def replace(self, **changes: object) -> Anneal:
        """Make a copy with some arguments changed.

        Parameters
        ----------
        **changes : dict
            Any arguments of `Anneal`, such as ``reinforcement=None``.

        Returns
        -------
        Anneal
            The copy.
        """
        return Anneal(**{**self._arguments(), **changes})

    @property
    def kinks(self) -> np.ndarray:
        """The declared values of s at which the slope of A, B, r, λ or a term's weight jumps."""
        found = np.unique(np.concatenate([functions.kinks(x.function) for x in self._curves()]))
        return found[(found > 0) & (found < 1)]

    def to_csv(self, path: str | os.PathLike[str], *, name_operators: bool = True) -> None:
        """Write a table of s, A, B and the weight of each term, with a line for each corner.

        Straight lines between the rows give each function back. A jump has two rows, and a function
        that is not straight has at least 1001.

        Parameters
        ----------
        path : str or pathlib.Path
            The file.
        name_operators : bool, default True
            If there are terms, end the header with a cell that gives the operator of each.
        """
        weights = self._weights()
        pairs = zip(weights[2:], self.terms, strict=True)
        listed = "; ".join(f"{weight.name} drives {_as_text(term[0])}" for weight, term in pairs)
        note = f"operators: {listed}" if listed and name_operators else ""
        write_table(checks.path("path", path), weights, note)

    def plot(self, ax: drawing.Axes | None = None, **style: object) -> drawing.Axes:
        """Draw A, B, the weight of each term, r and a finite λ against s.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.
        **style : dict
            Options for the lines, such as ``linestyle``, which go to ``ax.plot``.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        return drawing.functions_of_s(ax, self._curves(), style)

    def _weights(self) -> list[Curve]:
        """The weights of the controls: the driver, the problem and each term."""
        terms = (
            Curve(x.name or f"term{k}", x.weight, f"the weight of terms[{x.name or k!r}]")
            for k, x in enumerate(self._terms)
        )
        return [*self.schedule._curves(), *terms]

    def _curves(self) -> list[Curve]:
        """The weights of the controls, and then the parameters of the feedback laws."""
        return [*self._weights(), *(x for own in curves_of(self._laws) for x in own)]

    def _features(self, curves: Iterable[Curve]) -> scanning.Features:
        """Those of its curves, which keep what a search has found, and of its laws."""
        known = scanning.merged(curve.features for curve in curves)
        return scanning.merged([known, *(law._features(self._dims, known) for law in self._laws)])

    def _parameters(self) -> dict[str, Parameter]:
        return {name: x for curve in self._curves() for name, x in curve.parameters().items()}

    @property
    def _has_layers(self) -> bool:
        return isinstance(self.schedule.driver, Steps) and bool(self.schedule.driver.angles)

    def _with_weights(self, changes: Mapping[str, Weight]) -> Anneal:
        driver, problem, *weights = (changes.get(x.name, x.function) for x in self._weights())
        terms = [replace(x, weight=weight) for x, weight in zip(self._terms, weights, strict=True)]
        keeps_schedule = changes.keys().isdisjoint({"A", "B"})
        schedule = self._stated_schedule if keeps_schedule else Schedule(driver, problem)
        return self.replace(schedule=schedule, terms=terms)

    def _arguments(self) -> dict[str, Any]:
        arguments = {"problem": self.problem, "schedule": self._stated_schedule}
        arguments |= {name: getattr(self, name) for name in ("reinforcement", "driver", "sector")}
        # Left out when unused, since checkpoints of format 1 digest these arguments.
        return arguments | {"terms": self._terms} if self._terms else arguments

    def __repr__(self) -> str:
        parts = [functions.describe(self.problem)]
        if self._stated_schedule is not None:
            parts.append(f"schedule={self.schedule!r}")
        if self.reinforcement is not None:
            parts.append(f"reinforcement={self.reinforcement!r}")
        if self.driver is not None:
            parts.append(f"driver={functions.describe(self.driver)}")
        if self.terms:
            pairs = (f"({functions.describe(x)}, {functions.describe(f)})" for x, f in self.terms)
            named = (f"{x.name!r}: {pair}" for x, pair in zip(self._terms, pairs, strict=True))
            listed = f"{{{', '.join(named)}}}" if self._terms[0].name else f"[{', '.join(pairs)}]"
            parts.append(f"terms={listed}")
        if self.sector != "full":
            parts.append(f"sector={self.sector!r}")
        return f"Anneal({', '.join(parts)})"


def _as_text(operator: Hermitian) -> str:
    if isinstance(operator, qutip.Qobj):
        if set(operator.dims[0]) != {2} or operator.shape[0] > 64:
            return f"a Qobj of {operator.shape[0]} states"
        operator = PauliSum.from_qobj(operator)
    terms = [f"{x.real:+.6g} {text}".strip() for text, x in operator.terms.items()]
    shown = " ".join(terms[:64]).removeprefix("+1 ") or "0"
    return shown + f" and {len(terms) - 64} more" * (len(terms) > 64)


def checked_problem(name: str, problem: object) -> ProblemLike:
    problem = dimod_models.converted(problem)
    if isinstance(problem, qutip.Qobj):
        operators.hermitian(name, problem)
        if problem.shape[0] < 2:
            raise ValueError(f"{name} must act on at least two states")
    elif isinstance(problem, PauliSum):
        problem._require_hermitian(name)
    elif not isinstance(problem, Problem):
        hint = "; for a time-dependent one, use reinforce" * isinstance(problem, qutip.QobjEvo)
        raise TypeError(
            f"{name} must be of type Problem or qutip.Qobj, a PauliSum or a dimod model; "
            f"got {type(problem).__name__}{hint}{dimod_models.advice(problem)}"
        )
    return problem


def is_problem(value: object) -> bool:
    return isinstance(value, Problem | qutip.Qobj | PauliSum) or dimod_models.is_model(value)


def checked_problems(name: str, problems: object) -> list[ProblemLike]:
    if is_problem(problems) or not isinstance(problems, Iterable):
        raise TypeError(f"{name} must be a list or dict of problems, got {checks.brief(problems)}")
    found = list(problems.values() if isinstance(problems, Mapping) else problems)
    if not found:
        raise ValueError(f"{name} must hold at least one problem")
    return [checked_problem(f"{name}[{index}]", problem) for index, problem in enumerate(found)]


def check_anneal(anneal: object) -> None:
    if not isinstance(anneal, Anneal):
        hint = "; wrap it as Anneal(problem)" * is_problem(anneal)
        raise TypeError(f"anneal must be an Anneal, got {type(anneal).__name__}{hint}")


def with_approximation(anneal: Anneal, approximation: str | None) -> Anneal:
    """The anneal, with this form for each `Reinforcement` that has none."""
    check_anneal(anneal)
    checks.choice("approximation", approximation, (None, *APPROXIMATIONS))
    if approximation is None:
        return anneal
    laws = [
        replace(x, approximation=x.approximation or approximation)
        if isinstance(x, Reinforcement)
        else x
        for x in anneal._laws
    ]
    return anneal.replace(reinforcement=laws)
