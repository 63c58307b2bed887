"""The result of following a ground state."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._guards import checks
from .._reporting import caveats, drawing
from .._reporting.result import Result, describe_anneal
from .._reporting.summary import within
from ..anneal import Anneal

_SPECTRA = {"levels": "energy", "excitations": "energy above the lowest level"}
_LABELS = {
    "gap": "gap",
    "sector_gap": "gap within the sector",
    "success": "probability of the true ground state",
    "energy": "problem energy",
    "magnetization": "magnetisation",
    "abs_magnetization": "absolute magnetisation",
    "inverse_participation_ratio": "inverse participation ratio",
    "entropy": "entropy (nats)",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TrackResult(Result):
    """The result of following a ground state, by `track`.

    Attributes
    ----------
    s : numpy.ndarray
        The points of progress. Each series has an entry for each of them.
    flip_symmetric : bool
        Whether turning every spin over is a symmetry, so that the state keeps its parity.
    gap : numpy.ndarray
        Between the two lowest levels. It closes at s = 1 if Hp has several ground states.
    sector_gap : numpy.ndarray
        To the next level that the state can reach: of the same parity when ``flip_symmetric``, and
        of the same total spin in the symmetric sector. Otherwise it equals ``gap``.
    min_sector_gap, min_gap_at : float
        Its least value, between the points too with ``refine``, and the s at which that occurs.
    levels : numpy.ndarray
        The energies of the lowest levels, with shape (points, levels).
    success, energy, magnetization, abs_magnetization : numpy.ndarray
        In the tracked state: the probability of the ground states of Hp, ⟨Hp⟩, ⟨Σσz⟩/n and
        ⟨|Σσz|⟩/n.
    inverse_participation_ratio, entropy : numpy.ndarray
        Σ p² and −Σ p ln p over configurations.
    probabilities : numpy.ndarray
        The distribution at s = 1.
    degeneracy, ground_energy : int and float
        The number of basis states in the ground space of Hp, and their energy.
    floor_reached : bool
        Whether W ever fell to the floor of the `Reinforcement`.
    reinforcement_idle : bool
        Whether the reinforcement did nothing, because every ⟨σz⟩ that it saw was 0.
    sensitivity : float or None
        How far a slightly perturbed path moved a probability, or the gap relative to its size; None
        if there was no such path.
    anneal, approximation, settings, version
        The inputs.

    See Also
    --------
    save, load

    Examples
    --------
    >>> rqa.track(rqa.Anneal(rqa.PSpin(4, 3)))
    TrackResult
      problem              PSpin(n=4, p=3)
      schedule             Schedule(driver=ramp(1, 0), problem=ramp(0, 1))
      reinforcement        none
      steps                1000
      minimum gap          1.06789 at s = 0.441
      success probability  1.000000
    """

    anneal: Anneal
    approximation: str | None
    settings: dict[str, Any]
    s: np.ndarray
    gap: np.ndarray
    sector_gap: np.ndarray
    min_sector_gap: float
    min_gap_at: float
    levels: np.ndarray
    success: np.ndarray
    energy: np.ndarray
    magnetization: np.ndarray
    abs_magnetization: np.ndarray
    inverse_participation_ratio: np.ndarray
    entropy: np.ndarray
    probabilities: np.ndarray
    flip_symmetric: bool
    degeneracy: int
    ground_energy: float
    floor_reached: bool
    sensitivity: float | None = None
    reinforcement_idle: bool = False

    @property
    def sensitive(self) -> bool:
        """Whether a perturbed run showed that rounding decides this result."""
        return caveats.is_sensitive(self.sensitivity)

    @property
    def min_gap(self) -> float:
        """The least gap found."""
        return min(float(self.gap.min()), self.min_sector_gap)

    @property
    def success_probability(self) -> float:
        """The probability of the true ground states at s = 1."""
        return float(self.success[-1])

    @property
    def resolved(self) -> bool:
        """False when the points are too far apart to show how small the gap gets."""
        lowest = int(self.sector_gap.argmin())
        if self.settings["refine"] or lowest in (0, len(self.s) - 1):
            return True
        return bool(self.sector_gap[lowest - 1 : lowest + 2].max() <= 1.1 * self.sector_gap[lowest])

    def measures(self) -> dict[str, float]:
        """Give the numbers that `sweep` and `tune` keep of this result.

        Returns
        -------
        dict
            Each number, by name.
        """
        found = {"success": self.success_probability, "energy": self.energy[-1]}
        found["gap_resolved"] = self.resolved
        found["residual_energy"] = self.energy[-1] - self.ground_energy
        found |= {"reinforcement_idle": True} if self.reinforcement_idle else {}
        names = "floor_reached", "sensitive", "min_gap", "min_sector_gap"
        return found | {name: getattr(self, name) for name in names}

    def plot(
        self, ax: drawing.Axes | None = None, *, quantity: str = "gap", **style: object
    ) -> drawing.Axes:
        """Draw the gap, the spectrum or a property of the ground state against s.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.
        quantity : str, default "gap"
            "levels" draws the energies of the tracked levels, and "excitations" draws their
            distances above the lowest. The other choices are "gap", "sector_gap", "success",
            "energy", "magnetization", "abs_magnetization", "inverse_participation_ratio" and
            "entropy".
        **style : dict
            Options for the lines, such as ``label`` and ``color``, which go to ``ax.plot``.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        checks.choice("quantity", quantity, _LABELS | _SPECTRA)
        if quantity in _SPECTRA:
            return self._plot_spectrum(
                drawing.axes(ax, "progress s", _SPECTRA[quantity]), quantity, style
            )
        ax, values = drawing.axes(ax, "progress s", _LABELS[quantity]), getattr(self, quantity)
        drawing.curve(ax, self.s, values, **style)
        if quantity.endswith("gap") and values.max() > 100 * values[0] > 0:
            ax.set_yscale("log")
        return ax

    def _plot_spectrum(
        self, ax: drawing.Axes, quantity: str, style: dict[str, Any]
    ) -> drawing.Axes:
        levels = self.levels if quantity == "levels" else self.levels[:, 1:] - self.levels[:, :1]
        # One colour for all the levels lets several anneals share the axes.
        drawing.curve(ax, self.s, levels[:, 0], **style)
        rest = {name: x for name, x in style.items() if name not in ("label", "c")}
        rest["color"] = ax.lines[-1].get_color()
        ax.plot(self.s, levels[:, 1:], **rest)
        return ax

    def _least_gap(self) -> str:
        """Between two points the gap can dip by an eighth of its second difference."""
        lowest = int(self.sector_gap.argmin())
        near, error = self.sector_gap[max(lowest - 1, 0) : lowest + 2], 0.0
        if len(near) == 3 and not self.settings["refine"]:
            error = float(np.diff(near, 2)[0]) / 8
        error = max(
            error,
            (self.sensitivity or 0) * self.min_sector_gap,
            1e-14 * abs(self.levels[lowest, 0]),
        )
        step = 1e-5 if self.settings["refine"] else self.s[1]
        place = f"{self.min_gap_at:.{int(np.ceil(-np.log10(step) - 1e-9))}f}"
        return f"{within(self.min_sector_gap, error)} at s = {place}"

    def _summary(self) -> dict[str, object]:
        least = self._least_gap()
        if not self.resolved:
            least += " (not resolved by these steps; pass refine=True)"
        differs = self.min_gap < self.min_sector_gap
        success = within(self.success_probability, max(1e-6, self.sensitivity or 0))
        wrong = " (the path ended in a wrong state)" if self.success_probability < 0.5 else ""
        return {
            **describe_anneal(self.anneal, self.approximation),
            "steps": f"{len(self.s) - 1}" + ", self-consistent" * self.settings["self_consistent"],
            "minimum gap": self.min_gap if differs else least,
            "within the sector": least if differs else None,
            "ground states": self.degeneracy if self.degeneracy > 1 else None,
            "success probability": success + wrong,
            "floor": "reached" if self.floor_reached else None,
            "warning": caveats.describe(self.sensitivity, is_idle=self.reinforcement_idle),
        }
