"""The result of a run in real time."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import qutip

from .._guards import checks, memory
from .._reporting import caveats, drawing
from .._reporting.result import Result, describe_anneal
from .._reporting.summary import with_error, within
from .._storable import Storable
from ..anneal import Anneal
from ..problems.base import spins_of
from ..spaces import space_of
from . import plots

_LABELS = {
    "success": "success probability",
    "energy": "problem energy",
    "magnetization": "magnetisation",
    "entropy": "entropy (nats)",
}
_OTHER_PLOTS = "spins", "probabilities", "controls", "levels"


@dataclass(frozen=True, eq=False)
class ControlHistory(Storable):
    """What each law applied, with a row for each time. A jump has two rows, at the same time."""

    times: np.ndarray
    values: list[np.ndarray]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class EvolutionResult(Result):
    """The result of a run in real time, by `evolve` or `trajectories`.

    "Final" means at t = duration, even if that is not among the recorded times.

    Attributes
    ----------
    success_probability : float
        The final weight in the ground space of Hp.
    success_error : float or None
        Its standard error, when the result is an average.
    probabilities : numpy.ndarray
        The final distribution over basis states.
    final_state : qutip.Qobj or None
        For an average it is the mean density matrix. For an average, ``levels`` or the rate
        equation, it is None beyond 1024 basis states.
    times, success, energy, magnetization, entropy : numpy.ndarray
        At each time: the success probability, ⟨Hp⟩, the mean ⟨σz⟩, and −Σ p ln p over
        configurations. In an average, the entropy is the mean of each run's own.
    spins : numpy.ndarray, shape (times, n)
        ⟨σz⟩ of each spin. On a site of d levels it is ⟨Jz⟩/j, with j = (d − 1)/2.
    expect : list or dict of numpy.ndarray
        The values of ``e_ops``.
    errors : dict
        Standard errors of the series above, by name; empty unless the result is an average.
    states : list of qutip.Qobj
        Empty without ``options={"store_states": True}``.
    spread : numpy.ndarray or None
        With ``options={"store_spread": True}``: at each time, the highest entry of the diagonal, r
        S included, less the lowest. It measures the energy that the anneal spends.
    final_energy, ground_energy : float
        The final ⟨Hp⟩, and the lowest energy of Hp.
    floor_reached : bool
        Whether W ever fell to the floor of the `Reinforcement`.
    reinforcement_idle : bool
        Whether the reinforcement did nothing, because every ⟨σz⟩ that it saw was 0.
    sensitivity : float or None
        How far a slightly perturbed run moved a probability; None if there was no such run.
    initial_excitation : float or None
        The weight of the default start outside the ground space of H(0); None if H(0) is the driver
        alone, or you chose the start.
    level_energies, level_populations : numpy.ndarray of shape (times, levels), or None
        With a bath: the instantaneous levels of the reinforced Hamiltonian, from the lowest. Where
        ``levels`` left out a multiplet, its energies are NaN and its populations 0. Within a
        multiplet, the populations are the eigenvalues of ρ, from the largest.
    lost_weight, top_weight : float or None
        With ``levels``: the weight that left them, and the most that was in their top fifth.
    hurried_weight : float or None
        With the rate equation: roughly, the most weight that would not have followed its level.
    control_history : object
        The form in which `controls` is stored, or None.
    anneal, duration, method, approximation, seed, settings, version
        The inputs and the version of the package. ``settings`` holds the remaining arguments.

    See Also
    --------
    save, load

    Examples
    --------
    >>> rqa.evolve(rqa.Anneal(rqa.Search(0.1)), 6)
    EvolutionResult
      problem              Search(p0=0.1)
      schedule             Schedule(driver=ramp(1, 0), problem=ramp(0, 1))
      reinforcement        none
      duration             6
      method               rqa_vern7
      success probability  0.323348
      final energy         0.676652 (ground state 0)
    """

    anneal: Anneal
    duration: float
    method: str
    approximation: str | None
    seed: int | None
    settings: dict[str, Any]
    success_probability: float
    success_error: float | None
    probabilities: np.ndarray
    final_state: qutip.Qobj | None
    times: np.ndarray
    success: np.ndarray
    energy: np.ndarray
    magnetization: np.ndarray
    entropy: np.ndarray
    spins: np.ndarray
    expect: list[np.ndarray] | dict[Hashable, np.ndarray]
    errors: dict[str, Any]
    states: list[qutip.Qobj]
    ground_energy: float
    final_energy: float
    floor_reached: bool
    sensitivity: float | None = None
    spread: np.ndarray | None = None
    level_energies: np.ndarray | None = None
    level_populations: np.ndarray | None = None
    lost_weight: float | None = None
    top_weight: float | None = None
    hurried_weight: float | None = None
    initial_excitation: float | None = None
    control_history: ControlHistory | None = None
    reinforcement_idle: bool = False

    @cached_property
    def correlations(self) -> np.ndarray:
        """The final ⟨σz σz⟩ of each pair of spins, as an n × n array; nothing is subtracted."""
        return space_of(self.anneal).basis.correlations(self.probabilities)

    def sample(self, shots: int, seed: int | None = None) -> np.ndarray:
        """Measure the final state in the σz basis.

        Parameters
        ----------
        shots : int
            The number of measurements.
        seed : int, optional
            The seed of the random numbers. By default a fresh one is drawn.

        Returns
        -------
        numpy.ndarray
            A configuration of +1 and −1 in each row, with shape (shots, n). A site of d levels
            gives Jz/j.
        """
        basis, shots = space_of(self.anneal).basis, checks.integer("shots", shots, least=0)
        memory.require(shots * (32 + 9 * basis.n), f"A sample of {shots} shots")
        random, p = np.random.default_rng(checks.seed(seed)), self.probabilities
        return basis.configurations(random.choice(len(p), shots, p=p / p.sum()), random)

    @cached_property
    def controls(self) -> np.ndarray | list[np.ndarray] | None:
        """What the feedback applied, with a row for each of ``times``.

        For a `FeedbackLaw` the row is u. For a `DiagonalLaw` or a `Reinforcement` it is the
        diagonal that was added, over the basis states of its sites. A list of laws gives a list,
        and an anneal without feedback gives None. In an average, it is the mean over the runs.

        A run keeps the controls of your own laws, up to 2²⁴ numbers. Otherwise it is repeated when
        you first ask for them, unless it had ``options={"store_controls": True}``.
        """
        from .replay import history_at_times  # which needs the solvers, as they need this class

        if not self.anneal._laws:
            return None
        found = history_at_times(self).values
        return found if found[1:] else found[0]

    def open_loop(self, tolerance: float | None = 1e-4) -> Anneal:
        """Make an anneal without feedback that applies the same controls, as a device could.

        The controls become terms named "u0", "u1" and so on. Their weights are `piecewise`, or
        `steps` if they are constant between their jumps. A `FeedbackLaw` gives a term for each of
        its controls. A diagonal law gives a field along σz for each spin if it is a sum of those,
        as the product form at q = 0 is, and otherwise as few diagonal operators as hold it.

        Parameters
        ----------
        tolerance : float or None, default 0.0001
            The replay is run, from the same start and with the same noise. Until its final
            distribution is this close to the result's, the controls are recorded again at more
            times. A warning says if that fails. With None, or for an average, trajectories or a
            `WeakMeasurement`, nothing is checked.

        Returns
        -------
        Anneal
            The replay. Run it with the same duration, noise and start.

        Raises
        ------
        ValueError
            If a loaded result has too few of its controls, and cannot be run again.

        Examples
        --------
        >>> term = rqa.Reinforcement(rqa.ramp(0, 0.5), lam=0.5, approximation="product")
        >>> result = rqa.evolve(rqa.Anneal(rqa.Ising.random(4, 0), reinforcement=term), 5)
        >>> replay = rqa.evolve(result.open_loop(), 5)
        >>> abs(replay.success_probability - result.success_probability) < 1e-4
        True
        """
        from .replay import open_loop

        return open_loop(self, tolerance)

    @property
    def sensitive(self) -> bool:
        """Whether a perturbed run showed that rounding decides this result."""
        return caveats.is_sensitive(self.sensitivity)

    def measures(self) -> dict[str, float]:
        """Give the numbers that `sweep` and `tune` keep of this result.

        Returns
        -------
        dict
            Each number, by name.
        """
        found = {"success": self.success_probability, "energy": self.final_energy}
        found["cost"] = self.duration
        found["residual_energy"] = self.final_energy - self.ground_energy
        found |= {"floor_reached": self.floor_reached, "sensitive": self.sensitive}
        found |= {x: getattr(self, x) for x in caveats.NOTABLE if getattr(self, x) is not None}
        found |= {"reinforcement_idle": True} if self.reinforcement_idle else {}
        if self.spread is not None:
            s = (np.arange(4096) + 0.5) / 4096
            found["spread"] = np.interp(s, self.times / self.duration, self.spread).mean()
        if self.seed is not None:  # the run was random
            found["success_error"] = math.inf if self.success_error is None else self.success_error
            runs, ntraj = self.settings["runs"], self.settings.get("ntraj", 1)
            shared = runs > 1 and self.settings.get("feedback") == "ensemble"
            found["samples"] = runs if shared else runs * ntraj
        return found

    def plot(
        self, ax: drawing.Axes | None = None, *, quantity: str = "success", **style: object
    ) -> drawing.Axes:
        """Draw a recorded quantity against time. An average gets a band of one standard error.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.
        quantity : str, default "success"
            It is "success", "energy", "magnetization", "entropy", "spins", "probabilities",
            "controls" or "levels". "probabilities" shows the final ones of the 32 likeliest states.
            "controls" needs feedback, and shows the seven that vary most, named as in `open_loop`.
            "levels" needs a bath, and shows the populations of the six levels that get the most.
        **style : dict
            Options for the lines, such as ``label`` and ``color``, which go to ``ax.plot``.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        checks.choice("quantity", quantity, [*_LABELS, *_OTHER_PLOTS])
        if quantity in _OTHER_PLOTS:
            return getattr(self, f"_plot_{quantity}")(ax, style)
        ax = drawing.axes(ax, "time", _LABELS[quantity])
        values, error = getattr(self, quantity), self.errors.get(quantity)
        band = None if error is None else (values - error, values + error)
        drawing.curve(ax, self.times, values, band, **style)
        return ax

    def _plot_spins(self, ax: drawing.Axes | None, style: dict[str, Any]) -> drawing.Axes:
        return plots.spins(ax, self.times, self.spins, style)

    def _plot_probabilities(self, ax: drawing.Axes | None, style: dict[str, Any]) -> drawing.Axes:
        p, anneal = self.probabilities, self.anneal
        shown = np.argsort(-p, kind="stable")[: plots.MOST_BARS]
        shown = np.sort(shown) if len(shown) == len(p) else shown
        has_spins = anneal.sector == "full" and set(anneal._dims) == {2}
        states = spins_of(shown, len(anneal._dims)) if has_spins else shown
        return plots.distribution(ax, states, p[shown], style)

    def _plot_controls(self, ax: drawing.Axes | None, style: dict[str, Any]) -> drawing.Axes:
        from .replay import history_at_times, named_controls

        if not self.anneal._laws:
            raise ValueError("quantity='controls' needs an anneal with feedback")
        own, _, tables = zip(*named_controls(self, history_at_times(self)), strict=True)
        names = [name for listed in own for name in listed]
        return plots.controls(ax, self.times, names, np.column_stack(tables), style)

    def _plot_levels(self, ax: drawing.Axes | None, style: dict[str, Any]) -> drawing.Axes:
        if (populations := self.level_populations) is None:
            raise ValueError("quantity='levels' needs a run with a bath")
        ax = drawing.axes(ax, "time", "population")
        for level in np.sort(np.argsort(-populations.max(axis=0))[:6]):
            labelled = {"label": f"level {level}", **style}
            drawing.curve(ax, self.times, populations[:, level], None, **labelled)
        return ax

    def _accuracy(self) -> float:
        """Roughly the largest error of a probability, apart from that of sampling."""
        options = self.settings["options"]
        of_method = 1e-5 if self.method == "implicit" else 1e-6
        # With rtol the tolerances hold for one step, and a run has some hundreds.
        asked = (options.get("atol") or 0) + (options.get("rtol") or 0)
        asked *= 100 if "rtol" in options else 1
        left_out = (self.lost_weight or 0) + (self.top_weight or 0) + (self.hurried_weight or 0)
        return max(of_method, asked, left_out, self.sensitivity or 0)

    def _summary(self) -> dict[str, object]:
        accuracy, p = self._accuracy(), self.success_probability
        # The error of a ket is in its amplitudes, so a small probability is known more closely.
        is_ket = self.final_state is not None and self.final_state.isket
        success = within(p, accuracy * (min(1, 2 * math.sqrt(abs(p)) + accuracy) if is_ket else 1))
        scale = max(abs(self.final_energy - self.ground_energy), np.ptp(self.energy))
        energy = within(
            self.final_energy, max(accuracy * scale, np.max(self.errors.get("energy", 0)))
        )
        if self.success_error is not None:
            success = with_error(p, max(self.success_error, accuracy))
            if self.times[-1] == self.duration:
                energy = with_error(
                    self.final_energy, max(self.errors["energy"][-1], accuracy * scale)
                )
        elif self.seed is not None:
            success += " (one random run; pass runs for an error bar)"
        settings, top, lost, truncation = self.settings, self.top_weight, self.lost_weight, None
        if lost is not None:
            truncation = f"{top:.2g} reached the top levels, {lost:.2g} was lost"
        return {
            **describe_anneal(self.anneal, self.approximation),
            "duration": self.duration,
            "method": self.method,
            "collapse operators": len(settings["c_ops"]) or None,
            "bath": settings.get("bath"),
            "truncation": truncation,
            "feedback": settings.get("feedback"),
            "trajectories": settings.get("ntraj"),
            "runs": settings["runs"] if settings["runs"] > 1 else None,
            "seed": self.seed,
            "success probability": success,
            "final energy": f"{energy} (ground state {self.ground_energy:.6g})",
            "floor": "reached" if self.floor_reached else None,
            "warning": caveats.describe(self.sensitivity, is_idle=self.reinforcement_idle),
        }
