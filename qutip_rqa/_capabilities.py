"""What a solver declares about itself, so that `sweep` and `tune` need not know it."""

import functools
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

import numpy as np

from .anneal import Anneal, ProblemLike
from .pauli import Hermitian
from .schedules import Schedule

Solver = Callable[..., object]
Arguments = Mapping[str, Any]  # a solver's keywords, whose types only its signature knows
F = TypeVar("F", bound=Solver)


class Differentiator(Protocol):
    """A solver's gradient, by the curves of its anneal and by ``arguments`` of its own."""

    objectives: Collection[str]  # beside the mean of an operator
    arguments: Collection[str]

    def refusal(self, arguments: Arguments) -> str | None:
        """Why these arguments of the solver leave it without a gradient."""

    def batch_size(self, anneal: Anneal, arguments: Arguments) -> int:
        """How many problems are worth sending to a worker at once."""

    def check(self, anneal: Anneal, wrt: Sequence[str], arguments: Arguments) -> None:
        """Raise quickly whatever would stop the real call."""

    def __call__(
        self,
        anneal: Anneal,
        problems: Sequence[ProblemLike],
        objective: str | Hermitian,
        wrt: Sequence[str],
        arguments: Arguments,
    ) -> tuple[float, np.ndarray]:
        """The objective and its derivatives, end to end, each summed over the problems."""


@dataclass(frozen=True)
class Capabilities:
    """The defaults are what a study assumes of a solver that declares nothing."""

    takes_problem: bool = False  # in place of an anneal
    checks_sensitivity: bool = False  # it takes check_sensitivity, and flags its result
    flags_caveats: bool = False  # it has no such argument, but its measures carry its warnings
    # These give further arguments: to skip what a study drops, and to add the measure "spread".
    for_final_value: Callable[[Arguments], Arguments] | None = None
    for_spread: Callable[[Arguments], Arguments] | None = None
    default_schedule: Callable[[Anneal], Schedule] | None = None  # if it is not the linear one
    differentiator: Differentiator | None = None


def declares(capabilities: Capabilities) -> Callable[[F], F]:
    def decorate(solver: F) -> F:
        # The solver is kept too, since functools.wraps copies this to a wrapper that may differ.
        vars(solver)["_capabilities"] = solver, capabilities
        return solver

    return decorate


def declared_by(solver: Solver) -> tuple[Capabilities, Arguments]:
    """Its capabilities, and the keywords that `functools.partial` has bound."""
    keywords: Arguments = {}
    while isinstance(solver, functools.partial) and not solver.args:
        keywords, solver = {**solver.keywords, **keywords}, solver.func
    owner, capabilities = getattr(solver, "_capabilities", (None, None))
    return (capabilities, keywords) if owner is solver and capabilities else (Capabilities(), {})
