"""Thermal averages, with error bars that allow for correlation between steps and between runs."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, stdtrit

from .._guards import memory
from .._reporting import drawing
from .._reporting.summary import Summarized, with_error
from .._storable import Storable
from ..errors import warn
from .runner import Output, Plan

_MOST_BLOCKS, FEWEST_STEPS = 256, 16
_FEWEST_TIMES = 20  # autocorrelation times in the measured steps, below which it warns


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ThermalAverages(Storable, Summarized):
    """The means of a Monte Carlo run in equilibrium, with their standard errors.

    They are taken over the slices, the runs and the steps after ``warmup``.

    Attributes
    ----------
    energy, magnetization : float
        ⟨Hp⟩, and the mean ⟨σz⟩.
    spins : numpy.ndarray, shape (n,)
        ⟨σz⟩ of each spin.
    transverse_magnetization : float or None
        The mean ⟨σx⟩; None with one slice.
    errors : dict
        The standard error of each of these, by name. It leaves out the error of Trotter's formula.
    autocorrelation_time : float
        In steps: the longest of the energy and the magnetisations, as far as these runs show it.

    See Also
    --------
    pimc, simulated_annealing

    Examples
    --------
    >>> steady = rqa.Anneal(rqa.Ising([0.5], None), rqa.Schedule.constant())
    >>> averages = rqa.pimc(steady, beta=1, steps=300, warmup=50, runs=16, seed=0).averages
    >>> bool(abs(averages.energy + 0.1804) < 4 * averages.errors["energy"])
    True
    """

    energy: float
    magnetization: float
    spins: np.ndarray
    transverse_magnetization: float | None
    errors: dict[str, float | np.ndarray]
    autocorrelation_time: float

    def plot(self, ax: drawing.Axes | None = None, **style: object) -> drawing.Axes:
        """Draw ⟨σz⟩ of each spin, with its standard error.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.
        **style : dict
            Options such as ``label`` and ``color``, which go to ``ax.errorbar``.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        return drawing.each_spin(ax, self.spins, self.errors["spins"], style)

    def _summary(self) -> dict[str, object]:
        names = {
            "energy": "mean energy",
            "magnetization": "mean Z",
            "transverse_magnetization": "mean X",
        }
        rows: dict[str, object] = {
            label: with_error(getattr(self, name), float(self.errors[name]))
            for name, label in names.items()
            if name in self.errors
        }
        return rows | {"autocorrelation": f"{self.autocorrelation_time:.2g} steps"}


def transverse(kinks: np.ndarray, hopping: np.ndarray) -> np.ndarray:
    """⟨σx⟩ is the mean over bonds of tanh(βA/P), or coth where there is a kink."""
    tanh = np.tanh(hopping)
    coth = np.divide(1, tanh, out=np.zeros_like(tanh), where=abs(tanh) > 1e-300)
    return tanh + kinks * (coth - tanh)


class Sampler:
    """Keeps sums over the runs for each block of steps, and sums over the steps for each run.

    The columns are the energy, the density of kinks, the magnetisation and the spins.
    """

    def __init__(self, plan: Plan, warmup: int, runs: int, n: int) -> None:
        memory.require(64 * (_MOST_BLOCKS + runs) * n, f"Averaging {n} spins over {runs} runs")
        self.warmup, self.count = warmup, 0
        self._length = -(-(plan.steps - warmup) // _MOST_BLOCKS)
        self._blocks, self._runs = np.zeros((_MOST_BLOCKS, n + 3)), np.zeros((runs, n + 3))

    def add(self, step: int, part: Output) -> None:
        if step >= self.warmup:
            spins = part.final.mean(axis=1)
            kinks = 0 * part.mean if part.kinks is None else part.kinks
            rows = np.column_stack([part.mean[0], kinks[0], spins.mean(axis=1), spins])
            self._runs += rows
            self._blocks[self.count // self._length] += rows.mean(axis=0) / self._length
            self.count += 1

    def result(self, unit: float, base: float, hopping: float | None) -> ThermalAverages | None:
        """``hopping`` is the signed β A / P. None if the runs were stopped too soon."""
        if self.count < FEWEST_STEPS * self._length:
            return None
        by_run, blocks = self._runs / self.count, self._blocks[: self.count // self._length]
        means, (errors, times) = by_run.mean(axis=0), _error_of_series(blocks)
        if len(by_run) > 1:
            # Runs that are stuck in different valleys show it only by their spread.
            between = by_run.std(axis=0, ddof=1) / np.sqrt(len(by_run))
            each = np.maximum(errors, 1e-12 * abs(means) + 1e-300)
            times *= np.maximum(between / each / 2, 1) ** 2
            errors = np.maximum(errors, between)
        longest = float(times[:3].max()) * self._length
        if longest * _FEWEST_TIMES > self.count:
            warn(
                f"the {self.count} measured steps are only {self.count / longest:.2g} "
                "autocorrelation times, so the averages may be out of equilibrium and their errors "
                "too small. Raise steps, sweeps and warmup."
            )
        named = {"energy": unit * errors[0], "magnetization": errors[2], "spins": errors[3:]}
        field = None
        if hopping is not None:
            field, moved = transverse(means[1] + np.array([0, errors[1]]), np.array(hopping))
            named["transverse_magnetization"] = abs(moved - field)
        return ThermalAverages(
            energy=float(base + unit * means[0]),
            magnetization=float(means[2]),
            spins=means[3:],
            transverse_magnetization=None if field is None else float(field),
            errors=named,
            autocorrelation_time=longest,
        )


def _error_of_series(series: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of the mean of each column, and its autocorrelation time, by Geyer's initial sequence."""
    count = len(series)
    power = abs(np.fft.rfft(series - series.mean(axis=0), 2 * count, axis=0)) ** 2
    covariance = np.fft.irfft(power, axis=0)[: count // 2 * 2] / count
    pairs = np.minimum.accumulate(covariance[::2] + covariance[1::2]).clip(0)
    variance = np.maximum(2 * pairs.sum(axis=0) - covariance[0], covariance[0])
    # Taking out the mean lowers every term of the sum, and few terms leave it uncertain.
    freedom = np.maximum(count / np.maximum(4 * (pairs > 0).sum(axis=0) - 1, 1) - 1, 1)
    widening = stdtrit(freedom, ndtr(2.0)) / 2 * np.sqrt(1 + 1 / freedom)
    return widening * np.sqrt(variance / count), variance / (covariance[0] + 1e-300) / 2
