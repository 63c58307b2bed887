"""Estimating p from measurements, and holding the estimate in the Hamiltonian."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections import deque

import numpy as np

from .._guards import memory
from ..reinforcement import Shots, WeakMeasurement
from ..reinforcement.bases import log
from .generator import Generator
from .inputs import MOST_STOPS
from .stepping import COINCIDENT, Stepper


class Observer(ABC):
    """Measures at regular times. The integrator must pause at each of ``stops``."""

    def __init__(
        self, generator: Generator, random: np.random.Generator, interval: float, delay: float
    ) -> None:
        count = generator.duration / interval
        if count > MOST_STOPS:
            raise ValueError(
                f"an interval of {interval:g} means {count:.3g} measurements; "
                f"the limit is {MOST_STOPS:.0e}"
            )
        waiting = math.ceil(min(delay, generator.duration) / interval) + 1
        memory.require(8 * waiting * generator.space.size, "Estimates that wait out the delay")
        self.generator = generator
        self.basis = generator.space.basis
        self.random = random
        self.delay = delay
        self._slack = COINCIDENT * generator.duration
        samples = interval * np.arange(math.ceil(count))
        samples = samples[samples + delay < generator.duration - self._slack]
        self.stops = np.concatenate([samples, samples + delay])
        self._samples = deque(samples.tolist())
        self._waiting: deque[tuple[float, np.ndarray]] = deque()

    def visit(self, t: float, stepper: Stepper) -> None:
        while self._samples and self._samples[0] <= t + self._slack:
            when = self._samples.popleft()
            self._waiting.append((when + self.delay, self.estimate(when, stepper.probabilities())))
        while self._waiting and self._waiting[0][0] <= t + self._slack:
            self.generator.held = self._waiting.popleft()[1]
            stepper.restart()

    @abstractmethod
    def estimate(self, t: float, p: np.ndarray) -> np.ndarray:
        """ln of the estimated distribution."""


class ShotObserver(Observer):
    def __init__(self, generator: Generator, random: np.random.Generator, source: Shots) -> None:
        super().__init__(generator, random, source.interval, source.delay)
        self.source = source

    def estimate(self, t: float, p: np.ndarray) -> np.ndarray:
        copies, prior = self.source.copies, self.source.prior
        counts = self.random.multinomial(copies, p / p.sum())
        return np.logaddexp(log(counts), math.log(prior) - math.log(len(p))) - math.log(
            copies + prior
        )


class WeakObserver(Observer):
    """The exponential filter, stepped exactly for a magnetisation that is linear over a step."""

    def __init__(
        self, generator: Generator, random: np.random.Generator, source: WeakMeasurement
    ) -> None:
        interval = source.interval or source.filter_time / 5
        super().__init__(generator, random, interval, 0.0)
        self._memory = math.exp(-interval / source.filter_time)
        self._mean_memory = (
            -math.expm1(-interval / source.filter_time) * source.filter_time / interval
        )
        stationary = 1 / (8 * source.rate * source.copies * source.filter_time)
        self._noise = math.sqrt(stationary * -math.expm1(-2 * interval / source.filter_time))
        self._rarest = 0.5 / (source.copies + 1)
        self.filtered = self._previous = np.zeros(self.basis.n)

    def estimate(self, t: float, p: np.ndarray) -> np.ndarray:
        current = self.basis.marginals(p) @ [1.0, -1.0]
        if t == 0:  # the prepared state is known
            self.filtered = current
        else:
            lag = self._memory * (self.filtered - self._previous)
            lag -= self._mean_memory * (current - self._previous)
            self.filtered = current + lag + self._noise * self.random.standard_normal(len(current))
        self._previous = current
        marginals = np.clip(
            (1 + np.outer(self.filtered, [1, -1])) / 2, self._rarest, 1 - self._rarest
        )
        return self.basis.sum_over_spins(np.log(marginals))


def observer_for(generator: Generator, random: np.random.Generator) -> Observer | None:
    source = generator.term.reinforcement.source if generator.term else None
    if isinstance(source, Shots):
        return ShotObserver(generator, random, source)
    if isinstance(source, WeakMeasurement):
        return WeakObserver(generator, random, source)
    return None
