"""Feedback from samples or measurements, which are taken at regular times and then held."""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Sequence
from typing import Generic, TypeVar

import numpy as np
import qutip

from ... import noise
from ..._guards import memory
from ...reinforcement import Shots, State, WeakMeasurement
from ...reinforcement.bases import DickeBasis, log
from ...reinforcement.law import Law, Observation
from ...spaces import Space
from .feedback import STIFFNESS_LIMIT, CombinedFeedback, ContinuousFeedback, Feedback, Observed
from .timeline import COINCIDENT, MOST_BREAKPOINTS

Timed = TypeVar("Timed", State, Shots, WeakMeasurement)


class HeldFeedback(ContinuousFeedback, ABC, Generic[Timed]):
    """The law observes the latest sample in place of the state."""

    is_held = True

    def __init__(
        self,
        source: Timed,
        law: Law,
        duration: float,
        norm: Callable[[float], float],
        stiffness_limit: float,
    ) -> None:
        super().__init__(law, duration, norm, stiffness_limit)
        self.source: Timed = source
        self.basis = law.frame.basis
        if source._is_random and isinstance(self.basis, DickeBasis):
            raise ValueError("measurement breaks permutation symmetry, so it needs sector='full'")
        interval, self.delay = self._timing()
        count = self.duration / interval
        if count > (most := min(5 * max(stiffness_limit, STIFFNESS_LIMIT), MOST_BREAKPOINTS)):
            raise ValueError(
                f"an interval of {interval:g} means {count:.3g} measurements; the limit is "
                f"{most:.0e}. Lengthen the interval, or use State() to observe at every instant"
            )
        waiting = math.ceil(min(self.delay, self.duration) / interval) + 1
        memory.require(8 * waiting * law.observed_count, "Estimates that wait out the delay")
        self._slack = COINCIDENT * self.duration
        samples = interval * np.arange(math.ceil(count))
        self._times = samples[samples + self.delay < self.duration - self._slack]
        self.breakpoints = np.concatenate([self._times, self._times + self.delay])
        self._held: Observation | None = None
        self._last: tuple[float, Observation | None, np.ndarray] = math.inf, None, np.zeros(0)

    @abstractmethod
    def _timing(self) -> tuple[float, float]:
        """The interval between measurements, and the delay before each is used."""

    @abstractmethod
    def _sample(self, t: float, state: np.ndarray) -> Observation:
        """The state is as in `Frame.weights`."""

    def begin(self, random: np.random.Generator) -> None:
        self.random, self._held = random, None
        self._samples = deque(self._times.tolist())
        self._waiting: deque[tuple[float, Observation]] = deque()

    def visit(self, t: float, stepper: Observed) -> None:
        super().visit(t, stepper)
        while self._samples and self._samples[0] <= t + self._slack:
            when = self._samples.popleft()
            state = stepper.state_for_law(self.law.frame.observes_coherences)
            self._waiting.append((when + self.delay, self._sample(when, state)))
        while self._waiting and self._waiting[0][0] <= t + self._slack:
            self._held = self._waiting.popleft()[1]
            stepper.restart()

    def controls(self, t: float, s: float, state: np.ndarray | None) -> np.ndarray:
        """The recorder and the integrator often ask for the same time, one after the other."""
        last, held, found = self._last
        if held is not self._held or not abs(t - last) < self._slack / 10:
            self._last = t, self._held, (found := super().controls(t, s, None))
        return found

    def _observe(self, t: float, state: np.ndarray | None) -> Observation | None:
        """The entropy overwrites the weights that it observes."""
        if (held := self._held) is None or held.total is None or self.law.may_jump:
            return held
        return Observation(held.values.copy(), held.total)


class SampledFeedback(HeldFeedback[State]):
    def _timing(self) -> tuple[float, float]:
        assert self.source.interval is not None
        return self.source.interval, self.source.delay

    def _sample(self, t: float, state: np.ndarray) -> Observation:
        if (observed := self.law.observe(state)) is None:
            raise self.lost_state(t)
        return observed


class ShotFeedback(HeldFeedback[Shots]):
    def _timing(self) -> tuple[float, float]:
        return self.source.interval, self.source.delay

    def _sample(self, t: float, state: np.ndarray) -> Observation:
        p, _ = self.law.frame.weights(state)
        copies, prior = self.source.copies, self.source.prior
        counts = self.random.multinomial(copies, p / p.sum())
        logs = np.logaddexp(log(counts), math.log(prior) - math.log(len(p)))
        return self.law.estimated(logs - math.log(copies + prior))


class WeakFeedback(HeldFeedback[WeakMeasurement]):
    """The exponential filter, stepped exactly for a magnetisation that is linear over a step."""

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

    def _sample(self, t: float, state: np.ndarray) -> Observation:
        p = np.divide(*self.law.frame.weights(state))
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
        return self.law.estimated(self.basis.sum_over_spins(np.log(marginals)))


def dephasing_by_measurement(space: Space) -> list[qutip.Qobj]:
    """The collapse operators of each `WeakMeasurement`."""
    found = []
    for k, term in enumerate(space.anneal._laws):
        if isinstance(term.source, WeakMeasurement):
            is_whole = space.anneal.sector == "full" and space.frames[k].is_whole
            if set(space.dims) != {2} or not is_whole:
                raise ValueError(
                    "WeakMeasurement watches σz of every qubit, so it needs sector='full' and "
                    "cannot run on=, basis= or other sites; Shots can"
                )
            found += noise.dephasing(len(space.dims), term.source.rate)
    return found


def feedback_of(
    laws: Sequence[Law], duration: float, norm: Callable[[float], float], stiffness_limit: float
) -> Feedback:
    """Each law observes when its source says."""
    parts: list[ContinuousFeedback] = []
    for law in laws:
        source, given = law.description.source, (law, duration, norm, stiffness_limit)
        if isinstance(source, Shots):
            parts.append(ShotFeedback(source, *given))
        elif isinstance(source, WeakMeasurement):
            parts.append(WeakFeedback(source, *given))
        elif isinstance(source, State) and source._is_held:
            parts.append(SampledFeedback(source, *given))
        else:
            parts.append(ContinuousFeedback(*given))
    return CombinedFeedback(parts) if parts[1:] else parts[0] if parts else Feedback()
