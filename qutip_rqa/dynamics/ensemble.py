"""Trajectories that step together: Hamiltonian flow and quantum jumps in turn."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import qutip
from scipy.optimize import brentq
from scipy.sparse.linalg import expm_multiply

from .._curves.scanning import Features
from .._guards import checks
from .generator import Generator
from .inputs import MOST_STOPS, matrix_at
from .split import SplitStepper
from .stepping import COINCIDENT, QutipEnsemble
from .timeline import Timeline

_INTERVALS_IN_A_PIECE = 16


def _squared_norms(kets: np.ndarray) -> np.ndarray:
    pairs = np.ascontiguousarray(kets).view(float)
    return np.einsum("...i,...i", pairs, pairs)


class Dissipation:
    """The collapse operators alone, unravelled exactly over an interval by waiting times."""

    def __init__(self, c_ops: list[Any], random: np.random.Generator) -> None:
        self.c_ops = c_ops
        self.random = random
        self._constant = all(isinstance(c, qutip.Qobj) for c in c_ops)
        self._evaluate(0.0)

    def _evaluate(self, t: float) -> None:
        self._jumps = [matrix_at(c, t) for c in self.c_ops]
        first, *others = (c.conj().T @ c for c in self._jumps)
        self._loss = sum(others, first)
        if not np.isfinite(self._loss.data).all():
            raise ValueError(f"c_ops must be finite, but hold NaN or infinity at t = {t:g}")
        rates = self._loss.diagonal().real
        self._rates = rates if np.count_nonzero(rates) == self._loss.count_nonzero() else None

    def _decayed(self, kets: np.ndarray, time: float) -> np.ndarray:
        if self._rates is not None:
            return kets * np.exp(-time / 2 * self._rates)
        return np.ascontiguousarray(expm_multiply(-time / 2 * self._loss, kets.T).T)

    def apply(self, kets: np.ndarray, t: float, length: float) -> np.ndarray:
        """The normalised kets after ``length``, with the operators taken at time t."""
        if not self._constant:
            self._evaluate(t)
        decayed = self._decayed(kets, length)
        thresholds = (1 - self.random.random(len(kets))) * _squared_norms(kets)
        for k in np.flatnonzero(_squared_norms(decayed) < thresholds):
            decayed[k] = self._jumping(kets[k], length, thresholds[k])
        decayed /= np.sqrt(_squared_norms(decayed))[:, None]
        return decayed

    def _margin(self, time: float, ket: np.ndarray, threshold: float) -> float:
        return float(_squared_norms(self._decayed(ket, time))) - threshold

    def _jumping(self, ket: np.ndarray, left: float, threshold: float) -> np.ndarray:
        while self._margin(left, ket, threshold) < 0:
            wait = brentq(self._margin, 0, left, args=(ket, threshold), xtol=1e-9 * left)
            ket = self._decayed(ket, wait)
            weights = np.array([_squared_norms(c @ ket) for c in self._jumps])
            chosen = self.random.choice(len(weights), p=weights / weights.sum())
            ket = self._jumps[chosen] @ ket / math.sqrt(weights[chosen])
            left, threshold = left - wait, (1 - self.random.random()) * float(_squared_norms(ket))
        return self._decayed(ket, left)


class Intervals:
    """How long the Hamiltonian and the jumps may each act alone."""

    def __init__(self, generator: Generator, given: float | None, noise: Features) -> None:
        self.generator, duration = generator, generator.duration
        self._noise = Timeline(noise, duration)
        self._adapts = given is None
        if given is None:
            fastest = max(map(self._rate, np.linspace(0, 1, 9).tolist()))
            given = duration / max(50, math.ceil(duration * fastest))
        self.longest = checks.real("jump_interval", given, least=duration / MOST_STOPS)

    def _rate(self, s: float) -> float:
        """Four times the typical energy of a spin flip."""
        space = self.generator.space
        (driver, problem), (lowest, highest) = space.anneal.schedule(s), space.energy_range
        spread = 2 * abs(driver) * space.driver_norm + abs(problem) * (highest - lowest)
        return 4 * spread / space.basis.n

    def count(self, start: float, stop: float) -> int:
        """The intervals between two stops, with more where H or the noise has a pulse."""
        middle, edges, rate = (start + stop) / 2, self._noise.edges, 1 / self.longest
        if self._adapts and len(self.generator.timeline.edges) > 2:
            rate = max(rate, self._rate(middle / self.generator.duration))
        if len(edges) > 2:
            piece = self._noise.piece(middle)
            rate = max(rate, _INTERVALS_IN_A_PIECE / max(np.diff(edges)[piece], stop - start))
        return math.ceil((stop - start) * rate * (1 - 1e-9))


class Ensemble:
    """Strang splitting: half the jumps, the Hamiltonian flow, and the other half."""

    def __init__(
        self, coherent: SplitStepper | QutipEnsemble, dissipation: Dissipation, intervals: Intervals
    ) -> None:
        self.coherent = coherent
        self.dissipation = dissipation
        self.intervals = intervals
        self.t = 0.0
        self._kets = coherent.kets()

    def advance(self, t: float) -> None:
        if t - self.t <= COINCIDENT * self.coherent.generator.duration:
            return
        steps = self.intervals.count(self.t, t)
        half = (t - self.t) / steps / 2
        self._kets = self.dissipation.apply(self._kets, self.t + half / 2, half)
        for stop in np.linspace(self.t, t, steps + 1)[1:].tolist():
            self.coherent.set_kets(self._kets)
            self.coherent.advance(stop)
            middle, length = (stop, 2 * half) if stop < t else (stop - half / 2, half)
            self._kets = self.dissipation.apply(self.coherent.kets(), middle, length)
        self.t = t

    def restart(self) -> None:
        """Every interval starts afresh."""

    def cross(self, t: float) -> None:
        self.coherent.cross(t)

    def probabilities(self) -> np.ndarray:
        if not np.isfinite(self._kets[:, 0]).all():
            raise self.coherent.generator.lost_state(self.t)
        return self._kets.real**2 + self._kets.imag**2

    def states(self) -> list[qutip.Qobj]:
        return [self.coherent.generator.space.ket(ket.copy()) for ket in self._kets]
