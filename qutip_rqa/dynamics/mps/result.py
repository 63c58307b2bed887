"""The result of a run of a matrix product state."""

from __future__ import annotations

import itertools
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..._guards import checks, memory
from ..._reporting import caveats, drawing
from ..._reporting.result import Result, describe_anneal
from ..._reporting.summary import with_error, within
from ...anneal import Anneal
from ...problems.base import Spins
from .. import plots
from .model import downs_of
from .state import Tensors

_LABELS = {
    "energy": "problem energy",
    "success": "success probability",
    "magnetization": "magnetisation",
    "middle_entanglement": "entanglement at the middle (nats)",
    "entanglement": "final entanglement (nats)",
    "bond_dimensions": "final bond dimension",
}
_OTHER_PLOTS = "spins", "probabilities", "controls"
_SHOTS_AT_ONCE, _MOST_SHOTS, _MOST_WORK = 4096, 10**7, 1e12


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MPSResult(Result):
    """The result of a run as a matrix product state, by `evolve_mps`.

    Spins are in the problem's order, and bonds are in the order along the chain.

    Attributes
    ----------
    times, energy, magnetization : numpy.ndarray
        At each time: ⟨Hp⟩, and the mean ⟨σz⟩.
    spins : numpy.ndarray, shape (times, n)
        ⟨σz⟩ of each spin.
    expect : list or dict of numpy.ndarray
        The values of ``e_ops``.
    controls : numpy.ndarray of shape (times, controls), or None
        What each `FeedbackLaw` applied.
    final_energy : float
        ⟨Hp⟩ at t = duration.
    success, success_probability, ground_energy : numpy.ndarray, float and float, or None
        With ``ground_states``: their weight at each time and at the end, and their lowest energy.
    step_error, truncation_error : float
        Estimates of the error from the steps and from the truncations, in the terms of
        ``tolerance``.
    energy_unit : float or None
        The factor that turns those into errors of the energy. Older files do not have it.
    discarded_weight : float
        The sum of the weights that all truncations left out.
    bond_dimensions, entanglement : numpy.ndarray, shape (n − 1,)
        The final size of each bond, and the von Neumann entropy across it, in nats.
    middle_entanglement : numpy.ndarray
        That entropy across the middle bond, at each time.
    sensitive : bool
        Whether the feedback has amplified numerical errors so far that they decide the result.
    reinforcement_idle : bool
        Whether a symmetry keeps every ⟨σz⟩ at 0, so that the product form does nothing.
    floor_reached : bool
        Whether a spin's factor of W ever fell to the floor of a `Reinforcement`.
    initial_excitation : float or None
        Roughly, the weight of the default start outside the ground state of H(0).
    order : numpy.ndarray, shape (n,)
        The spin at each place of the chain.
    tensors : list of numpy.ndarray
        The final state along the chain. Each has the shape (left, spin, right).
    anneal, duration, steps, method, approximation, settings, version
        The inputs, the number of steps and their scheme; ``settings`` holds the other arguments.

    See Also
    --------
    save, load

    Examples
    --------
    >>> chain = rqa.Ising([0.2] * 30, {(k, k + 1): -1.0 for k in range(29)})
    >>> result = rqa.evolve_mps(rqa.Anneal(chain), 2, times=[1, 2])
    >>> result.spins.shape, result.bond_dimensions.shape, result.truncation_error < 1e-4
    ((2, 30), (29,), True)
    """

    anneal: Anneal
    duration: float
    steps: int
    method: str
    approximation: str | None
    settings: dict[str, Any]
    times: np.ndarray
    energy: np.ndarray
    magnetization: np.ndarray
    spins: np.ndarray
    expect: list[np.ndarray] | dict[Hashable, np.ndarray]
    controls: np.ndarray | None
    final_energy: float
    success: np.ndarray | None
    success_probability: float | None
    ground_energy: float | None
    step_error: float
    truncation_error: float
    discarded_weight: float
    bond_dimensions: np.ndarray
    entanglement: np.ndarray
    middle_entanglement: np.ndarray
    sensitive: bool
    floor_reached: bool
    initial_excitation: float | None
    order: np.ndarray
    tensors: list[np.ndarray]
    reinforcement_idle: bool = False
    energy_unit: float | None = None

    def __post_init__(self) -> None:
        """Compiled code trusts these shapes, and a file may be damaged."""
        bonds = [1, *self.bond_dimensions.tolist(), 1]
        shapes = [(a, 2, b) for a, b in itertools.pairwise(bonds)]
        if min(bonds) < 1 or [np.shape(x) for x in self.tensors] != shapes:
            raise ValueError("the tensors do not fit the bond dimensions")

    @cached_property
    def correlations(self) -> np.ndarray:
        """The final ⟨σz σz⟩ of each pair of spins, as an n × n array; nothing is subtracted."""
        memory.require(16 * len(self.order) ** 2, "The correlations of all pairs", "Use e_ops.")
        places = np.argsort(self.order)
        return Tensors(self.tensors).correlations()[np.ix_(places, places)]

    def sample(self, shots: int, seed: int | None = None) -> np.ndarray:
        """Measure the final state in the σz basis. The samples are exact and independent.

        Parameters
        ----------
        shots : int
            The number of measurements. It is at most 10⁷, and times the sum of 100 + bond² over
            the chain it is at most 10¹².
        seed : int, optional
            The seed of the random numbers. By default a fresh one is drawn.

        Returns
        -------
        numpy.ndarray
            A configuration of +1 and −1 in each row, with shape (shots, n).
        """
        shots, n = checks.integer("shots", shots, least=0), len(self.order)
        work = 100 * n + float((self.bond_dimensions**2.0).sum())
        if shots > (most := min(_MOST_SHOTS, int(_MOST_WORK / work))):
            raise ValueError(
                f"shots must be at most {most} for this state, got {shots}; for more, call sample "
                "again with another seed"
            )
        memory.require(shots * n, f"A sample of {shots} shots")
        random, spins = np.random.default_rng(checks.seed(seed)), np.empty((shots, n), np.int8)
        for rows in np.array_split(spins, shots // _SHOTS_AT_ONCE + 1):
            rows[:, self.order] = 1 - 2 * Tensors(self.tensors).sample(len(rows), random)
        return spins

    def probability(self, configuration: Spins) -> Any:
        """Compute the final probability of some configurations.

        Parameters
        ----------
        configuration : array of ±1, or dict
            One configuration, or several as rows.

        Returns
        -------
        float or numpy.ndarray
            The probability of each.
        """
        downs = downs_of(self.anneal, "configuration", configuration)
        found = Tensors(self.tensors).probabilities(
            downs.reshape(-1, len(self.order))[:, self.order]
        )
        return found.reshape(downs.shape[:-1]) if downs.ndim > 1 else float(found[0])

    def measures(self) -> dict[str, float]:
        """Give the numbers that `sweep` and `tune` keep of this result.

        Returns
        -------
        dict
            Each number, by name.
        """
        found = {"energy": self.final_energy, "cost": self.duration}
        for name in (
            "step_error",
            "truncation_error",
            "discarded_weight",
            "sensitive",
            "floor_reached",
        ):
            found[name] = getattr(self, name)
        found["unconverged"] = (
            max(self.step_error, self.truncation_error) > self.settings["tolerance"]
        )
        found["largest_bond"] = self.bond_dimensions.max(initial=1)
        if self.success_probability is not None and self.ground_energy is not None:
            found["success"] = self.success_probability
            found["residual_energy"] = self.final_energy - self.ground_energy
        if self.initial_excitation is not None:
            found["initial_excitation"] = self.initial_excitation
        return found | ({"reinforcement_idle": True} if self.reinforcement_idle else {})

    def plot(
        self, ax: drawing.Axes | None = None, *, quantity: str = "energy", **style: object
    ) -> drawing.Axes:
        """Draw a recorded quantity against time, or along the chain.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.
        quantity : str, default "energy"
            "energy", "success", "magnetization", "spins", "controls" or "middle_entanglement"
            against time, or "entanglement" or "bond_dimensions" along the chain. "probabilities"
            shows the exact final ones of the 32 likeliest configurations among 2000 samples.
        **style : dict
            Options for the lines, such as ``label`` and ``color``, which go to ``ax.plot``.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        checks.choice("quantity", quantity, [*_LABELS, *_OTHER_PLOTS])
        if quantity == "spins":
            return plots.spins(ax, self.times, self.spins, style)
        if quantity == "probabilities":
            p = self.probability(found := np.unique(self.sample(2000, 0), axis=0))
            shown = np.argsort(-p, kind="stable")[: plots.MOST_BARS]
            return plots.distribution(ax, found[shown], p[shown], style)
        if quantity == "controls":
            if self.controls is None:
                raise ValueError("quantity='controls' needs an anneal with a FeedbackLaw")
            names = [f"u{k}" for k in range(self.controls.shape[1])]
            return plots.controls(ax, self.times, names, self.controls, style)
        if (values := getattr(self, quantity)) is None:
            raise ValueError("the success is known only if evolve_mps is given ground_states")
        is_in_time = quantity not in ("entanglement", "bond_dimensions")
        ax = drawing.axes(ax, "time" if is_in_time else "bond", _LABELS[quantity])
        drawing.curve(
            ax, self.times if is_in_time else np.arange(len(values)), values, None, **style
        )
        return ax

    def _summary(self) -> dict[str, object]:
        limit, largest = self.settings["max_bond"], self.bond_dimensions.max(initial=1)
        error, p = max(self.step_error, self.truncation_error), self.success_probability
        # That is the error of one spin, and every spin adds to those of the totals.
        success = None if p is None else within(p, error * min(1, len(self.order) * p))
        energy = f"{self.final_energy:.7g}"
        if of_energy := error * (self.energy_unit or abs(self.final_energy)):
            energy = with_error(self.final_energy, of_energy, digits=4)
        return {
            **describe_anneal(self.anneal, self.approximation),
            "duration": self.duration,
            "steps": f"{self.steps} of {self.method}",
            "largest bond": f"{largest} of {limit}",
            "largest entanglement": f"{self.entanglement.max(initial=0):.3g}",
            "discarded weight": f"{self.discarded_weight:.2g}",
            "error from the steps": f"{self.step_error:.1g}",
            "error from the bonds": f"{self.truncation_error:.1g}",
            "success probability": success,
            "final energy": energy,
            "floor": "reached" if self.floor_reached else None,
            "warning": "decided by numerical errors"
            if self.sensitive
            else caveats.describe(None, is_idle=self.reinforcement_idle),
        }
