"""The result of Monte Carlo runs."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._guards import checks
from .._reporting import drawing
from .._reporting.result import Result, describe_anneal
from .._reporting.statistics import binomial_interval
from .._reporting.summary import with_error
from ..anneal import Anneal
from ..errors import warn
from ..problems import Problem, Sat
from ..reinforcement import State
from .averages import ThermalAverages

_POOL = 32  # runs; the bias of pooled marginals falls as their inverse
_LABELS = {
    "min_energy": "lowest energy among slices",
    "mean_energy": "mean energy",
    "acceptance": "acceptance",
    "transverse_magnetization": "transverse magnetisation",
}
INPUTS = "problem", "anneal", "beta", "settings"  # which the user may still hold


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MonteCarloResult(Result):
    """The result of `pimc`, `simulated_annealing` or `solve`.

    Runs that never started are left out.

    Attributes
    ----------
    energies, spins : numpy.ndarray, shapes (runs,) and (runs, n)
        The lowest energy that any slice of each run had at any moment, recomputed from its
        configuration, and that configuration.
    final_slices : numpy.ndarray
        The spins at the end, with shape (runs, slices, n).
    step : numpy.ndarray
        The steps that were recorded: all of them, or at most 1000 evenly spaced.
    min_energy, mean_energy : numpy.ndarray, shape (runs, records)
        Over the slices, at the end of each recorded step. After a run stops early they hold its
        best energy and its last mean. They are in the energy that was annealed, which after `solve`
        may be that of ``anneal.problem``.
    acceptance : numpy.ndarray, shape (runs, records)
        The fraction of spins flipped per sweep; 0 after a run stops.
    transverse_magnetization : numpy.ndarray of the same shape, or None with one slice
        The estimate of ⟨σx⟩ from the density of kinks; 0 where A = 0.
    trotter_step : float or None
        The largest β |A| / P. A quantum system is simulated only when this is well below 1, and any
        feedback is pooled over many runs; otherwise the run is a heuristic.
    averages : ThermalAverages or None
        The thermal averages, if ``warmup`` was given.
    solved : numpy.ndarray of bool
        The runs that reached ``target``; with no target, those that tied for the best energy.
    sweeps_done : numpy.ndarray
        The sweeps that each run made before it stopped.
    stopped_by : {None, "time_limit", "interrupt"}
        What ended the call early, if anything did.
    run_time : float
        Seconds for the whole call.
    problem, anneal, beta, slices, steps, sweeps, target, seed, approximation, settings, version
        The inputs, with defaults filled in. Simulated annealing has no ``anneal``, and one ``beta``
        for each step.
    floor_reached : bool
        Whether a spin's factor of W ever fell to the floor of the `Reinforcement`.

    See Also
    --------
    Problem.decode : Give the spins their names.

    Examples
    --------
    >>> result = rqa.simulated_annealing(rqa.PSpin(20, 2), runs=16, target=-20, seed=0)
    >>> result.best_energy, result.success_rate, result.spins.shape
    (-20.0, 1.0, (16, 20))
    """

    problem: Problem
    anneal: Anneal | None
    beta: Any
    slices: int
    steps: int
    sweeps: int
    target: float | None
    seed: int
    approximation: str | None
    settings: dict[str, Any]
    energies: np.ndarray
    spins: np.ndarray
    final_slices: np.ndarray
    step: np.ndarray
    min_energy: np.ndarray
    mean_energy: np.ndarray
    acceptance: np.ndarray
    transverse_magnetization: np.ndarray | None
    trotter_step: float | None
    solved: np.ndarray
    sweeps_done: np.ndarray
    stopped_by: str | None
    floor_reached: bool
    run_time: float
    averages: ThermalAverages | None = None

    @property
    def best_energy(self) -> float:
        """The lowest energy of all runs."""
        return float(self.energies.min())

    @property
    def best_spins(self) -> np.ndarray:
        """Its configuration; ``problem.decode`` gives it names."""
        return self.spins[self.energies.argmin()]

    @property
    def attempts(self) -> int:
        """Spins offered a flip, over all slices and runs."""
        return int(self.sweeps_done.sum()) * self.slices * self.problem.n

    @property
    def cut_off(self) -> np.ndarray:
        """The runs that a time limit or Ctrl-C ended before they had reached ``target``."""
        unfinished = self.sweeps_done < self.steps * self.sweeps
        return unfinished if self.target is None else unfinished & ~self.solved

    @property
    def _undecided(self) -> int:
        return 0 if self.target is None else int(self.cut_off.sum())

    @property
    def success_rate(self) -> float:
        """The fraction of runs ``solved``. With a target, those ``cut_off`` do not count."""
        decided = len(self.solved) - self._undecided
        if not decided:
            warn("every run was cut off, so there is no rate")
        return int(self.solved.sum()) / decided if decided else math.nan

    @property
    def success_interval(self) -> tuple[float, float]:
        """The 95% Clopper–Pearson interval of ``success_rate``, whichever way the runs that
        were cut off would have ended."""
        solved, runs = int(self.solved.sum()), len(self.solved)
        low = binomial_interval(solved, runs)[0]
        return low, binomial_interval(solved + self._undecided, runs)[1]

    def measures(self) -> dict[str, float]:
        """Give the numbers that `sweep` and `tune` keep of this result.

        Returns
        -------
        dict
            Each number, by name.
        """
        measures = {
            "energy": self.energies.mean(),
            "best_energy": self.best_energy,
            "trials": (~self.cut_off).sum(),
            "cut_off": self.cut_off.sum(),
            "cost": self.steps * self.sweeps * self.slices * self.problem.n,
            "floor_reached": self.floor_reached,
        }
        if self.target is not None:  # without one, nothing says what success is
            measures["success"] = self.success_rate if measures["trials"] else math.nan
            measures["residual_energy"] = measures["energy"] - self.target
        if self._tries is not None:  # `solve` is one trial, whose cost is its time
            measures |= {"energy": self.best_energy, "trials": 1, "cut_off": 0}
            measures["cost"] = self.run_time
            if self.target is not None:
                measures["success"] = self.solved.any()
                measures["residual_energy"] = self.best_energy - self.target
        return measures

    def plot(
        self, ax: drawing.Axes | None = None, *, quantity: str = "min_energy", **style: object
    ) -> drawing.Axes:
        """Draw a recorded quantity against the step, as its mean over the runs.

        The band is one standard error.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.
        quantity : str, default "min_energy"
            It is "min_energy", "mean_energy", "acceptance" or "transverse_magnetization".
        **style : dict
            Options for the lines, such as ``label`` and ``color``, which go to ``ax.plot``.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        checks.choice("quantity", quantity, [x for x in _LABELS if getattr(self, x) is not None])
        ax, values = drawing.axes(ax, "step", _LABELS[quantity]), getattr(self, quantity)
        mean = values.mean(axis=0)
        error = values.std(axis=0, ddof=1) / np.sqrt(len(values)) if len(values) > 1 else 0
        drawing.curve(ax, self.step, mean, (mean - error, mean + error), **style)
        return ax

    def _standing(self) -> str:
        term = self.anneal and self.anneal._entropy_term("pimc")
        if self.slices == 1 or (self.trotter_step or 0) > 0.3:
            return "a heuristic, not a quantum simulation"
        is_pooled = self.settings.get("feedback") == "ensemble" and len(self.energies) >= _POOL
        if term and isinstance(term.source, State) and term.r != 0 and not is_pooled:
            pooling = f"'ensemble' and {_POOL} or more runs"
            return f"a heuristic: the feedback is biased without {pooling}"
        return "near the quantum limit"

    @property
    def _tries(self) -> list[dict[str, object]] | None:
        """Those of `solve`; the other solvers have none."""
        return self.settings.get("tries")

    def _hard_clauses(self) -> str | None:
        if not isinstance(self.problem, Sat) or not (count := self.problem.hard.sum()):
            return None
        if violated := self.problem._violated_hard(self.best_spins):
            return f"{violated} of {count} violated, so the best configuration is no solution"
        return f"all {count} hold"

    def _summary(self) -> dict[str, object]:
        rows: dict[str, object] = {"problem": self.problem}
        if self.anneal is None:
            rows["beta"] = f"{self.beta[0]:.4g} to {self.beta[-1]:.4g}"
        else:
            rows |= describe_anneal(self.anneal, self.approximation)
            if self.anneal.problem is not self.problem and self._tries is not None:
                rows |= {"problem": self.problem, "annealed as": self.anneal.problem}
            rows["feedback"] = self.settings.get("feedback")
            rows["beta, slices"] = f"{self.beta:.4g}, {self.slices}"
            rows["Trotter step"] = f"{self.trotter_step:.3g} ({self._standing()})"
        if self._tries:
            count, time = len(self._tries), self.run_time
            rows["tries"] = f"{count} in {time:.3g} s, of which this is the best"
        runs, (low, high) = len(self.energies), self.success_interval
        goal = "tied for the best" if self.target is None else f"reached energy {self.target:g}"
        solved = f"{self.solved.sum()} of {runs - self._undecided} {goal}"
        solved += f", and {self._undecided} were cut off" * bool(self._undecided)
        digits = max(2, math.ceil(-math.log10((high - low) / 4)))
        rate = "unknown" if self._undecided == runs else f"{self.success_rate:.{digits}f}"
        error = self.energies.std(ddof=1) / runs**0.5 if runs > 1 else None
        outcome = {"success rate": f"{rate} (95%: {low:.{digits}f} to {high:.{digits}f}); {solved}"}
        if self._tries:  # the best of several tries has no fair rate
            reached = "reached" if self.solved.any() else "not reached"
            outcome = {} if self.target is None else {"target": f"{self.target:g}, {reached}"}
        return rows | {
            "runs": f"{runs}, each {self.steps} steps x {self.sweeps} sweeps, seed {self.seed}",
            "stopped by": self.stopped_by,
            "best energy": f"{self.best_energy:.10g}",
            "mean best energy": with_error(self.energies.mean(), error) if error else None,
            **outcome,
            "hard clauses": self._hard_clauses(),
            **(self.averages._rows() if self.averages else {}),
            "floor": "reached" if self.floor_reached else None,
        }
