"""Jumps and kinks of a user's law that depend on the state, and so cannot be found in advance.

Two runs with different steps can err alike at such a switch, so its error is estimated on its own.
"""

import contextlib
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from ..._curves import scanning
from ...errors import FeedbackError, StiffnessError
from ..model.feedback import ContinuousFeedback
from .laws import SiteLaw

_MOST_POINTS = 5000  # of which a jump needs some dozens
_PATIENCE = 40  # steps in a row in which a control swings


class Switches(NamedTuple):
    times: np.ndarray
    lengths: np.ndarray  # of the steps that hold them
    powers: np.ndarray  # of that length in the error: 1 for a jump, and 2 for a kink
    errors: np.ndarray  # that each leaves
    error: float  # of the spin that feels them most

    @property
    def jump_count(self) -> int:
        return int((self.powers == 1).sum())

    def graded_points(self, error: float, longest: float, duration: float) -> np.ndarray:
        """Give ends of steps that shrink towards each switch, until they leave this error."""
        if not self.error:
            return np.zeros(0)
        # Switches on different spins do not share the allowance.
        share = error * self.errors.max() / self.error / 2
        factors = (share / (self.errors + 1e-300)) ** (1 / self.powers)
        shortest = (self.lengths * factors).clip(1e-6 * longest)
        t, points = 0.0, []
        while t < duration:
            if (length := float((shortest + 0.5 * abs(self.times - t)).min())) < longest:
                points.append(t)
            t += min(length, longest)
            if len(points) > _MOST_POINTS:
                return np.zeros(0)
        return np.array(points)


class LawTrace:
    """What a law observed at the end of each step of a run."""

    def __init__(self, part: ContinuousFeedback, law: SiteLaw, is_symmetric: bool) -> None:
        self._part, self._law, self._duration = part, law, part.duration
        self._times, self._means = list[float](), list[np.ndarray]()
        self.is_symmetric = is_symmetric  # the law has not yet favoured up or down

    def add(self, t: float, state: np.ndarray) -> None:
        if observed := self._part._observe(t, state):
            self._times.append(t)
            self._means.append(observed.values)
        if self.is_symmetric and (even := self._law.observe(state * [1, 0, 0])):
            self.is_symmetric = False
            with contextlib.suppress(FeedbackError):
                self.is_symmetric = not self._fields(t, even.values)[:, 1:].any()

    def _fields(self, t: float, means: np.ndarray) -> np.ndarray:
        return self._law.fields(self._law._call(t / self._duration, means))

    def _path(self) -> Callable[[np.ndarray], np.ndarray]:
        times, means = np.array(self._times), np.array(self._means)
        if self._part.is_held or not means.size:
            return lambda t: means[(np.searchsorted(times, t, "right") - 1).clip(0)]
        spline, limits = CubicSpline(times, means), (means.min(axis=0), means.max(axis=0))
        return lambda t: spline(t).clip(*limits)

    def switches(self) -> tuple[list[tuple[float, ...]], np.ndarray | float]:
        """Give a row of `Switches` for each, and their total error in each spin."""
        if len(self._times) < 2:
            return [], 0.0
        law, duration, path, ends = self._law, self._duration, self._path(), np.array(self._times)
        mixture = np.random.default_rng(0).uniform(0.5, 1.5, law.control_count)

        def sample(s: np.ndarray) -> np.ndarray:
            pairs = zip(s.tolist(), path(s * duration), strict=True)
            return np.array([mixture.dot(law._call(x, means)) for x, means in pairs])

        found, errors = list[tuple[float, ...]](), np.zeros(1)
        with contextlib.suppress(FeedbackError), np.errstate(all="ignore"):
            for s in scanning.corners_of(sample, min(max(2 * len(ends), 320), 5000)):
                t, after = s * duration, int(np.searchsorted(ends, s * duration))
                start, stop = ends[max(after - 1, 0)], ends[min(after, len(ends) - 1)]
                if min(t - start, stop - t) > 1e-10 * duration:
                    at = np.array([start, t, t, stop]) + 1e-11 * duration * np.array([1, -1, 1, -1])
                    first, *sides, last = map(self._fields, at, path(at))
                    chord = first + (last - first) * (t - start) / (stop - start)
                    misfit = np.linalg.norm(sides - chord, axis=-1).max(axis=0)
                    is_jump = abs(sides[1] - sides[0]).max() > misfit.max() / 10
                    # The factor is the worst case of Simpson's rule over the longest stage.
                    own = misfit * (stop - start) * (1 if is_jump else 1 / 8)
                    errors = errors + own
                    found.append((t, stop - start, 1 if is_jump else 2, own.max()))
        return found, errors


def switches_of(traces: Sequence[LawTrace]) -> Switches:
    found = [trace.switches() for trace in traces]
    times, lengths, powers, each = np.array([x for own, _ in found for x in own]).reshape(-1, 4).T
    return Switches(times, lengths, powers, each, float(np.max(sum(x for _, x in found))))


def refuse_multiplying(rounds: Sequence[Switches], tolerance: float) -> None:
    """If shorter steps only ever find more switches, there is no end to them."""
    if len(rounds) < 3:
        return
    old, new = rounds[-3], rounds[-1]
    if new.jump_count > 2 * old.jump_count + 10 and new.error > max(old.error / 4, tolerance):
        raise StiffnessError(
            "a law keeps switching, the more often the shorter the steps are. Make it smooth, as "
            "numpy.tanh does, or let it sample with source=State(interval=...)."
        )


class ChatterWatch:
    """Raises if a law jumps to and fro in step after step, which no shorter step would mend."""

    def __init__(self, law: SiteLaw, duration: float) -> None:
        self._law, self._duration, self._counts = law, duration, np.zeros(law.control_count)
        self.stages: list[tuple[float, np.ndarray, np.ndarray]] = []  # s, the state and u

    def end_step(self) -> None:
        stages, self.stages = self.stages, []
        weights = np.array([u for *_, u in stages])
        swings = weights.max(axis=0) - weights.min(axis=0)
        self._counts = np.where(
            swings > 0.2 * abs(weights).max(axis=0), self._counts + 1, 0.98 * self._counts
        )
        if self._counts[k := int(self._counts.argmax())] < _PATIENCE:
            return
        self._counts[k] = 0
        low, high = stages[weights[:, k].argmin()], stages[weights[:, k].argmax()]
        for _ in range(30):
            s, state = (low[0] + high[0]) / 2, (low[1] + high[1]) / 2
            observed = self._law.observe(state)
            assert observed is not None
            middle = s, state, self._law._call(s, observed.values)
            is_low = middle[2][k] < (low[2][k] + high[2][k]) / 2
            low, high = (middle, high) if is_low else (low, middle)
        if high[2][k] - low[2][k] > max(swings[k] / 4, 1e-6 / self._duration):
            raise StiffnessError(
                f"the run has stalled at t = {s * self._duration:.4g}, where a law keeps "
                f"switching. {self._law.stiffness_advice()}"
            )
