"""Trajectories that step together and share their feedback."""

import math
from collections.abc import Callable

import numpy as np
import qutip

from ..._guards import checks
from ...reinforcement import Reinforcement
from ..model import inputs
from ..model.run import Run
from ..model.stepper import NO_BREAKPOINTS, Flow, Start, Stepper
from ..model.system import AnnealSystem
from ..model.timeline import COINCIDENT, MOST_BREAKPOINTS, Timeline
from ..qutip_bridge.callback import Callback
from ..qutip_bridge.solvers import QutipMethod, QutipStepper, SolverFactory
from . import schroedinger
from .base import Memory, ket_memory
from .dissipation import Dissipation
from .jumps import Jumps

_INTERVALS_IN_A_PIECE = 16


class EnsembleJumps(Jumps):
    feedback = "ensemble"

    def memory(self, states: int | None = None) -> Memory:
        kets = ((states or 19) + 4) * self.ntraj + 2 * len(self.request.c_ops)
        return ket_memory(self.space, kets)

    def with_flow(self, run: Run, flow: Callable[[np.ndarray, float], Flow]) -> Start:
        """``flow(kets, interval)`` steps the Hamiltonian between the jumps."""
        ket, intervals = self.ket, _Intervals(run.system, run.timeline, self.c_ops, self.interval)
        self._used_interval = intervals.longest

        def start(seed: np.random.SeedSequence) -> _Ensemble:
            coherent = flow(np.tile(ket.full().T, (self.ntraj, 1)), intervals.longest)
            dissipation = Dissipation(self.c_ops, np.random.default_rng(seed))
            return _Ensemble(coherent, dissipation, intervals)

        return start

    def with_qutip(self, run: Run, method: QutipMethod) -> Start:
        def flow(kets: np.ndarray, interval: float) -> Flow:
            build, source = schroedinger.solver, Callback(run.system, ensemble=True)
            options = {"first_step": interval, "normalize_output": False}
            solvers = SolverFactory(run, method, build, source, self.entries, options)
            return _Columns(solvers, kets)

        return self.with_flow(run, flow)

    def settings(self) -> dict[str, object]:
        return super().settings() | {"jump_interval": self._used_interval}


class _Intervals:
    """How long the Hamiltonian and the jumps may each act alone."""

    def __init__(
        self,
        system: AnnealSystem,
        timeline: Timeline,
        c_ops: list[inputs.TimeDependent],
        given: float | None,
    ) -> None:
        self.system, self._c_ops, duration = system, c_ops, system.duration
        self._noise = Timeline(timeline.of_noise, duration)
        self._adapts = given is None and len(timeline.edges) > 2
        if given is None:
            fastest = max(map(self._rate, np.linspace(0, 1, 9).tolist()))
            given = duration / max(50, math.ceil(duration * fastest))
        self.longest = checks.real("jump_interval", given, least=duration / MOST_BREAKPOINTS)

    def _rate(self, s: float) -> float:
        """Four times the typical energy of a change on one site, and its rate of decoherence."""
        space = self.system.space
        driver, problem, *others = space.controls
        spread = abs(problem.weight(s)) * (space.target.highest - space.target.lowest)
        spread += sum(2 * abs(weight(s)) * x.norm for weight, x in (driver, *others))
        for law in (part.law for part in self.system.feedback.parts):
            if isinstance(law.description, Reinforcement):
                r, lam = law.description.at(s)
                spread += 2 * abs(r) * math.tanh(2 * lam) * space.basis.n
            else:  # a user's law is known only by what it last applied
                spread += 2 * law.largest
        rates = [inputs.largest_rate(c, [s * self.system.duration]) for c in self._c_ops]
        noise = max(sum(rates) / space.basis.n, *rates)
        return 4 * (spread / space.basis.n + 2 * noise)

    def count(self, start: float, stop: float) -> int:
        """The intervals between two breakpoints, with more where H or the noise has a pulse."""
        middle, edges, rate = (start + stop) / 2, self._noise.edges, 1 / self.longest
        if self._adapts:
            rate = max(rate, self._rate(middle / self.system.duration))
        if len(edges) > 2:
            piece = self._noise.piece(middle)
            rate = max(rate, _INTERVALS_IN_A_PIECE / max(np.diff(edges)[piece], stop - start))
        return math.ceil((stop - start) * rate * (1 - 1e-9))


class _Columns(QutipStepper, Flow):
    """Kets side by side, which share one Hamiltonian."""

    def __init__(self, solvers: SolverFactory, kets: np.ndarray) -> None:
        self._dims = [solvers.system.dims, [len(kets)]]
        super().__init__(solvers, self._columns(kets))

    def _columns(self, kets: np.ndarray) -> qutip.Qobj:
        return qutip.Qobj(qutip.data.Dense(kets.T, copy=False), dims=self._dims, copy=False)

    def kets(self) -> np.ndarray:
        return np.array(self.entries().T, order="C")

    def set_kets(self, kets: np.ndarray) -> None:
        self.state = self._columns(kets)
        self._start()


class _Ensemble(Stepper):
    """Strang splitting: half the jumps, the Hamiltonian flow, and the other half."""

    def __init__(self, coherent: Flow, dissipation: Dissipation, intervals: _Intervals) -> None:
        self.coherent, self.dissipation, self.intervals = coherent, dissipation, intervals
        self.system = coherent.system
        self._kets = coherent.kets()

    def advance(self, t: float, later: np.ndarray = NO_BREAKPOINTS) -> None:
        if t - self.t <= COINCIDENT * self.system.duration:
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
        self.coherent.restart()

    def cross(self, t: float) -> None:
        self.coherent.cross(t)

    def probabilities(self) -> np.ndarray:
        if not np.isfinite(self._kets[:, 0]).all():
            raise self.system.feedback.lost_state(self.t)
        return self._kets.real**2 + self._kets.imag**2

    def entries(self) -> np.ndarray:
        return self._kets

    def states(self) -> list[qutip.Qobj]:
        return [self.system.space.ket(ket.copy()) for ket in self._kets]
