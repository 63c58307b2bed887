"""The result of tuning."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._guards import checks
from ..._reporting import drawing
from ..._reporting.result import Result
from ..._reporting.summary import Summarized, with_error
from ..._storable import Storable
from ...anneal import Anneal, ProblemLike
from . import fairness, objectives
from .search import Parameters

_LEVEL = 1.05  # spreads within this factor count as equal


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Tuned(Storable, Summarized):
    """The best parameters of one search, and how they score.

    Attributes
    ----------
    parameters : dict
        The best value of each parameter, by name.
    anneal : Anneal
        With the parameters in place, on the first training problem.
    training_score : float
        The best that the search saw, which flatters it.
    score, error : float
        Measured afterwards with a fresh seed, on the unseen problems if there are any; and the
        standard error over those problems, which is None for a single one and for a median or
        percentile.
    scores : numpy.ndarray
        On each of those problems; NaN where the solver failed.
    history : numpy.ndarray
        The training score of every trial, in order; NaN where the solver failed.
    spread : float or None
        The energy that it spends: the highest entry of the diagonal, r S included, less the lowest,
        averaged over the run and over up to 16 training problems. Only real-time solvers have it.

    See Also
    --------
    TuneResult : It holds one for the tuned anneal and one for each baseline.

    Examples
    --------
    >>> search, bounds = rqa.Search(0.1), {"r": (-2, 0)}
    >>> result = rqa.tune(rqa.evolve, search, bounds, duration=2, budget=20, executor=1)
    >>> result.tuned.score > result.untuned.score
    True
    """

    parameters: Parameters
    anneal: Anneal
    training_score: float
    score: float
    error: float | None
    scores: np.ndarray
    history: np.ndarray
    spread: float | None = None

    def plot(self, ax: drawing.Axes | None = None, **style: object) -> drawing.Axes:
        """Draw the tuned anneal's functions of s.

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
        return self.anneal.plot(ax, **style)

    def _trials(self) -> str:
        failed = int(np.isnan(self.history).sum())
        return f"{len(self.history)} trials" + f", {failed} failed" * bool(failed)

    def _line(self) -> str:
        text = _scored(self.score, self.error)
        if not self.parameters:
            return text
        return f"{text} (training {self.training_score:.3g}; {self._trials()})"

    def _summary(self) -> dict[str, object]:
        return {
            "parameters": _listed(self.parameters) or "none tuned",
            "score": _scored(self.score, self.error),
            "problems scored": len(self.scores),
            "training score": f"{self.training_score:.3g}" if self.parameters else None,
            "search": self._trials() if self.parameters else None,
            "spread of the diagonal": self.spread and f"{self.spread:.3g}",
        }


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TuneResult(Result):
    """The result of `tune`: the tuned anneal, and the baselines to compare it with.

    Attributes
    ----------
    tuned : Tuned
        The best that the search found for the anneal as you gave it.
    baseline : Tuned or None
        The unreinforced anneal, tuned with the same budget.
    untuned : Tuned or None
        The unreinforced anneal as it was given; None if it lacks an argument that was tuned.
    gain, gain_error : float or None
        ``tuned.score − baseline.score``, and its standard error, paired by problem.
    solver, objective, optimizer, bounds, baseline_bounds, equal_energy, budget, seed
        The inputs.
    problems, unseen, settings, version
        The rest of them; ``settings`` holds the solver's fixed arguments.

    See Also
    --------
    Tuned : One search within it.

    Examples
    --------
    >>> search, bounds = rqa.Search(0.1), {"r": (-2, 0)}
    >>> result = rqa.tune(rqa.evolve, search, bounds, duration=2, budget=20, executor=1)
    >>> list(result.parameters), result.gain > 0
    (['r'], True)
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
    problems: list[ProblemLike]
    unseen: list[ProblemLike]
    settings: dict[str, object]
    optimizer: str = "evolution"
    equal_energy: bool = False

    @property
    def parameters(self) -> Parameters:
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

    @property
    def imbalance(self) -> str | None:
        """Why the comparison with the baseline is not level, or None if it is."""
        if self.baseline is None or self.baseline_bounds is None:
            return None
        ours, theirs, found = self.tuned.spread, self.baseline.spread, []
        if names := fairness.narrower(self.baseline_bounds, self.bounds, self.anneal):
            found.append(f"the baseline had less freedom in {', '.join(names)}")
        if ours is None or theirs is None:
            found.append("r S adds energy, and how much was not measured")
        elif theirs > _LEVEL * ours:
            found.append("the baseline spends more energy")
        elif ours > _LEVEL * theirs and not self.equal_energy:
            found.append("the baseline spends less energy; equal_energy=True offers it as much")
        return "; ".join(found) or None

    def plot(
        self, ax: drawing.Axes | None = None, *, quantity: str = "history", **style: object
    ) -> drawing.Axes:
        """Draw the progress of the searches, or the functions that they found.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.
        quantity : {"history", "schedule"}, default "history"
            "history" is the best training score so far against the number of trials. "schedule" is
            each function of s, with the baseline's dashed.
        **style : dict
            Options for the lines, such as ``label`` and ``color``, which go to ``ax.plot``.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        checks.choice("quantity", quantity, ("history", "schedule"))
        if quantity == "schedule":
            return self._plot_schedule(ax, style)
        ax = drawing.axes(ax, "trials", f"best {self.objective.replace('_', ' ')} in training")
        best = np.fmax if objectives.recorded(self.objective).is_maximised else np.fmin
        for label, search in (("tuned", self.tuned), ("tuned, unreinforced", self.baseline)):
            if search is not None:
                trials = np.arange(1, len(search.history) + 1)
                drawing.curve(ax, trials, best.accumulate(search.history), label=label, **style)
        return ax

    def _plot_schedule(self, ax: drawing.Axes | None, style: dict[str, object]) -> drawing.Axes:
        ax = self.tuned.plot(ax, **style)
        if self.baseline is not None:
            self.baseline.plot(ax, **{"linestyle": "--", **style, "label": "baseline"})
        ax.legend(frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))
        return ax

    def _summary(self) -> dict[str, object]:
        unseen = f"{len(self.unseen)} unseen for the scores" if self.unseen else "none unseen"
        sets = f"{len(self.problems)} for training, {unseen}"
        gain = None if self.gain is None else _scored(self.gain, self.gain_error)
        return {
            "solver, objective": f"{self.solver}, {self.objective}",
            "problems": sets,
            "parameters": _listed(self.parameters),
            "tuned": self.tuned._line(),
            "baseline parameters": self.baseline and _listed(self.baseline.parameters),
            "tuned, unreinforced": self.baseline and self.baseline._line(),
            "difference": gain,
            "spread of the diagonal": self._spreads(),
            "not level": self.imbalance,
            "untuned, unreinforced": self.untuned and self.untuned._line(),
        }

    def _spreads(self) -> str | None:
        sides = {"tuned": self.tuned.spread, "unreinforced": self.baseline and self.baseline.spread}
        return ", ".join(f"{x:.3g} {name}" for name, x in sides.items() if x is not None) or None


def _scored(value: float, error: float | None) -> str:
    """Without an error it gets four digits, which is about what a search's trials resolve."""
    return f"{value:.4g}" if error is None else with_error(value, error)


def _listed(parameters: Parameters) -> str:
    def shown(value: float | tuple[float, ...]) -> str:
        return f"({', '.join(map(shown, value))})" if isinstance(value, tuple) else f"{value:.3g}"

    return ", ".join(f"{name}={shown(value)}" for name, value in parameters.items())
