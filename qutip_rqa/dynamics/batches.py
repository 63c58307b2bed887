"""Final scores and their gradients, for one problem or for many on threads."""

from __future__ import annotations

import threading
import warnings
from collections.abc import Collection, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from .._guards import checks
from .._reporting import sensitivities
from ..anneal import Anneal, check_anneal, checked_problems
from . import methods
from .feedback import STIFFNESS_LIMIT
from .scoring import NAMES, OBJECTIVES, Score, Scorer

_EASE = 3  # of the tolerance of `evolve`, since one final value is kept, and only to 1e-6


def scores(
    anneal: Anneal,
    duration: float,
    *,
    problems: Iterable[Any],
    objective: str = "success",
    c_ops: Any = None,
    initial_state: Any = None,
    options: dict[str, Any] | None = None,
    threads: int = 1,
    stiffness_limit: float = STIFFNESS_LIMIT,
    check_sensitivity: bool = True,
) -> np.ndarray:
    """The final success or energy of one anneal on many problems, with nothing else recorded.

    It needs an anneal that the method "split" can run. For any other, use `sweep`.

    Parameters
    ----------
    problems : list of Problem
        Each takes the place of the anneal's own.
    objective : {"success", "log_success", "energy"}
    threads : int
        How many problems to run at once. The numbers do not depend on it.
    anneal, duration, c_ops, initial_state, options, stiffness_limit, check_sensitivity
        As in `evolve`, with the options of "split".

    Returns
    -------
    ndarray, with an entry for each problem

    Examples
    --------
    >>> problems = [rqa.Ising([h], None) for h in (0.5, 1.0, 2.0)]
    >>> rqa.scores(rqa.Anneal(problems[0]), 2, problems=problems).round(3)
    array([0.64 , 0.752, 0.844])
    """
    given = c_ops, initial_state, options, stiffness_limit, check_sensitivity
    found = score_all(anneal, duration, problems, objective, None, threads, *given)
    return np.array([x.value for x in found])


def gradient(
    anneal: Anneal,
    duration: float,
    *,
    objective: str = "success",
    c_ops: Any = None,
    wrt: Collection[str] = NAMES,
    problems: Iterable[Any] | None = None,
    initial_state: Any = None,
    options: dict[str, Any] | None = None,
    threads: int = 1,
    stiffness_limit: float = STIFFNESS_LIMIT,
    check_sensitivity: bool = True,
) -> tuple[Any, dict[str, Any]]:
    """The final success or energy, and its derivatives, the state's effect on S included.

    It needs an anneal that the method "split" can run, with the state as the source of the
    reinforcement on every spin, in exact or product form.

    Parameters
    ----------
    objective : {"success", "log_success", "energy"}
    c_ops : list, optional
        Constant collapse operators, on one qubit each.
    wrt : list of str
        Which of "A", "B", "r", "lam", "q" and "duration" to return. Leave out a function of your
        own, since it has no values to vary.
    problems : list of Problem, optional
        As in `scores`. The value and every slope then have a first axis over the problems.
    anneal, duration, initial_state, options, threads, stiffness_limit, check_sensitivity
        As in `scores`.

    Returns
    -------
    value : float
    slopes : dict
        "A", "B", "r" and "lam" have one entry for each value of that `piecewise` function, `ramp`
        or constant; the last two are empty without reinforcement. "q" and "duration" are numbers.

    Examples
    --------
    >>> anneal = rqa.Anneal(rqa.Ising.random(4, 0), reinforcement=rqa.Reinforcement(0.2, lam=0.5))
    >>> value, slopes = rqa.gradient(anneal, 5)
    >>> print(f"{value:.4f}", slopes["A"].round(4), slopes["r"].round(4))
    0.4459 [0.1375 0.7651] [0.1475]
    """
    wrt = [wrt] if isinstance(wrt, str) else wrt
    checks.instance("wrt", wrt, Collection)
    for name in wrt:
        checks.choice("each entry of wrt", name, NAMES)
    check_anneal(anneal)
    batch = [anneal.problem] if problems is None else problems
    given = c_ops, initial_state, options, stiffness_limit, check_sensitivity
    found = score_all(anneal, duration, batch, objective, wrt, threads, *given)
    if error := max(x.slope_error for x in found):
        warnings.warn(
            f"the slopes may be wrong by {error:.1g} of the largest, since they still change as "
            "the steps shrink. S is rough where W nears 0; a finite lam or a larger q smooths it.",
            RuntimeWarning,
            stacklevel=2,
        )
    if problems is None:
        return found[0].value, found[0].slopes
    slopes = {name: np.array([x.slopes[name] for x in found]) for name in found[0].slopes}
    return np.array([x.value for x in found]), slopes


def score_all(
    anneal: Anneal,
    duration: float,
    problems: Any,
    objective: str,
    wrt: Collection[str] | None,
    threads: int = 1,
    c_ops: Any = None,
    initial_state: Any = None,
    options: Any = None,
    stiffness_limit: float = STIFFNESS_LIMIT,
    check_sensitivity: bool = True,
    *,
    check_slopes: bool = True,
) -> list[Score]:
    check_anneal(anneal)
    checks.choice("objective", objective, OBJECTIVES)
    anneals = [anneal.replace(problem=x) for x in checked_problems("problems", problems)]
    stepping = methods.choose("split", options, threads, False).eased(_EASE)
    threads, cancelled = min(stepping.threads, len(anneals)), threading.Event()
    given = duration, objective, wrt, c_ops, initial_state, stepping, stiffness_limit
    scorers = {
        n: Scorer(x, *given, threads, cancelled, check_sensitivity, check_slopes)
        for n, x in {len(x._dims): x for x in anneals}.items()
    }

    def score(own: Anneal) -> Score:
        return scorers[len(own._dims)](own)

    if threads == 1:
        found = list(map(score, anneals))
    else:
        with ThreadPoolExecutor(threads) as pool:
            try:
                found = list(pool.map(score, anneals))
            finally:
                cancelled.set()
    changes = [x.sensitivity for x in found]
    among = [k for k, x in enumerate(changes) if sensitivities.is_sensitive(x)]
    subject = f"the result of problems {checks.brief(among)}" if len(found) > 1 else "this result"
    sensitivities.report(max(changes), stacklevel=4, subject=subject)
    excitations = (x.equation.initial_excitation() or 0.0 for x in scorers.values())
    sensitivities.report_start(max(excitations), stacklevel=4)
    return found
