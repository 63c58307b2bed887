"""The result of tuning."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._reporting import drawing
from .._reporting.result import Result
from .._storable import Storable
from ..anneal import Anneal


@dataclass(frozen=True, eq=False, kw_only=True)
class Tuned(Storable):
    """The best parameters of one search, and how they score.

    Attributes
    ----------
    parameters : dict
    anneal : Anneal
        With the parameters in place, on the first training problem.
    training_score : float
        The best that the search saw, which flatters it.
    score, error : float
        Measured afterwards with a fresh seed, on the unseen problems if there are any; and the
        standard error over those problems, which is None for a single one and for a median.
    scores : ndarray
        On each of those problems; NaN where the solver failed.
    history : ndarray
        The training score of every trial, in order; NaN where the solver failed.
    """

    parameters: dict[str, Any]
    anneal: Anneal
    training_score: float
    score: float
    error: float | None
    scores: np.ndarray
    history: np.ndarray

    def _line(self) -> str:
        text = f"{self.score:.6g}" if self.error is None else f"{self.score:.4g} ± {self.error:.2g}"
        if not self.parameters:
            return text
        failed = int(np.isnan(self.history).sum())
        trials = f"{len(self.history)} trials" + f", {failed} failed" * bool(failed)
        return f"{text} (training {self.training_score:.6g}; {trials})"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TuneResult(Result):
    """What `tune` returns.

    Attributes
    ----------
    tuned : Tuned
    baseline : Tuned or None
        The unreinforced anneal, tuned with the same budget.
    untuned : Tuned or None
        The unreinforced anneal as it was given; None if it lacks an argument that was tuned.
    gain, gain_error : float or None
        ``tuned.score − baseline.score``, and its standard error, paired by problem.
    solver, objective, bounds, baseline_bounds, budget, seed, problems, unseen, settings, version
        The inputs; ``settings`` holds the solver's fixed arguments.
    """

    tuned: Tuned
    baseline: Tuned | None
    untuned: Tuned | None
    gain: float | None
    gain_error: float | None
    solver: str
    objective: str
    bounds: dict[str, np.ndarray]
    baseline_bounds: dict[str, np.ndarray] | None
    budget: int
    seed: int
    problems: list[Any]
    unseen: list[Any]
    settings: dict[str, Any]

    @property
    def parameters(self) -> dict[str, Any]:
        """The best parameters found."""
        return self.tuned.parameters

    @property
    def anneal(self) -> Anneal:
        """The anneal with those parameters."""
        return self.tuned.anneal

    @property
    def score(self) -> float:
        """Their score, on the unseen problems if there are any."""
        return self.tuned.score

    def plot(self, ax: Any = None, **style: Any) -> Any:
        """Draw the best training score so far against trials; return the axes."""
        ax = drawing.axes(ax, "trials", f"best {self.objective.replace('_', ' ')} in training")
        best = np.fmax if self.objective == "success" else np.fmin
        for label, search in (("tuned", self.tuned), ("tuned, unreinforced", self.baseline)):
            if search is not None:
                trials = np.arange(1, len(search.history) + 1)
                drawing.curve(ax, trials, best.accumulate(search.history), label=label, **style)
        return ax

    def _summary(self) -> dict[str, Any]:
        sets = f"{len(self.problems)} for training, " + (
            f"{len(self.unseen)} unseen for the scores" if self.unseen else "none unseen"
        )
        gain = None if self.gain is None else f"{self.gain:+.4g}"
        if self.gain_error is not None:
            gain = f"{gain} ± {self.gain_error:.2g}"
        return {
            "solver, objective": f"{self.solver}, {self.objective}",
            "problems": sets,
            "parameters": _listed(self.parameters),
            "tuned": self.tuned._line(),
            "baseline parameters": self.baseline and _listed(self.baseline.parameters),
            "tuned, unreinforced": self.baseline and self.baseline._line(),
            "difference": gain,
            "untuned, unreinforced": self.untuned and self.untuned._line(),
        }


def _listed(parameters: dict[str, Any]) -> str:
    def shown(value: Any) -> str:
        return f"({', '.join(map(shown, value))})" if isinstance(value, tuple) else f"{value:.4g}"

    return ", ".join(f"{name}={shown(value)}" for name, value in parameters.items())
