"""The result of tuning."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._guards import checks
from ..._reporting import drawing
from ..._reporting.result import Result
from ..._storable import Storable
from ...anneal import Anneal, ProblemLike
from . import fairness, objectives
from .search import Parameters

_LEVEL = 1.05  # spreads within this factor count as equal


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
        standard error over those problems, which is None for a single one and for a median
        or percentile.
    scores : ndarray
        On each of those problems; NaN where the solver failed.
    history : ndarray
        The training score of every trial, in order; NaN where the solver failed.
    spread : float or None
        The energy that it spends: the highest entry of the diagonal, r S included, less the lowest,
        averaged over the run and over up to 16 training problems. Only real-time solvers have it.
    """

    parameters: Parameters
    anneal: Anneal
    training_score: float
    score: float
    error: float | None
    scores: np.ndarray
    history: np.ndarray
    spread: float | None = None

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
    solver, objective, optimizer, bounds, baseline_bounds, equal_energy, budget, seed
        The inputs.
    problems, unseen, settings, version
        The rest of them; ``settings`` holds the solver's fixed arguments.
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
        """Draw the best training score so far against trials; return the axes.

        ``quantity="schedule"`` draws every tuned function of s, and the baseline's dashed.
        """
        checks.choice("quantity", quantity, ("history", "schedule"))
        if quantity == "schedule":
            return self._plot_schedule(drawing.axes(ax, "s", "value"), style)
        ax = drawing.axes(ax, "trials", f"best {self.objective.replace('_', ' ')} in training")
        best = np.fmax if objectives.recorded(self.objective).is_maximised else np.fmin
        for label, search in (("tuned", self.tuned), ("tuned, unreinforced", self.baseline)):
            if search is not None:
                trials = np.arange(1, len(search.history) + 1)
                drawing.curve(ax, trials, best.accumulate(search.history), label=label, **style)
        return ax

    def _plot_schedule(self, ax: drawing.Axes, style: dict[str, Any]) -> drawing.Axes:
        for search, suffix, line in ((self.tuned, "", "-"), (self.baseline, ", baseline", "--")):
            if search is None:
                continue
            anneal, s = search.anneal, np.union1d(np.linspace(0, 1, 401), search.anneal.kinks)
            curves = (curve for curve in anneal._curves() if not curve.is_number)
            for curve, color in zip(curves, itertools.cycle(drawing.COLORS)):
                if np.isfinite(values := curve.sample(s)).any():
                    label = ("λ" if curve.name == "lam" else curve.name) + suffix
                    own = {"label": label, "color": color, "linestyle": line, **style}
                    drawing.curve(ax, s, values, None, **own)
        ax.legend(frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))
        return ax

    def _summary(self) -> dict[str, object]:
        unseen = f"{len(self.unseen)} unseen for the scores" if self.unseen else "none unseen"
        sets = f"{len(self.problems)} for training, {unseen}"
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
            "spread of the diagonal": self._spreads(),
            "not level": self.imbalance,
            "untuned, unreinforced": self.untuned and self.untuned._line(),
        }

    def _spreads(self) -> str | None:
        sides = {"tuned": self.tuned.spread, "unreinforced": self.baseline and self.baseline.spread}
        return ", ".join(f"{x:.4g} {name}" for name, x in sides.items() if x is not None) or None


def _listed(parameters: Parameters) -> str:
    def shown(value: float | tuple[float, ...]) -> str:
        return f"({', '.join(map(shown, value))})" if isinstance(value, tuple) else f"{value:.4g}"

    return ", ".join(f"{name}={shown(value)}" for name, value in parameters.items())
