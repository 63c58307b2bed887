"""Advancing a state with one of QuTiP's solvers."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

import numpy as np
import qutip
from qutip.solver import IntegratorException

from ..reinforcement.bases import squares
from .callback import Callback
from .error_gate import ErrorGate
from .methods import Stepping
from .system import AnnealSystem
from .timeline import COINCIDENT, StallWatch, Timeline

NO_STOPS = np.zeros(0)


class Stepper(ABC):
    @abstractmethod
    def advance(self, t: float, later: np.ndarray = NO_STOPS) -> None:
        """``later`` are the next stops. Nothing changes H or the state before the last of them."""

    def restart(self) -> None:  # noqa: B027
        """H has just jumped."""

    def cross(self, t: float) -> None:  # noqa: B027
        """Go on from t, which lies a rounding error ahead and beyond a jump."""

    @abstractmethod
    def probabilities(self) -> np.ndarray:
        """Shape (D,), or (trajectories, D) for an ensemble."""

    @abstractmethod
    def entries(self) -> np.ndarray:
        """Kets in that shape, or a density matrix."""

    @abstractmethod
    def states(self) -> list[qutip.Qobj]: ...

    def mixture(self) -> tuple[np.ndarray, np.ndarray] | None:
        """Weights and kets, one a row, if the density matrix is held so and may be too large."""
        return None

    def details(self) -> dict[str, np.ndarray]:
        """Further arrays to record, by their names in the result."""
        return {}


def normalised(system: AnnealSystem, t: float, p: np.ndarray) -> np.ndarray:
    """In place."""
    total = p.sum()
    if not 0 < total < math.inf:
        raise system.feedback.lost_state(t)
    p /= total
    return p


class Solvers:
    """Makes QuTiP's solver for a system, as ``build(H, options)``, with our default options.

    ``source`` gives H, which is by default the system's, and ``ease`` loosens the tolerances.
    """

    def __init__(
        self,
        system: AnnealSystem,
        timeline: Timeline,
        stepping: Stepping,
        build: Callable[..., Any],
        source: ErrorGate | None = None,
        *,
        entries: int,
        interpolate: bool = False,
        ease: float = 1.0,
        **defaults: Any,
    ) -> None:
        self.system, self.timeline, self.method = system, timeline, stepping.method
        self.callback, self._build = source or Callback(system), build
        self.callback.watch = self.watch = StallWatch(system.duration, stepping.patience)
        method, tolerance = stepping.method, ease * stepping.method.tolerance
        # QuTiP's error norm is a mean over entries, and entries shrink as the space grows.
        defaults.update(rtol=tolerance, atol=tolerance / math.sqrt(entries))
        defaults.update(method=method.name, nsteps=method.most_steps)
        if method.can_land and method.interpolates:
            # QuTiP's shortest step knows no time scale.
            defaults.update(interpolate=interpolate, min_step=1e-15 * min(system.duration, 1.0))
        if method.name == "dop853":  # whose first step has no time scale either
            defaults.setdefault("first_step", 0.1 / system.least_scale)
        self.options = defaults | stepping.options
        self.overshoots = self.options.get("interpolate", method.interpolates)

    def make(self, **changes: Any) -> Any:
        try:
            return self._build(self.callback.qobjevo(), self.options | changes)
        except KeyError as error:
            name = self.method.name
            raise ValueError(f"unknown options for method {name!r}: {error.args[0]}") from None


class QutipStepper(Stepper):
    def __init__(
        self, solvers: Solvers, state: qutip.Qobj, solver: Any = None, t: float = 0.0
    ) -> None:
        self.solvers, self.system, self.method = solvers, solvers.system, solvers.method
        self.solver = solver or solvers.make()
        self.state = state
        self.t = t
        self._start()

    def _start(self) -> None:
        self._guarded(self.solver.start, self.state, self.t)

    def advance(self, t: float, later: np.ndarray = NO_STOPS) -> None:
        slack = COINCIDENT * self.system.duration
        if t - self.t <= slack:
            return
        self.solvers.watch.restart()
        while self.t < t:
            stop = self._next_stop(t)
            if stop - self.t > slack or not self.solvers.overshoots:
                self.state = self._guarded(self.solver.step, stop)
            self.t = stop

    def _next_stop(self, t: float) -> float:
        if self.solvers.overshoots:
            longest, until = self.solvers.timeline.longest_step(self.t)
            longest = min(longest, self.solvers.options.get("max_step") or math.inf)
            if self.solver.options["max_step"] != longest:
                self._limit_steps(longest)
            return min(t, until)
        if not self.method.interpolates:
            return t
        # A step that overshoots its stop by a rounding error makes QuTiP read stages
        # that it never allocated. Within a factor 2, or up to a power of 2, none does.
        return min(t, 2 * self.t) if self.t else 2.0 ** (math.frexp(t)[1] - 1)

    def _limit_steps(self, longest: float) -> None:
        self._guarded(self.solver.options.__setitem__, "max_step", longest)

    def cross(self, t: float) -> None:
        if not self.solvers.overshoots:
            self.t = t
            self._start()

    def restart(self) -> None:
        if self.solvers.overshoots or self.method.reuses_slopes:
            self._start()

    def _guarded(self, call: Any, *arguments: Any) -> Any:
        callback = self.solvers.callback
        try:
            with nullcontext() if self.method.keeps_errors else callback.deferring_errors():
                return call(*arguments)
        except IntegratorException as error:
            placed = IntegratorException(f"after t = {self.t:g}: {error}")
            raise self.system.feedback.blame(self.t, placed, stalled=True) from error

    def entries(self) -> np.ndarray:
        """QuTiP's settings may have any Qobj stored as a sparse matrix."""
        stored = self.state.data
        array = stored.as_ndarray() if type(stored) is qutip.data.Dense else stored.to_array()
        return array.ravel() if self.state.isket else array

    def probabilities(self) -> np.ndarray:
        array = self.entries()
        p = squares(array, len(array))[0] if array.ndim == 1 else array.diagonal().real.clip(0)
        return normalised(self.system, self.t, p)

    def states(self) -> list[qutip.Qobj]:
        if self.system.shift and self.state.isket:
            return [self.state * self.system.shifted_phase(self.t)]
        return [self.state.copy()]
