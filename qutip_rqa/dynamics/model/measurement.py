"""Feedback from estimates of p, which are made at regular times and then held."""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from typing import Generic, TypeVar

import numpy as np
import qutip

from ... import noise
from ..._guards import memory
from ...reinforcement import Shots, WeakMeasurement
from ...reinforcement.bases import DickeBasis, log
from ...reinforcement.law import Law, Observation
from ...spaces import Space
from .feedback import ContinuousFeedback, Observed
from .timeline import COINCIDENT, MOST_BREAKPOINTS

Measurement = TypeVar("Measurement", Shots, WeakMeasurement)


class MeasuredFeedback(ContinuousFeedback, ABC, Generic[Measurement]):
    """The law observes the latest estimate in place of the state."""

    is_random = True

    def __init__(
        self,
        source: Measurement,
        law: Law,
        duration: float,
        norm: Callable[[float], float],
        stiffness_limit: float,
    ) -> None:
        super().__init__(law, duration, norm, stiffness_limit)
        self.source: Measurement = source
        self.basis = law.frame.basis
        if isinstance(self.basis, DickeBasis):
            raise ValueError("measurement breaks permutation symmetry, so it needs sector='full'")
        interval, self.delay = self._timing()
        count = self.duration / interval
        if count > MOST_BREAKPOINTS:
            raise ValueError(
                f"an interval of {interval:g} means {count:.3g} measurements; "
                f"the limit is {MOST_BREAKPOINTS:.0e}"
            )
        waiting = math.ceil(min(self.delay, self.duration) / interval) + 1
        memory.require(8 * waiting * self.basis.size, "Estimates that wait out the delay")
        self._slack = COINCIDENT * self.duration
        samples = interval * np.arange(math.ceil(count))
        self._times = samples[samples + self.delay < self.duration - self._slack]
        self.breakpoints = np.concatenate([self._times, self._times + self.delay])
        self._held: np.ndarray | None = None

    @abstractmethod
    def _timing(self) -> tuple[float, float]:
        """The interval between measurements, and the delay before each is used."""

    @abstractmethod
    def estimate(self, t: float, p: np.ndarray) -> np.ndarray:
        """The logarithm of the estimated distribution."""

    def begin(self, random: np.random.Generator) -> None:
        self.random, self._held = random, None
        self._samples = deque(self._times.tolist())
        self._waiting: deque[tuple[float, np.ndarray]] = deque()

    def visit(self, t: float, stepper: Observed) -> None:
        while self._samples and self._samples[0] <= t + self._slack:
            when, frame = self._samples.popleft(), self.law.frame
            if frame.rotation is None:
                p = frame.marginal(np.atleast_2d(stepper.probabilities()).mean(axis=0))
            else:
                state, is_ensemble = stepper.entries(), stepper.probabilities().ndim == 2
                p = np.divide(*frame.weights(state.ravel() if is_ensemble else state))
            self._waiting.append((when + self.delay, self.estimate(when, p)))
        while self._waiting and self._waiting[0][0] <= t + self._slack:
            self._held = self._waiting.popleft()[1]
            stepper.restart()

    def _observe(self, t: float, state: np.ndarray | None) -> Observation | None:
        return None if self._held is None else Observation(self._held)


class ShotFeedback(MeasuredFeedback[Shots]):
    def _timing(self) -> tuple[float, float]:
        return self.source.interval, self.source.delay

    def estimate(self, t: float, p: np.ndarray) -> np.ndarray:
        copies, prior = self.source.copies, self.source.prior
        counts = self.random.multinomial(copies, p / p.sum())
        logs = np.logaddexp(log(counts), math.log(prior) - math.log(len(p)))
        return logs - math.log(copies + prior)


class WeakFeedback(MeasuredFeedback[WeakMeasurement]):
    """The exponential filter, stepped exactly for a magnetisation that is linear over a step."""

    dephases = True

    @staticmethod
    def c_ops(space: Space) -> list[qutip.Qobj]:
        if set(space.dims) != {2} or space.anneal.sector != "full" or not space.frame.is_whole:
            raise ValueError(
                "WeakMeasurement watches σz of every qubit, so it needs sector='full' and cannot "
                "run on=, basis= or other sites; Shots can"
            )
        source = space.anneal.reinforcement and space.anneal.reinforcement.source
        assert isinstance(source, WeakMeasurement)
        return noise.dephasing(len(space.dims), source.rate)

    def begin(self, random: np.random.Generator) -> None:
        super().begin(random)
        source, steps = self.source, self._timing()[0] / self.source.filter_time
        self._memory, self._mean_memory = math.exp(-steps), -math.expm1(-steps) / steps
        stationary = 1 / (8 * source.rate * source.copies * source.filter_time)
        self._noise = math.sqrt(stationary * -math.expm1(-2 * steps))
        self._rarest = 0.5 / (source.copies + 1)
        self.filtered = self._previous = np.zeros(self.basis.n)

    def _timing(self) -> tuple[float, float]:
        return self.source.interval or self.source.filter_time / 5, 0.0

    def estimate(self, t: float, p: np.ndarray) -> np.ndarray:
        current = self.basis.marginals(p) @ [1.0, -1.0]
        if t == 0:  # the prepared state is known
            self.filtered = current
        else:
            lag = self._memory * (self.filtered - self._previous)
            lag -= self._mean_memory * (current - self._previous)
            self.filtered = current + lag + self._noise * self.random.standard_normal(len(current))
        self._previous = current
        marginals = (1 + np.outer(self.filtered, [1, -1])) / 2
        marginals = marginals.clip(self._rarest, 1 - self._rarest)
        return self.basis.sum_over_spins(np.log(marginals))
