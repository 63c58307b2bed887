"""Recording what the feedback laws apply, on both sides of every jump."""

import numpy as np

from ..._guards import memory
from ..model.stepper import Stepper
from ..model.system import AnnealSystem
from ..model.timeline import COINCIDENT
from ..result import ControlHistory

_MOST_BY_DEFAULT = 1 << 24  # numbers
_IN_A_PIECE = 16


class ControlRecorder:
    """It averages over the runs, which all pause at the same breakpoints."""

    def __init__(
        self,
        system: AnnealSystem,
        breakpoints: np.ndarray,
        is_abrupt: np.ndarray,
        runs: int,
        is_wanted: bool | None,
    ) -> None:
        self._system, self._runs, parts = system, runs, system.feedback.parts
        self.history: ControlHistory | None = None
        if is_wanted is False or not any(is_wanted or x.law.may_jump for x in parts):
            return
        # Of several breakpoints that coincide, the first sees what came before, and the last after.
        self._slack = COINCIDENT * system.duration
        is_apart = np.diff(breakpoints) > self._slack
        first, self._after = np.append(True, is_apart), np.append(is_apart, True)
        self._before, starts = np.zeros_like(first), np.flatnonzero(first)
        self._before[starts[1:-1]] = np.logical_or.reduceat(is_abrupt, starts)[1:-1]
        times = np.repeat(breakpoints, 1 * self._before + self._after)
        width = sum(x.law.control_count for x in parts)
        # A held law needs no state between its samples, so the run need not pause to record it.
        between = _between(system, breakpoints) if all(x.is_held for x in parts) else np.zeros(0)
        between = between[
            : len(between) * ((len(times) + len(between)) * width <= _MOST_BY_DEFAULT)
        ]
        self._between, self._passed = between, np.append(0, np.searchsorted(between, breakpoints))
        self._rows = np.cumsum(1 * self._before + self._after) - 1 + self._passed[1:]
        times = np.sort(np.append(times, between))
        if is_wanted or len(times) * width <= _MOST_BY_DEFAULT:
            memory.require(8 * len(times) * width, "Storing the controls", "Pass fewer times.")
            values = [np.zeros((len(times), x.law.control_count)) for x in parts]
            self.history = ControlHistory(times, values)

    def before(self, k: int, t: float, stepper: Stepper) -> None:
        """The run has reached breakpoint k, and nothing has changed there yet."""
        if not self.history:
            return
        passed = self._between[self._passed[k] : self._passed[k + 1]]
        for row, earlier in enumerate(passed.tolist(), self._rows[k - 1] + 1):
            self._add(row, earlier, stepper)
        if self._before[k]:
            self._add(self._rows[k] - self._after[k], t - self._slack, stepper)

    def after(self, k: int, t: float, stepper: Stepper) -> None:
        if self.history and self._after[k]:
            is_inside = 0 < t < self._system.duration - self._slack
            self._add(self._rows[k], t + self._slack * is_inside, stepper)

    def _add(self, row: int, t: float, stepper: Stepper) -> None:
        assert self.history is not None
        system, feedback = self._system, self._system.feedback
        needs_coherences = system.space.observes_coherences
        state = stepper.state_for_law(needs_coherences) if feedback.needs_state else None
        for values, part in zip(self.history.values, feedback.parts, strict=True):
            values[row] += part.controls(t, system.progress(t), state) / self._runs


def _between(system: AnnealSystem, breakpoints: np.ndarray) -> np.ndarray:
    """Further times, which divide each piece that a polynomial fits, and the whole run finely."""
    edges = system.duration * system.space.features.edges
    lengths, pieces = np.diff(breakpoints), np.diff(edges)
    around = pieces[np.searchsorted(edges, breakpoints[:-1] + lengths / 2).clip(1, len(pieces)) - 1]
    longest = (around / _IN_A_PIECE).clip(system.duration / 10**4, system.duration / 200)
    counts = np.ceil(lengths / longest - 1e-6).astype(int)
    inner = (
        np.linspace(breakpoints[k], breakpoints[k + 1], counts[k] + 1)
        for k in np.flatnonzero(counts > 1)
    )
    return np.concatenate([np.zeros(0), *(x[1:-1] for x in inner)])
