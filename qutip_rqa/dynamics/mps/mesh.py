"""The splitting schemes, and the steps of a run and of the coarser run that checks it."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from ..._curves.curve import Curve
from ..model.timeline import COINCIDENT
from .model import Model

MOST_STEPS = 10**6
_MOST_KINKS = 200  # a table with more has most of them only through rounding


class Scheme(NamedTuple):
    """The fields carry the time, by the ``outer`` fractions of a step. The diagonal acts between.

    The error of a spin is typically ``constant`` times (step × energy) to the ``order``.
    """

    order: int
    outer: tuple[float, ...]
    inner: tuple[float, ...]
    constant: float


def _symmetric(order: int, outer: list[float], inner: list[float], constant: float) -> Scheme:
    inner = [*inner, 0.5 - sum(inner)]
    return Scheme(
        order, (*outer, 1 - 2 * sum(outer), *outer[::-1]), (*inner, *inner[::-1]), constant
    )


SCHEMES = (
    # R. I. McLachlan, SIAM J. Sci. Comput. 16, 151 (1995)
    _symmetric(2, [0.1931833275037836], [], 0.008),
    # S. Blanes and P. C. Moan, J. Comput. Appl. Math. 142, 313 (2002)
    _symmetric(
        4,
        [0.0792036964311957, 0.353172906049774, -0.0420650803577195],
        [0.209515106613362, -0.143851773179818],
        1.5e-4,
    ),
)


class Steps(NamedTuple):
    """The ends of the steps. The ``fine`` ones divide each of the ``coarse`` ones in two."""

    scheme: Scheme
    coarse: np.ndarray
    fine: np.ndarray


class Mesh:
    """Steps end at the ``samples``, the jumps and the kinks, and fine steps also at the times."""

    def __init__(self, model: Model, times: np.ndarray, samples: np.ndarray) -> None:
        duration, (kinks, jumps, cuts) = model.duration, model.features
        if len(kinks) > _MOST_KINKS:
            kinks = np.concatenate([_marked_kinks(curve) for curve in model.curves])
        fixed = np.concatenate([[0, duration], samples, duration * kinks, duration * jumps])
        points = np.sort(np.concatenate([fixed, times]))
        self._points = points = _with_cuts(points, duration * cuts, duration)
        self._is_fixed = np.zeros(len(points), bool)
        self._is_fixed[np.searchsorted(points, fixed + COINCIDENT * duration) - 1] = True
        inside = points[:-1, None] + np.diff(points)[:, None] * np.linspace(0.02, 0.98, 5)
        scales = model.scales(inside.ravel() / duration).reshape(inside.shape).max(axis=1)
        self._phases = np.diff(points) * (scales + 2 / duration)
        self.phase = float(self._phases.sum())

    def steps(self, error: float, cost: tuple[float, float]) -> Steps:
        """The cheapest that are likely to leave this error. A stage costs a + b × order."""
        found = [self._steps(scheme, error) for scheme in SCHEMES]
        stages = [
            len(x.fine) * len(x.scheme.inner) * (cost[0] + cost[1] * x.scheme.order) for x in found
        ]
        return found[int(np.argmin(stages))]

    def likely_error(self, steps: Steps) -> float:
        """The recorded times may have made the steps shorter than an error asked for."""
        phases = np.interp(steps.fine, self._points, np.append(0, np.cumsum(self._phases)))
        return steps.scheme.constant * float(np.diff(phases).max()) ** steps.scheme.order

    def _steps(self, scheme: Scheme, error: float) -> Steps:
        longest = 2 * min((error / scheme.constant) ** (1 / scheme.order), 1.2)
        if self.phase / longest > MOST_STEPS:
            longest = self.phase / MOST_STEPS
        points, phases, fine, k = self._points, self._phases, [np.zeros(1)], 0
        while k < len(phases):
            pair = phases[k : k + 2]
            is_pair = len(pair) == 2 and not self._is_fixed[k + 1] and pair.max() <= 2 * pair.min()
            if is_pair and pair.sum() <= longest:
                fine.append(points[k + 1 : k + 3])
                k += 2
            else:
                count = 2 * math.ceil(phases[k] / longest)
                fine.append(np.linspace(points[k], points[k + 1], count + 1)[1:])
                k += 1
        ends = np.concatenate(fine)
        return Steps(scheme, ends[::2], ends)


def _with_cuts(points: np.ndarray, cuts: np.ndarray, duration: float) -> np.ndarray:
    """Without those that coincide. A cut is needed only where no other point lies near it."""
    if len(cuts):
        gaps = np.diff(np.concatenate([[0], cuts, [duration]]))
        after = np.searchsorted(points, cuts)
        nearest = np.minimum(points[after] - cuts, cuts - points[after - 1])
        points = np.union1d(points, cuts[nearest > np.minimum(gaps[1:], gaps[:-1]) / 4])
    return points[np.diff(points, prepend=-duration) > COINCIDENT * duration]


def _marked_kinks(curve: Curve) -> np.ndarray:
    """Those between which it is straight to 0.2% of its size, by Douglas and Peucker's method."""
    s = np.concatenate([[0], curve.features.kinks, [1]])
    values, kept = curve.sample(s).clip(max=1e300), {0, len(s) - 1}
    while True:
        ends = sorted(kept)
        misfits = abs(values - np.interp(s, s[ends], values[ends]))
        worst = {a + int(misfits[a:b].argmax()) for a, b in itertools.pairwise(ends)}
        if not (new := {k for k in worst if misfits[k] > 2e-3 * abs(values).max()}):
            return s[ends]
        kept |= new
