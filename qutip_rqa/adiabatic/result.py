"""The result of following a ground state."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._guards import checks
from .._reporting import caveats, drawing
from .._reporting.result import Result, describe_anneal
from ..anneal import Anneal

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
    """What `track` returns. The series have one entry for each point ``s``.

    Attributes
    ----------
    gap : ndarray
        Between the two lowest levels. It closes at s = 1 if Hp has several ground states.
    sector_gap : ndarray
        To the next level that the state can reach: of the same parity when ``flip_symmetric``,
        and of the same total spin in the symmetric sector. Otherwise it equals ``gap``.
    min_sector_gap, min_gap_at : float
        Its least value, between the points too with ``refine``, and the s at which that occurs.
    levels : ndarray, shape (points, levels)
    success, energy, magnetization, abs_magnetization : ndarray
        In the tracked state: the probability of the ground states of Hp, ⟨Hp⟩, ⟨Σσz⟩/n
        and ⟨|Σσz|⟩/n.
    inverse_participation_ratio, entropy : ndarray
        Σ p² and −Σ p ln p over configurations.
    probabilities : ndarray
        The distribution at s = 1.
    degeneracy, ground_energy
        The number of basis states in the ground space of Hp, and their energy.
    floor_reached : bool
    sensitivity : float or None
        How far a slightly perturbed path moved a probability, or the gap relative to its size;
        None if there was no such path.
    anneal, approximation, settings, version
        The inputs.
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
        """The numbers that `sweep` and `tune` keep of this result, by name."""
        found = {"success": self.success_probability, "energy": self.energy[-1]}
        found["gap_resolved"] = self.resolved
        found["residual_energy"] = self.energy[-1] - self.ground_energy
        names = "floor_reached", "sensitive", "min_gap", "min_sector_gap"
        return found | {name: getattr(self, name) for name in names}

    def plot(
        self, ax: drawing.Axes | None = None, *, quantity: str = "gap", **style: object
    ) -> drawing.Axes:
        """Draw one series against s, and return the axes. ``style`` goes to ``ax.plot``."""
        checks.choice("quantity", quantity, _LABELS)
        ax, values = drawing.axes(ax, "progress s", _LABELS[quantity]), getattr(self, quantity)
        drawing.curve(ax, self.s, values, **style)
        if quantity.endswith("gap") and values.max() > 100 * values[0] > 0:
            ax.set_yscale("log")
        return ax

    def _summary(self) -> dict[str, object]:
        least = f"{self.min_sector_gap:.7g} at s = {self.min_gap_at:.5g}"
        if not self.resolved:
            least += " (not resolved by these steps; pass refine=True)"
        differs = self.min_gap < self.min_sector_gap
        wrong = " (the path ended in a wrong state)" if self.success_probability < 0.5 else ""
        return {
            **describe_anneal(self.anneal, self.approximation),
            "steps": f"{len(self.s) - 1}" + ", self-consistent" * self.settings["self_consistent"],
            "minimum gap": self.min_gap if differs else least,
            "within the sector": least if differs else None,
            "ground states": self.degeneracy if self.degeneracy > 1 else None,
            "success probability": f"{self.success_probability:.6g}{wrong}",
            "floor": "reached" if self.floor_reached else None,
            "warning": caveats.describe(self.sensitivity),
        }
