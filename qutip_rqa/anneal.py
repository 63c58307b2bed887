"""The description that every solver runs."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import qutip

from ._curves import functions
from ._guards import checks, operators
from ._storable import Storable
from .problems import Problem, PSpin, dimod_models
from .reinforcement import Reinforcement
from .schedules import Schedule


@dataclass(frozen=True, eq=False)
class WeightedOperator(Storable):
    """One of an anneal's terms, in the form that a file can sample."""

    operator: qutip.Qobj
    weight: Any
    _functions_of_s = ("weight",)

    def __iter__(self) -> Iterator[Any]:
        return iter((self.operator, self.weight))


class Anneal(Storable):
    r"""The description of an anneal, which every solver takes.

    .. math:: H(s) = A(s) H_0 + B(s) H_p + \sum_k f_k(s) O_k + r(s) \operatorname{diag}(S)

    Parameters
    ----------
    problem : Problem, dimod model or qutip.Qobj
        Hp: the diagonal of a problem's energies, or any Hermitian operator, on sites of any
        dimensions. Success is the weight in its ground space.
    schedule : Schedule, optional
        Linear by default, with Γ = 1; `pimc` then sets Γ from the problem's energy scale.
    reinforcement : Reinforcement, optional
    driver : qutip.Qobj, optional
        A Hermitian H0 in place of −Σσx. Sites that are not qubits need one.
    terms : list of (qutip.Qobj, number or function of s), optional
        Further Hermitian operators O with their real weights f, such as a catalyst or a cavity.
    sector : {"full", "symmetric"}
        "symmetric" keeps the n + 1 permutation-symmetric states of a `PSpin` problem. Basis
        state k then has k spins down, as in ``qutip.jmat(n / 2)``.

    Examples
    --------
    >>> rqa.Anneal(rqa.PSpin(8, 3), reinforcement=rqa.Reinforcement(r=rqa.ramp(0, 1), q=-2))
    Anneal(PSpin(n=8, p=3), reinforcement=Reinforcement(r=ramp(0, 1), q=-2, lam=inf))
    >>> rqa.Anneal(qutip.jmat(1, "z"), driver=-qutip.jmat(1, "x"))
    Anneal(Qobj(dims=[3]), driver=Qobj(dims=[3]))
    """

    def __init__(
        self,
        problem: Problem | qutip.Qobj,
        schedule: Schedule | None = None,
        reinforcement: Reinforcement | None = None,
        *,
        driver: qutip.Qobj | None = None,
        terms: Any = None,
        sector: str = "full",
    ) -> None:
        problem = checked_problem("problem", problem)
        checks.choice("sector", sector, ("full", "symmetric"))
        if sector == "symmetric" and not isinstance(problem, PSpin):
            raise ValueError(
                f"sector='symmetric' needs a PSpin problem, got {functions.describe(problem)}"
            )
        if schedule is not None:
            checks.instance("schedule", schedule, Schedule)
        self.problem = problem
        self.schedule = Schedule.linear() if schedule is None else schedule
        self.reinforcement = reinforcement
        self.driver = driver
        self.sector = sector
        self._stated_schedule = schedule
        self.terms = tuple(self._checked_terms(terms))
        if driver is not None:
            self._check_operator("driver", driver)
        elif isinstance(problem, qutip.Qobj) and set(self._dims) != {2}:
            raise ValueError(
                f"the default driver −Σσx needs qubits, but the problem has dims {self._dims}; "
                "pass driver=, a Hermitian Qobj with those dims, such as a sum of −Jx"
            )
        if reinforcement is not None:
            checks.instance("reinforcement", reinforcement, Reinforcement)
            if sector == "symmetric":
                reinforcement._require_whole("sector='symmetric'", problem.n)
            elif reinforcement.on is not None or reinforcement.basis is not None:
                reinforcement._sites(self._dims)

    @property
    def _dims(self) -> list[int]:
        if isinstance(self.problem, qutip.Qobj):
            return self.problem.dims[0]
        return [self.problem.n + 1] if self.sector == "symmetric" else [2] * self.problem.n

    @cached_property
    def _spin_problem(self) -> Problem | None:
        """The problem as an energy of spins, if it is one."""
        if isinstance(self.problem, Problem):
            return self.problem
        return dimod_models.from_diagonal(operators.as_sparse(self.problem), self._dims)

    def _classical(self, solver: str) -> Problem:
        """The problem, for a solver that knows only spins in the field −Σσx."""
        if self._spin_problem is None or self.driver is not None or self.terms:
            raise ValueError(
                f"{solver} runs a diagonal problem on qubits with the standard driver and no "
                "terms; use evolve or track"
            )
        if self.reinforcement is not None:
            self.reinforcement._require_whole(solver, self._spin_problem.n)
        return self._spin_problem

    def _check_operator(self, name: str, operator: Any) -> None:
        checks.instance(name, operator, qutip.Qobj)
        dims = self._dims
        size = 1 << len(dims) if set(dims) == {2} else math.prod(dims)
        # A Problem has no dims of its own to disagree with.
        is_flat = isinstance(self.problem, Problem) and operator.shape == (size, size)
        if not (operator.isoper and (is_flat or operator.dims == [dims, dims])):
            raise ValueError(
                f"{name} must be an operator on the problem's {checks.brief(size)} states, with "
                f"dims {checks.brief(dims)}; got type {operator.type!r} and dims {operator.dims}. "
                "Extend it to every site with qutip.tensor or qutip.expand_operator"
            )
        operators.hermitian(name, operator)

    def _checked_terms(self, terms: Any) -> Iterator[tuple[qutip.Qobj, Any]]:
        if not isinstance(terms, list | tuple | None):
            raise TypeError(
                f"terms must be a list of (operator, weight), got {checks.brief(terms)}"
            )
        for index, term in enumerate(terms or ()):
            pair = tuple(term) if isinstance(term, list | tuple | WeightedOperator) else ()
            if len(pair) != 2:
                raise TypeError(
                    f"terms[{index}] must be a pair (operator, number or function of s), "
                    f"got {type(term).__name__}"
                )
            self._check_operator(f"terms[{index}]", pair[0])
            yield pair[0], functions.checked(f"the weight of terms[{index}]", pair[1])

    def replace(self, **changes: Any) -> Anneal:
        """A copy with some arguments changed, such as ``reinforcement=None``."""
        return Anneal(**{**self._arguments(), **changes})

    @property
    def kinks(self) -> np.ndarray:
        """The declared values of s at which the slope of A, B, r, λ or a term's weight jumps."""
        found = np.unique(np.concatenate([functions.kinks(f) for _, f in self._functions()]))
        return found[(found > 0) & (found < 1)]

    def _functions(self) -> list[tuple[str, Any]]:
        """All that may depend on s, by the name that a message gives it: first A, B and terms."""
        return [
            ("the schedule's driver", self.schedule.driver),
            ("the schedule's problem", self.schedule.problem),
            *((f"the weight of terms[{k}]", weight) for k, (_, weight) in enumerate(self.terms)),
            *(self.reinforcement._functions() if self.reinforcement else ()),
        ]

    def _arguments(self) -> dict[str, Any]:
        arguments = {
            "problem": self.problem,
            "schedule": self._stated_schedule,
            "reinforcement": self.reinforcement,
            "driver": self.driver,
            "sector": self.sector,
        }
        # Left out when unused, since checkpoints of format 1 digest these arguments.
        terms = [WeightedOperator(*term) for term in self.terms]
        return arguments | {"terms": terms} if terms else arguments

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
            parts.append(f"terms=[{', '.join(pairs)}]")
        if self.sector != "full":
            parts.append(f"sector={self.sector!r}")
        return f"Anneal({', '.join(parts)})"


def checked_problem(name: str, problem: Any) -> Problem | qutip.Qobj:
    problem = dimod_models.converted(problem)
    if isinstance(problem, qutip.Qobj):
        operators.hermitian(name, problem)
        if problem.shape[0] < 2:
            raise ValueError(f"{name} must act on at least two states")
    elif not isinstance(problem, Problem):
        hint = "; for a time-dependent one, use reinforce" * isinstance(problem, qutip.QobjEvo)
        raise TypeError(
            f"{name} must be of type Problem or qutip.Qobj, or a dimod model; "
            f"got {type(problem).__name__}{hint}{dimod_models.advice(problem)}"
        )
    return problem


def is_problem(value: Any) -> bool:
    return isinstance(value, Problem | qutip.Qobj) or dimod_models.is_model(value)


def checked_problems(name: str, problems: Any) -> list[Problem]:
    if is_problem(problems) or not isinstance(problems, Iterable):
        raise TypeError(f"{name} must be a list or dict of problems, got {checks.brief(problems)}")
    found = list(problems.values() if isinstance(problems, Mapping) else problems)
    if not found:
        raise ValueError(f"{name} must hold at least one problem")
    return [checked_problem(f"{name}[{index}]", problem) for index, problem in enumerate(found)]


def check_anneal(anneal: Any) -> None:
    if not isinstance(anneal, Anneal):
        hint = "; wrap it as Anneal(problem)" * is_problem(anneal)
        raise TypeError(f"anneal must be an Anneal, got {type(anneal).__name__}{hint}")
