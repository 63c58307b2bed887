"""One run of a study, in the form that is sent to a worker."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._capabilities import Arguments, Solver, declared_by
from ..._guards import checks
from ..._reporting import caveats
from ...anneal import Anneal, ProblemLike, is_problem
from .parameters import OF_ANNEAL, OF_SCHEDULE, of_anneal, require_unambiguous, varied

SEEDS = 1 << 32

Measure = Callable[[Any], Mapping[str, object]]  # of whatever the solver returns
Measures = dict[str, Any]  # floats, or nested lists of them


class Outcome(NamedTuple):
    measures: Measures
    error: str = ""

    @classmethod
    def failure(cls, error: BaseException) -> Outcome:
        text = f"{type(error).__name__}: {error}"
        return cls({}, text.encode(errors="backslashreplace").decode())


def as_plain(measures: object) -> Measures:
    """Convert to floats and nested lists of them, which a checkpoint gives back exactly."""
    if not isinstance(measures, Mapping) or not all(isinstance(x, str) for x in measures):
        raise TypeError(f"measures must be a dict with names as keys, got {checks.brief(measures)}")
    arrays = {k: checks.numeric_array(f"the measure {k!r}", x) for k, x in measures.items()}
    return {name: array.astype(float).tolist() for name, array in arrays.items()}


def measures_of(result: object) -> Measures:
    if isinstance(result, Mapping):
        return as_plain(result)
    if not callable(listed := getattr(result, "measures", None)):
        raise TypeError(f"solver must return a result or a dict, got {type(result).__name__}")
    return as_plain(listed())


@dataclass(frozen=True)
class Job:
    solver: Solver
    anneal: Anneal
    parameters: Arguments
    measure: Measure | None
    of_anneal: Collection[str]

    def prepared(self) -> tuple[Anneal, Arguments]:
        """The anneal and the solver's arguments."""
        (capabilities, bound), anneal = declared_by(self.solver), self.anneal
        own = {name: x for name, x in self.parameters.items() if name in self.of_anneal}
        arguments = {**bound, **{name: x for name, x in self.parameters.items() if name not in own}}
        has_schedule = own.get("schedule", anneal._stated_schedule) is not None
        needs_schedule = not has_schedule and own.keys() & OF_SCHEDULE
        # A partial solver varies the linear schedule, as in the runs that checkpoints hold.
        if needs_schedule and capabilities.default_schedule and inspect.isfunction(self.solver):
            own["schedule"] = capabilities.default_schedule(anneal)
        return varied(anneal, own), arguments

    def __call__(self) -> Outcome:
        capabilities, _ = declared_by(self.solver)
        # A user's own solver may return numbers that do not carry the flag, so it keeps warning.
        token = caveats.MUTED.set(capabilities.checks_sensitivity or capabilities.flags_caveats)
        try:
            anneal, arguments = self.prepared()
            if capabilities.for_final_value and self.measure is None:
                arguments = {**arguments, **capabilities.for_final_value(arguments)}
            subject: Anneal | ProblemLike = anneal
            if capabilities.takes_problem:
                subject = anneal.replace(driver=None)._classical(_name_of(self.solver))
            result = self.solver(subject, **arguments)
            measures = measures_of(result)
            return Outcome(measures | as_plain(self.measure(result)) if self.measure else measures)
        except Exception as error:
            return Outcome.failure(error)
        finally:
            caveats.MUTED.reset(token)


def _name_of(solver: Solver) -> str:
    return getattr(getattr(solver, "func", solver), "__name__", "the solver")


class Study:
    """What all runs share: the solver, the anneal, the instances and the fixed arguments."""

    def __init__(
        self,
        solver: Solver,
        anneal: Anneal | ProblemLike,
        problems: list[ProblemLike] | None,
        arguments: Arguments,
        varying: Collection[str],
        measure: Measure | None = None,
    ) -> None:
        if not callable(solver):
            raise TypeError(f"solver must be a function such as evolve, got {checks.brief(solver)}")
        if not (measure is None or callable(measure)):
            raise TypeError(f"measure must be a function of a result, got {checks.brief(measure)}")
        self.solver, self.measure = solver, measure
        self.anneal = as_anneal(anneal)
        self.problems = [self.anneal.problem] if problems is None else problems
        self.arguments = dict(arguments)
        self.signature = inspect.signature(solver)
        self.of_anneal = of_anneal(solver, self.anneal)
        self.capabilities, self.bound_arguments = declared_by(solver)
        self.takes_seed = "seed" in self.signature.parameters
        self.check_names(varying)
        self.targets = _targets(self.arguments.pop("target", None), self.problems)

    def check_names(self, varying: Collection[str]) -> None:
        name = _name_of(self.solver)
        if "seed" in varying:
            raise ValueError("seed is not a parameter; sweep takes seeds=[...] instead")
        require_disjoint(self.arguments, varying)
        names = {*self.arguments, *varying}
        require_unambiguous(self.solver, self.anneal, names)
        quantum = names & self.of_anneal or self.anneal.reinforcement
        if self.capabilities.takes_problem and quantum:
            raise ValueError(f"{name} has no schedule or reinforcement; use pimc")
        own = dict.fromkeys([*names - self.of_anneal, *["seed"] * self.takes_seed])
        try:
            self.signature.bind_partial(None, **own)  # names an unknown argument first
            self.signature.bind(None, **own)
        except TypeError as error:
            raise TypeError(
                f"{name}: {error}. A parameter is an argument of the solver, or one of "
                f"{', '.join(dict.fromkeys([*OF_ANNEAL, *sorted(self.of_anneal)]))}"
            ) from None

    def job(self, instance: int, seed: int, parameters: Arguments) -> Job:
        parameters = {**self.arguments, **parameters}
        if self.targets is not None:
            parameters["target"] = self.targets[instance]
        if self.takes_seed:
            parameters["seed"] = seed + SEEDS * instance
        anneal = self.anneal.replace(problem=self.problems[instance])
        return Job(self.solver, anneal, parameters, self.measure, self.of_anneal)

    def identity(self) -> dict[str, object]:
        """All that decides the outcomes, by the name that a refusal should give."""
        arguments = sorted(item for item in self.arguments.items() if item[0] != "threads")
        return {
            "solver": self.solver,
            "anneal": self.anneal,
            "problems": self.problems,
            "solver arguments": [arguments, self.targets],
            "measure": self.measure,
        }


def require_disjoint(fixed: Iterable[str], varying: Iterable[str]) -> None:
    if both := set(fixed).intersection(varying):
        raise ValueError(f"{sorted(both)} cannot be both varied and fixed")


def as_anneal(anneal: Any) -> Anneal:
    anneal = Anneal(anneal) if is_problem(anneal) else anneal
    checks.instance("anneal", anneal, Anneal)
    return anneal


def checked_seed(name: str, seed: object) -> int:
    return checks.integer(name, seed, least=0, most=SEEDS - 1)


def _targets(
    target: ArrayLike | Callable[[ProblemLike], float] | None, problems: list[ProblemLike]
) -> list[float] | None:
    if target is None:
        return None
    given = list(map(target, problems)) if callable(target) else target
    values = checks.real_array("target", given)
    if values.shape not in ((), (len(problems),)):
        raise ValueError(
            f"target must be a number, one for each of the {len(problems)} problems, or a function "
            f"of a problem; got shape {values.shape}"
        )
    return np.broadcast_to(values, len(problems)).tolist()
