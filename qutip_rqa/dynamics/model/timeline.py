"""Where the steps of a run must end, and how long they may be, so that none skips a feature."""

import contextlib
import functools
import math
import threading

import numpy as np
import qutip
from qutip.solver import IntegratorException

from ..._curves import sampling, scanning
from ..._curves.scanning import NARROWEST_PIECE, Features
from ...errors import warn
from .inputs import TimeDependent

COINCIDENT = 1e-12  # breakpoints closer than this fraction of the duration count as one
MOST_BREAKPOINTS = 10**7
_LEAST_PROGRESS = 1e-4  # as a fraction of the duration


class Timeline:
    """``of_noise`` are further features, of the collapse operators."""

    def __init__(
        self, features: Features, duration: float, of_noise: Features | None = None
    ) -> None:
        self.of_noise = of_noise or Features()
        self.features = features = scanning.merged([features, self.of_noise])
        self.duration = duration
        self.margin = scanning.MARGIN * duration
        self.edges = duration * features.edges
        self._quarters = np.maximum(np.diff(self.edges), NARROWEST_PIECE * duration) / 4
        # From inside a piece, no step may pass the first quarter of a later one.
        limits = np.append((self.edges[:-1] + self._quarters)[1:], math.inf)
        self._limits = np.minimum.accumulate(limits[::-1])[::-1]

    def breakpoints(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """``times`` and what the features add; and which of these come just before a jump."""
        kinks, jumps, cuts = (self.duration * x for x in self.features)
        jumps = jumps - self.margin
        breakpoints = np.unique(np.concatenate([times, kinks, jumps, [0.0, self.duration]]))
        if len(cuts):  # one that has a breakpoint nearby is not needed
            piece, after = np.searchsorted(self.edges, cuts), np.searchsorted(breakpoints, cuts)
            slack = np.minimum(self._quarters[piece - 1], self._quarters[piece])
            nearest = np.minimum(breakpoints[after] - cuts, cuts - breakpoints[after - 1])
            breakpoints = np.union1d(breakpoints, cuts[nearest > slack])
        return breakpoints, np.isin(breakpoints, jumps)

    @functools.cached_property
    def own_breakpoints(self) -> tuple[np.ndarray, np.ndarray]:
        return self.breakpoints(np.zeros(0))

    def piece(self, t: float) -> int:
        return min(int(np.searchsorted(self.edges, t, "right")), len(self._quarters)) - 1

    def longest_step(self, t: float) -> tuple[float, float]:
        """The limit at t for an integrator that steps past breakpoints, and how long it holds."""
        piece = self.piece(t)
        limit = float(self._limits[piece])
        # A power of two changes seldom, and each change restarts the integrator.
        longest = 2.0 ** math.floor(math.log2(min(self._quarters[piece], (limit - t) / 4)))
        return longest, min(float(self.edges[piece + 1]), limit - longest)


def features_of_operators(name: str, operators: list[TimeDependent], duration: float) -> Features:
    seen: list[sampling.Sampled] = []
    found = []
    for index, operator in enumerate(operators):
        for of_time in _time_dependence(operator):
            if not any(_same(of_time, other) for other in seen):
                seen.append(of_time)
                sample = functools.partial(_sample, f"{name}[{index}]", of_time, duration)
                found.append(scanning.scan(sample))
    return scanning.merged(found)


def pulses_of_coefficients(H: qutip.QobjEvo, duration: float) -> list[scanning.Pulse]:
    """A function that returns a whole operator is left out, since it is too slow to sample."""
    found = []
    for part in H.to_list():
        if isinstance(part, list) and isinstance(part[1], qutip.Coefficient):
            sample = functools.partial(_sample, "H", part[1], duration)
            with contextlib.suppress(Exception):  # it needs arguments that only the solver has
                found += scanning.pulses_in("a coefficient of H", sample, scanning.scan(sample))
    return found


def _time_dependence(operator: TimeDependent) -> list[sampling.Sampled]:
    """Functions of t whose numbers change whenever the operator does."""
    if isinstance(operator, qutip.Qobj):
        return []
    coefficients = [part[1] for part in operator.to_list() if isinstance(part, list)]
    if all(isinstance(x, qutip.Coefficient) for x in coefficients):
        return coefficients
    random = np.random.default_rng(0)
    left, right = (random.standard_normal((k, 2)) @ [1, 1j] for k in operator.shape)
    column = qutip.data.Dense(right)
    return [lambda t: left @ (operator(t).data @ column).to_array()[:, 0]]


def _same(first: object, second: object) -> bool:
    try:
        return bool(first == second)
    except ValueError:  # QuTiP compares the arguments, which may be arrays
        return False


def _sample(name: str, of_time: sampling.Sampled, duration: float, s: np.ndarray) -> np.ndarray:
    values = sampling.call_on_each(of_time, duration * s).reshape(s.shape) + 0.0
    if not np.isfinite(values).all():
        t = duration * s[~np.isfinite(values)][0]
        raise ValueError(f"{name} must be finite, but it holds NaN or infinity at t = {t:g}")
    return values


class StallWatch:
    """Raises when ``patience`` units of work between two breakpoints have hardly moved the time."""

    def __init__(self, duration: float, patience: float, cancelled: threading.Event | None) -> None:
        self._least = _LEAST_PROGRESS * duration
        self._patience, self._cancelled = patience, cancelled
        self.restart()

    def restart(self) -> None:
        self._work, self._earliest, self._latest = 0, math.inf, -math.inf

    def __call__(self, t: float, work: int = 1) -> None:
        if self._cancelled is not None and self._cancelled.is_set():
            raise KeyboardInterrupt
        self._earliest = t if t < self._earliest else self._earliest  # min() is twice as slow
        self._latest = t if t > self._latest else self._latest
        self._work += work
        if self._latest - self._earliest > self._least:
            self.restart()
        elif self._work > self._patience:
            raise IntegratorException(
                f"the run has stalled at t = {t:g}: its steps have become too short ever to reach "
                "the end, as they do where H or the noise is not smooth. Raise options['atol'], or "
                "set options['nsteps'] to go on regardless"
            )


class PulseWatch:
    """Notices when a solver that we do not drive has stepped over a pulse."""

    def __init__(self, pulses: list[scanning.Pulse], duration: float) -> None:
        self.pulses = pulses
        self.duration = duration
        self._starts, self._breakpoints = duration * np.array([x[1:] for x in pulses]).T
        self._calls = 0  # since the start
        self._calls_since = np.full(len(pulses), -math.inf)

    def __call__(self, t: float) -> None:
        calls, self._calls = self._calls_since, self._calls + 1 if t else 0
        calls += t > self._breakpoints
        calls[t < self._starts] = 0
        calls[(self._starts <= t) & (t <= self._breakpoints)] = -math.inf
        # A solver probes far ahead a few times before its first step, but its last may be one call.
        patience = 4 if t < self.duration else int(self._calls <= 3)
        for k in np.flatnonzero(calls > patience)[:1]:
            name, start, stop = self.pulses[k]
            calls[:] = -math.inf
            warn(
                f"the solver stepped over a pulse of {name} at t = {start * self.duration:g}, so "
                "its result may be wrong. Use evolve, which finds such pulses, or set "
                f"options['max_step'] below {(stop - start) * self.duration / 4:.2g}"
            )
