"""A system with the limits on its steps: all that an integrator needs beside the equation."""

from __future__ import annotations

import math
import threading
from dataclasses import dataclass, replace

from .options import Options
from .system import AnnealSystem
from .timeline import StallWatch, Timeline


@dataclass(frozen=True)
class Run:
    """``tolerance`` and ``max_steps`` are the integrator's defaults, in its own terms."""

    system: AnnealSystem
    timeline: Timeline
    options: Options
    tolerance: float
    max_steps: int
    cancelled: threading.Event | None = None  # for a thread, which Ctrl-C does not reach

    def eased(self, factor: float) -> Run:
        """The same run with the default tolerance times this factor."""
        return replace(self, tolerance=max(factor * self.tolerance, 1e-13))

    @property
    def final_error(self) -> float | None:
        """The error that the user allows in the final state, whose norm is 1."""
        return (self.options.atol or 0.0) + (self.options.rtol or 0.0) or None

    def step_tolerances(self, entries: int, default: float, gain: float) -> tuple[float, float]:
        """rtol and atol, for a method that controls the mean error of the entries in each step.

        The user's pair is passed on. ``atol`` alone bounds the final error, which is at most about
        ``gain`` times rtol for each radian that the state turns.
        """
        rtol, atol, system = self.options.rtol, self.options.atol, self.system
        if rtol is not None:
            return rtol, atol or default / math.sqrt(entries)
        if atol is not None:
            radians = max(system.least_scale * system.duration, 10)
            default = min(max(atol / (gain * radians), 1e-14), 1e-5)
        return default, default / math.sqrt(entries)

    def stall_watch(self, patience: float = 30_000) -> StallWatch:
        """A user who sets nsteps wants no other limit."""
        patience = math.inf if self.options.nsteps else patience
        return StallWatch(self.system.duration, patience, self.cancelled)
