"""The p-spin model at infinite size, where a product state is exact."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._guards import checks, memory
from .._guards.memory import ANOTHER_SOLVER
from .._remedies import Wanted, names_remedies, remedy
from .._reporting import drawing
from .._reporting.result import Result, describe_anneal
from ..anneal import Anneal, check_anneal
from ..problems import PSpin
from ..problems.base import is_plain
from ..reinforcement import Reinforcement
from ..reinforcement.bases import log, log_site_windows
from ..reinforcement.entropy import entropy

_ANGLES = np.linspace(0, np.pi / 2, 601)  # m = sin θ, which keeps √(1 − m²) smooth
_WELLS = 3
# Rounding lets m be told from 0 only beyond about 1e-4, so a smaller jump counts as none.
_SMALLEST_JUMP = 2e-3


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MeanFieldResult(Result):
    """The magnetisation of the infinite p-spin model along an anneal, from `mean_field`.

    Attributes
    ----------
    s, magnetization, energy : numpy.ndarray
        At each point, the global minimum over m of ⟨H⟩ per spin.
    transition : float or None
        The s at which m first leaves 0, found by bisection; None if it never does, or is not 0 at
        the start.
    jump : float or None
        |m| just after that; 0 for a continuous transition, or any jump below 0.002.
    discontinuities : numpy.ndarray, shape (count, 2)
        The s and the size of every jump, later ones included.
    anneal, approximation, version
        The inputs, and the version of the package.

    See Also
    --------
    PhaseDiagram : The same over s and r.

    Examples
    --------
    >>> rqa.mean_field(rqa.Anneal(rqa.PSpin(10, 3)))
    MeanFieldResult
      problem          PSpin(n=10, p=3)
      schedule         Schedule(driver=ramp(1, 0), problem=ramp(0, 1))
      reinforcement    none
      transition at s  0.434965
      jump in m        0.866025
    """

    anneal: Anneal
    approximation: str | None
    s: np.ndarray
    magnetization: np.ndarray
    energy: np.ndarray
    transition: float | None
    jump: float | None
    discontinuities: np.ndarray

    def measures(self) -> dict[str, float]:
        """Give the numbers that `sweep` and `tune` keep of this result.

        Returns
        -------
        dict
            Each number, by name.
        """
        found = {"transition": self.transition, "jump": self.jump, "energy": self.energy[-1]}
        return {name: np.nan if value is None else value for name, value in found.items()}

    def plot(self, ax: drawing.Axes | None = None, **style: object) -> drawing.Axes:
        """Draw the magnetisation against s.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.
        **style : dict
            Options for the lines, such as ``label`` and ``color``, which go to ``ax.plot``.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        ax = drawing.axes(ax, "progress s", "magnetisation")
        drawing.curve(ax, self.s, self.magnetization, **style)
        return ax

    def _summary(self) -> dict[str, object]:
        later = [f"{m:.3g} at s = {s:.5g}" for s, m in self.discontinuities if s != self.transition]
        return {
            **describe_anneal(self.anneal, self.approximation),
            "transition at s": "none" if self.transition is None else self.transition,
            "jump in m": self.jump,
            "other jumps": ", ".join(later) or None,
        }


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PhaseDiagram(Result):
    """The magnetisation of the infinite p-spin model over s and r, from `phase_diagram`.

    Attributes
    ----------
    r, s : numpy.ndarray
        The strengths of the reinforcement, and the points of the progress.
    magnetization : numpy.ndarray
        It has a row for each r, and a column for each s.
    anneal, version
        The input, and the version of the package.

    See Also
    --------
    MeanFieldResult : One anneal.

    Examples
    --------
    >>> diagram = rqa.phase_diagram(rqa.Anneal(rqa.PSpin(10, 2)), r=[0, 0.5], steps=10)
    >>> diagram.magnetization[:, -1].round(3)
    array([1., 1.])
    """

    anneal: Anneal
    r: np.ndarray
    s: np.ndarray
    magnetization: np.ndarray

    def plot(self, ax: drawing.Axes | None = None) -> drawing.Axes:
        """Draw the magnetisation over s and r, with a colour bar.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        ax = drawing.axes(ax, "progress s", "reinforcement r")
        sizes = abs(self.magnetization)
        mesh = ax.pcolormesh(self.s, self.r, sizes, cmap="cividis", vmin=0, vmax=1)
        ax.figure.colorbar(mesh, ax=ax, label="magnetisation")
        return ax

    def _summary(self) -> dict[str, object]:
        return {
            **describe_anneal(self.anneal, "product"),
            "r": f"{len(self.r)} values from {self.r.min():g} to {self.r.max():g}",
            "steps": len(self.s) - 1,
        }


class _Landscape:
    def __init__(self, anneal: Anneal, solver: str) -> None:
        check_anneal(anneal)
        if not is_plain(anneal.problem, PSpin) or anneal.driver is not None:
            raise ValueError(
                f"{solver} cannot run anything but a PSpin problem with the standard driver. "
                f"Use {ANOTHER_SOLVER}"
            )
        anneal._classical(solver)
        self.p, self.schedule = anneal.problem.p, anneal.schedule
        self.term = anneal._entropy_term(solver) or Reinforcement(0.0)
        self.term._resolve(solver, {"State": ("product",)})
        if self.term.floor:
            raise ValueError(
                f"{solver} has no floor, as its entropy is always finite; leave it unset"
            )

    def _energy(self, angles: np.ndarray, terms: list[np.ndarray]) -> np.ndarray:
        (a, b, r, lam), half = terms, np.pi / 4 - angles / 2
        marginals = np.stack([np.cos(half) ** 2, np.sin(half) ** 2], axis=-1)
        logs = np.maximum(log_site_windows(log(marginals), lam[..., None]), -1e3)  # 0 ln 0 = 0
        per_spin = entropy((marginals * logs).sum(axis=-1), self.term.q)
        if not np.isfinite(per_spin).all():
            raise ValueError(f"q = {self.term.q:g} makes the entropy overflow a double")
        return -b * np.sin(angles) ** self.p - a * np.cos(angles) + r * per_spin

    def minimum(self, s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """m and the energy at each s."""
        if len(s) > 512:
            parts = [self.minimum(part) for part in np.array_split(s, len(s) // 256)]
            return np.concatenate([m for m, _ in parts]), np.concatenate([e for _, e in parts])
        a, b, r, lam, _ = (x.sample(s) for x in (*self.schedule._curves(), *self.term._curves()))
        a = abs(a)
        sign = np.where((b < 0) & (self.p % 2 == 1), -1.0, 1.0)  # all else is even in m
        terms = [x[:, None, None] for x in (a, b * sign, r, lam)]

        coarse = self._energy(_ANGLES, terms)[:, 0]
        padded = np.pad(coarse, ((0, 0), (1, 1)), constant_values=np.inf)
        wells = np.where((coarse <= padded[:, :-2]) & (coarse <= padded[:, 2:]), coarse, np.inf)
        angles, half_width = _ANGLES[np.argsort(wells, axis=1)[:, :_WELLS, None]], _ANGLES[1]
        while half_width > 1e-9:
            trials = np.clip(angles + half_width * np.linspace(-1, 1, 17), 0, np.pi / 2)
            energies = self._energy(trials, terms)
            angles = np.take_along_axis(trials, energies.argmin(2, keepdims=True), 2)
            half_width /= 8
        lowest = energies.min(axis=2)
        angle, energy = angles[np.arange(len(s)), lowest.argmin(axis=1), 0], lowest.min(axis=1)
        ordered = energy < coarse[:, 0] - 2e-15 * (a + abs(b) + abs(coarse[:, 0]))
        return np.where(ordered, sign * np.sin(angle), 0.0), energy

    def bisect(self, low: float, high: float, *, onset: bool) -> tuple[float, float]:
        """Close in on where m leaves 0, or else where it changes fastest; give s and the change."""
        for _ in range(9):
            s = np.linspace(low, high, 17)
            m = self.minimum(s)[0]
            k = int(np.argmax(m[1:] != 0) if onset else np.argmax(abs(np.diff(m))))
            low, high = s[k : k + 2]
        jump = float(abs(m[k + 1] - m[k]))
        return float(high), jump if jump >= _SMALLEST_JUMP else 0.0


def _points(steps: int, rows: int = 1) -> np.ndarray:
    memory.require(64 * rows * checks.integer("steps", steps), f"A mean field of {steps} steps")
    return np.linspace(0, 1, steps + 1)


@remedy(7, "mean_field, which follows the ground state of infinitely many spins")
def _can_run(wanted: Wanted) -> object:
    return not wanted.has_noise and _Landscape(wanted.anneal, "mean_field")


@names_remedies
def mean_field(anneal: Anneal, *, steps: int = 1000) -> MeanFieldResult:
    r"""Find the phase transition of the p-spin model with infinitely many spins.

    At each point it finds the global minimum, over the magnetisation m, of the energy per spin:

    .. math:: e(m) = -B m^p - \lvert A \rvert \sqrt{1 - m^2} + r\, \frac{1 - e^{-q s_0}}{q}

    Here s_0 is the mean of −ln w, and w is one spin's factor of the window sum W.

    Parameters
    ----------
    anneal : Anneal
        Its problem must be a `PSpin`, whose n is ignored.
    steps : int, default 1000
        The number of even steps in s, so that there are steps + 1 points.

    Returns
    -------
    MeanFieldResult
        The magnetisation at each point, and the place and size of its jump.

    Raises
    ------
    ValueError
        If the anneal has operators or feedback of your own.

    See Also
    --------
    phase_diagram : The same for many strengths r.
    track : The gap at a finite size.

    References
    ----------
    A. Ramezanpour, *Quantum walk in a reinforced free-energy landscape: Quantum annealing with
    reinforcement*, https://arxiv.org/abs/2202.10908

    Examples
    --------
    >>> result = rqa.mean_field(rqa.Anneal(rqa.PSpin(10, 3)))
    >>> print(f"{result.transition:.5f} {result.jump:.3f}")
    0.43496 0.866
    """
    landscape, s = _Landscape(anneal, "mean_field"), _points(steps)
    m, energy = landscape.minimum(s)
    transition = jump = None
    jumps = []
    first = int(np.argmax(m != 0)) - 1
    if first >= 0:
        transition, jump = landscape.bisect(s[first], s[first + 1], onset=True)
        jumps.append((transition, jump))
    change = np.pad(abs(np.diff(m)), 1)
    peaks = (change[1:-1] > change[:-2]) & (change[1:-1] >= change[2:])
    for k in np.flatnonzero(peaks & (change[1:-1] >= _SMALLEST_JUMP)):
        found = landscape.bisect(s[k], s[k + 1], onset=False)
        if transition is None or abs(found[0] - transition) > 1e-9:
            jumps.append(found)
    return MeanFieldResult(
        anneal=anneal,
        approximation=None if anneal.reinforcement is None else "product",
        s=s,
        magnetization=m,
        energy=energy,
        transition=transition,
        jump=jump,
        discontinuities=np.array([x for x in sorted(jumps) if x[1]]).reshape(-1, 2),
    )._detached("anneal")


@names_remedies
def phase_diagram(anneal: Anneal, r: ArrayLike, *, steps: int = 200) -> PhaseDiagram:
    """Find the magnetisation of `mean_field` over s, for each of several constant strengths r.

    Parameters
    ----------
    anneal : Anneal
        Its problem must be a `PSpin`. Its reinforcement supplies q and λ, which are 0 and ∞ if it
        has none.
    r : array of float
        The strengths, in units of energy.
    steps : int, default 200
        The number of even steps in s.

    Returns
    -------
    PhaseDiagram
        The magnetisation for each r and s.

    Raises
    ------
    ValueError
        If the anneal has operators or feedback of your own.

    See Also
    --------
    mean_field : One anneal, with the place and size of its transition.

    References
    ----------
    A. Ramezanpour, *Quantum walk in a reinforced free-energy landscape: Quantum annealing with
    reinforcement*, https://arxiv.org/abs/2202.10908

    Examples
    --------
    >>> rqa.phase_diagram(rqa.Anneal(rqa.PSpin(10, 2)), r=[0, 0.5, 1], steps=10).magnetization.shape
    (3, 11)
    """
    landscape, strengths = _Landscape(anneal, "phase_diagram"), checks.real_array("r", r, 1)
    if not len(strengths):
        raise ValueError("r must hold at least one value")
    s, rows = _points(steps, len(strengths)), []
    for strength in strengths:
        landscape.term = dataclasses.replace(landscape.term, r=strength)
        rows.append(landscape.minimum(s)[0])
    found = PhaseDiagram(anneal=anneal, r=strengths, s=s, magnetization=np.array(rows))
    return found._detached("anneal", "r")
