"""Where each named parameter of a study goes: into the anneal, or to the solver."""

import dataclasses
import functools
import inspect
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from ..._capabilities import Arguments, Solver
from ..._curves import functions
from ..._curves.curve import ANGLES
from ..._guards import checks
from ...anneal import Anneal
from ...reinforcement import Reinforcement
from ...reinforcement.custom import CustomTerm
from ...reinforcement.terms import FeedbackTerm
from ...schedules import Schedule

OF_REINFORCEMENT = tuple(field.name for field in dataclasses.fields(Reinforcement))
OF_SCHEDULE = ("A", "B", "gamma", "path", *ANGLES)
WHOLE = ("schedule", "reinforcement", "terms")
OF_ANNEAL = (*WHOLE, *OF_SCHEDULE, *OF_REINFORCEMENT)
_YIELDING = {"on", "basis", "terms", *ANGLES}


def of_anneal(solver: Solver, anneal: Anneal) -> set[str]:
    """The names that go into the anneal. Some yield to a solver's own argument of that name."""
    controls = {weight.name for weight in anneal._weights()}
    return {*OF_ANNEAL, *controls} - own_names(solver, _YIELDING | controls) | _keywords(anneal)


def _keywords(anneal: Anneal) -> set[str]:
    """The further arguments of the functions of a user's laws."""
    return {name for law in anneal._laws if isinstance(law, CustomTerm) for name in law._keywords()}


def of_feedback(anneal: Anneal) -> set[str]:
    """The names that go into its feedback laws."""
    return {*OF_REINFORCEMENT, *_keywords(anneal)}


def require_unambiguous(solver: Solver, anneal: Anneal, names: Collection[str]) -> None:
    others = {*WHOLE, *OF_SCHEDULE, *(weight.name for weight in anneal._weights())}
    others |= inspect.signature(solver).parameters.keys()
    if both := _keywords(anneal) & others & set(names):
        raise ValueError(
            f"{sorted(both)} could mean an argument of a law's function, or a parameter of the "
            "anneal or the solver; rename the argument"
        )


def own_names(solver: Solver, names: set[str]) -> set[str]:
    """Those that the solver takes itself."""
    taken = inspect.signature(solver).parameters
    return names if any(x.kind is x.VAR_KEYWORD for x in taken.values()) else names & taken.keys()


def _as_function(name: str, value: Any, before: object) -> Any:
    """A sequence is straight lines, or steps where it replaces steps."""
    if not isinstance(value, tuple | list | np.ndarray):
        return value
    try:
        if isinstance(before, functions.Steps):
            return functions.steps(
                value, before.edges if len(value) == len(before.values) else None
            )
        return functions.piecewise(value)
    except (TypeError, ValueError) as error:
        raise type(error)(f"{name}: {error}") from None


def _varied_law(law: Any, parameters: Arguments) -> FeedbackTerm:
    changes = {name: parameters[name] for name in law._settings() if name in parameters}
    if isinstance(law, CustomTerm):
        if keywords := {name: changes.pop(name) for name in law._keywords() if name in changes}:
            changes["function"] = functools.partial(law.function, **keywords)
    else:
        for name in changes.keys() & {"r", "lam"}:
            changes[name] = _as_function(name, changes[name], getattr(law, name))
    return replace(law, **changes) if changes else law


def _varied_feedback(anneal: Anneal, parameters: Arguments) -> Anneal:
    """Each name goes to every law that has it. "r" adds a `Reinforcement` if there is none."""
    laws, taken = list(anneal._laws), {name for law in anneal._laws for name in law._settings()}
    unused = [name for name in OF_REINFORCEMENT if name in parameters and name not in taken]
    if "r" in unused:
        laws.append(Reinforcement(0.0))
    elif unused and "reinforcement" not in parameters:
        raise ValueError(
            f"{', '.join(unused)} can have no effect: vary r too, or give the anneal a "
            "reinforcement"
        )
    return anneal.replace(reinforcement=[_varied_law(law, parameters) for law in laws])


def varied(anneal: Anneal, parameters: Arguments) -> Anneal:
    """The anneal with those of the parameters that are its own."""
    known = {*OF_ANNEAL, *_keywords(anneal)}
    anneal = anneal.replace(**{name: parameters[name] for name in WHOLE if name in parameters})
    if not of_feedback(anneal).isdisjoint(parameters):
        anneal = _varied_feedback(anneal, parameters)
    if angles := {name: np.atleast_1d(parameters[name]) for name in ANGLES if name in parameters}:
        angles = anneal.schedule._angles() | angles
        if len(angles) < 2:
            raise ValueError("gammas and betas must be given together, or on a Schedule.layers")
        anneal = anneal.replace(schedule=Schedule.layers(**angles))
    if names := {x.name: x.function for x in anneal._weights() if x.name in parameters}:
        anneal = anneal._with_weights({x: _as_function(x, parameters[x], names[x]) for x in names})
    if gone := parameters.keys() - {*known, *names}:
        raise ValueError(f"{sorted(gone)} can have no effect, since these terms have no such name")
    if "path" in parameters:
        fractions = [0.0, *checks.real_array("path", parameters["path"]).ravel(), 1.0]
        points = list(enumerate(fractions))
        anneal = anneal.replace(schedule=Schedule.from_points(points, base=anneal.schedule))
    if "gamma" in parameters:
        factor = checks.real("gamma", parameters["gamma"])
        driver = functions.scaled(factor, anneal.schedule.driver)
        anneal = anneal.replace(schedule=Schedule(driver, anneal.schedule.problem))
    return anneal
