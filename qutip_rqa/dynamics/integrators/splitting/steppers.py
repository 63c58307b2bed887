"""Kets and density matrices in the compiled loop, and what that loop asks of Python."""

import functools
import math
from abc import abstractmethod
from collections import deque

import numpy as np
import qutip

from .... import _native
from ...._native import aligned_empty
from ...._operators import Control, Diagonal, Hamiltonian
from ....reinforcement.bases import squares
from ....reinforcement.law import Kernel
from ...model.feedback import ContinuousFeedback, Feedback
from ...model.local_noise import LocalNoise
from ...model.run import Run
from ...model.stepper import NO_BREAKPOINTS, Flow, Stepper
from ...model.timeline import COINCIDENT, Timeline
from ._loop import Loop
from .generators import decay_rate, field_generators, generators
from .groups import Group, groups_of, padded
from .laws import FieldLaw, HeldControls

_FEWEST_FOR_THREADS = 1 << 13  # entries
_MOST_GAUGED_AT_ONCE = 16  # spins
_MOST_KEPT, _MOST_KEPT_ENTRIES = 7, 1 << 23


def kernel_of(feedback: Feedback) -> Kernel | None:
    """The compiled form of the law, if it observes the whole state at every instant."""
    law = feedback.law
    return law.kernel if law and feedback.needs_state and law.frame.is_whole else None


def kept_states(entries: int) -> int:
    """How many breakpoints the loop may run past, keeping the state at each."""
    return min(max(_MOST_KEPT_ENTRIES // entries, 1), _MOST_KEPT)


def _aligned(size: int, dtype: type = float) -> np.ndarray:
    """Small arrays are aligned too, since the loop goes over them millions of times."""
    return aligned_empty(max(size, 1024), dtype)[:size]


@functools.cache
def _gauge(n: int, unit: complex) -> np.ndarray:
    """The power of ``unit`` by the number of spins down, in each basis state."""
    return np.kron([1, unit], _gauge(n - 1, unit)) if n else np.ones(1, complex)


class Splitting(Stepper):
    """Amplitudes are held times i^(spins down), which makes the rotations real."""

    decay = 0.0  # a bound on the rate at which the noise shrinks any part of the state
    _generators: np.ndarray | None = None
    _varying: list[LocalNoise] | None = None

    def __init__(self, run: Run, rows: int) -> None:
        self._run, self.system, self.pool = run, run.system, run.system.pool
        system, size, law = run.system, run.system.size, run.system.feedback.law
        self.n, self._kernel = system.space.basis.n, kernel_of(system.feedback)
        self.state, self._coarse, saved = (_aligned(rows * size, complex) for _ in "123")
        self._ahead: deque[np.ndarray] = deque()
        self._polled_steps, self._watch = 0, run.stall_watch(500_000)
        self._diagonal, scratch = (_aligned(k * max(size, 8)) for k in (1, 4))
        self._held, self._level_until = HeldControls(system), -math.inf
        self.field_law, groups = FieldLaw.of(system), self._groups()
        controls = [control for group in groups for control in group.controls]
        self._diagonals = [
            Control(w, Diagonal(x.diagonal, x.norm))
            for w, x in system.controls
            if x.diagonal is not None
        ]
        controls += [(w, padded(x.diagonal)) for w, x in system.controls if x.diagonal is not None]
        self.curves = [weight for weight, _ in controls] + list(law.curves if law else ())
        self.loop = Loop(
            n=self.n,
            rows=rows,
            duration=system.duration,
            tables=[curve.table for curve in self.curves],
            operators=[array for _, array in controls],
            flows=[(len(group.controls), group.basis) for group in groups],
            law=self._kernel,
            stiffness_threshold=system.feedback.stiffness_threshold(system.least_scale),
            generators=self._generators,
            fields=self.field_law.exchanged if self.field_law else None,
            work=(self.state, self._coarse, saved, self._diagonal, scratch),
            chunks=self.pool.threads if rows * size >= _FEWEST_FOR_THREADS else 1,
        )
        parts = system.feedback.parts
        has_python_law = bool(parts) and not self._kernel
        # A list of laws has no parameters in the kernel, which must then assume the worst.
        may_jump = any(x.law.may_jump for x in parts) or len(parts) > 1
        self._usually = has_python_law, may_jump, bool(self._varying or self._held.controls)
        self.loop.expect(*self._usually)
        self.rewind(0.0)

    def _groups(self) -> list[Group]:
        """The first carries the time, so its weights cannot wait for Python."""
        held = self._held.controls
        return groups_of(self.system.controls, self.n) + (groups_of(held, self.n) if held else [])

    def restart(self) -> None:
        self._level_until = -math.inf

    def _look_ahead(self, stop: float) -> None:
        """Where every law is held and constant, the loop need not ask for their weights."""
        slack = COINCIDENT * self.system.duration
        if self._held.are_all and stop > max(self._level_until, self.loop.t) + slack:
            if self._held.are_level(self.loop.t, stop):
                self._level_until = stop
                self.loop.expect(self._held.has_diagonal, False, bool(self._varying))
            else:
                self.loop.expect(*self._usually)

    def rewind(self, t: float) -> None:
        """Take the state to be that at time t."""
        system, run = self.system, self._run
        first = min(system.duration, 2 / system.scale(system.progress(t)))
        # Some stages run backwards, which must not let the noise grow much.
        longest = min(4 / (self.decay + 1e-300), run.options.max_step or math.inf)
        shortest = COINCIDENT * system.duration
        atol = run.final_error or run.tolerance
        self.loop.restart(t, first, longest, shortest, atol, run.max_steps)

    def advance(self, t: float, later: np.ndarray = NO_BREAKPOINTS) -> None:
        if not self._ahead and t - self.loop.t > COINCIDENT * self.system.duration:
            self._look_ahead(later[-1] if len(later) else t)
        if self._ahead:
            self._ahead.popleft()
        elif t - self.loop.t <= COINCIDENT * self.system.duration or not len(later):
            self.run(np.array([t]))
        else:
            breakpoints = np.append(t, later[: len(self._kept)])
            ending, passed = self.loop.run_ahead(_native.isa, self, breakpoints, self._kept)
            self._review(ending)
            self._ahead.extend(self._kept[: passed - 1])
        self.t = t

    @functools.cached_property
    def _kept(self) -> np.ndarray:
        count = kept_states(self.state.size)
        return _aligned(count * self.state.size, complex).reshape(count, -1)

    @property
    def current(self) -> np.ndarray:
        """The state at the last time that was asked for, which the loop may have left behind."""
        return self._ahead[0] if self._ahead else self.state

    def finish(self, timeline: Timeline) -> None:
        if self.system.feedback.is_held or self._usually[1]:
            return super().finish(timeline)
        self.run(timeline.own_breakpoints[0])

    def run(self, breakpoints: np.ndarray, mesh: np.ndarray | None = None) -> bool:
        """Step through the breakpoints, unless the ends of the steps overflow ``mesh``."""
        return self._review(self.loop.advance(_native.isa, self, breakpoints, mesh))

    def replay(
        self,
        state: np.ndarray,
        mesh: np.ndarray,
        steps: int,
        gradients: list[np.ndarray] | None = None,
    ) -> None:
        """Take a state through given steps; loop.h describes ``rqa_replay``."""
        self._review(self.loop.replay(_native.isa, self, state, mesh, steps, gradients))

    def _review(self, ending: str | None) -> bool:
        loop, feedback = self.loop, self.system.feedback
        if feedback.law and self._kernel:
            feedback.law.largest = loop.largest
            if loop.floor_reached:
                feedback.law.reach_floor()
        if ending == "lost":
            raise feedback.lost_state(loop.t)
        if ending == "stalled":
            error = qutip.solver.IntegratorException(
                f"method 'split' stopped at t = {loop.t:g} with steps of {loop.step:.3g}; "
                "raise options['atol'] or options['nsteps']"
            )
            raise feedback.explain_failure(loop.t, error, stalled=True)
        return ending is None

    def poll(self) -> None:
        steps, self._polled_steps = self.loop.steps - self._polled_steps, self.loop.steps
        self._watch(self.loop.t, steps)

    def find_diagonal(self, t: float, is_coarse: bool) -> None:
        state = self._shaped(self._coarse if is_coarse else self.state)
        self._diagonal[: self.system.size] = self.system.at(t, state, self._diagonals).diagonal

    def begin_stage(self, t: float) -> None:
        if self._held.controls:
            self._held.set_to(t)

    def is_stiff(self, t: float, largest: float) -> bool:
        feedback = self.system.feedback
        assert isinstance(feedback, ContinuousFeedback)
        feedback.law.largest = largest
        return feedback.check_stiffness(t, self.system.progress(t))

    def _shaped(self, state: np.ndarray) -> np.ndarray:
        """The state in the shape that `Frame.weights` takes."""
        return state

    @abstractmethod
    def pair_with_adjoint(self, objective: Hamiltonian) -> np.ndarray:
        """The state, and after it the adjoint for the mean of this operator."""


class KetSplitting(Splitting, Flow):
    def __init__(self, run: Run, kets: np.ndarray) -> None:
        super().__init__(run, kets.size // run.system.size)
        self.set_kets(kets)

    def _regauge(self, values: np.ndarray, unit: complex) -> np.ndarray:
        """It takes half of the spins at a time, which needs no array of the state's size."""
        low = self.n // 2
        shaped = values.reshape(-1, 1 << (self.n - low), 1 << low)
        shaped *= _gauge(self.n - low, unit)[:, None]
        shaped *= _gauge(low, unit)
        return values.reshape(-1, 1 << self.n)

    def kets(self) -> np.ndarray:
        if self.n <= _MOST_GAUGED_AT_ONCE:
            out = aligned_empty(self.state.size, complex).reshape(-1, self.system.size)
            return np.multiply(self.current.reshape(out.shape), _gauge(self.n, -1j), out=out)
        return self._regauge(self.current.copy(), -1j)

    def set_kets(self, kets: np.ndarray) -> None:
        self.state[:] = kets.reshape(-1)
        self._regauge(self.state, 1j)

    def pair_with_adjoint(self, objective: Hamiltonian) -> np.ndarray:
        if objective.flip or objective.others:
            adjoint = self._regauge(objective.apply(self.entries()), 1j)[0]
        else:
            adjoint = objective.apply(self.state)
        return np.concatenate([self.state, adjoint], out=_aligned(2 * self.state.size, complex))

    def probabilities(self) -> np.ndarray:
        p, total = squares(self.current, len(self.state))
        p /= total
        return p

    def entries(self) -> np.ndarray:
        return self.kets()[0]

    def state_for_law(self, needs_coherences: bool) -> np.ndarray:
        return self.kets().ravel() if needs_coherences else self.current

    def states(self) -> list[qutip.Qobj]:
        ket = self.kets()[0]
        ket *= self.system.shifted_phase(self.t)
        return [self.system.space.ket(ket)]


class DensitySplitting(Splitting):
    """``start`` is a ket or a density matrix."""

    def __init__(self, run: Run, start: np.ndarray, noise: list[LocalNoise]) -> None:
        system, n = run.system, run.system.space.basis.n
        self._varying = [x for x in noise if x.varies]
        self._constant = generators([x for x in noise if not x.varies], n, 0.0)
        self._generators = self._constant.copy()
        self.decay = decay_rate(self._constant)
        super().__init__(run, system.size)
        self._factors, matrix = _gauge(n, 1j), self._shaped(self.state)
        if start.size == system.size:
            ket = start.ravel() * self._factors
            np.outer(ket, ket.conj(), out=matrix)
        else:
            np.multiply(start, self._factors[:, None], out=matrix)
            matrix *= self._factors.conj()

    def _shaped(self, state: np.ndarray) -> np.ndarray:
        return state.reshape(self.system.size, -1)

    def _groups(self) -> list[Group]:
        controls = [*self.system.controls, *self._held.controls]
        return [Group([(w, field_generators(x.strings, self.n)) for w, x in controls if x.strings])]

    def begin_stage(self, t: float) -> None:
        super().begin_stage(t)
        if self._varying and self._generators is not None:
            self._generators[:] = self._constant + generators(self._varying, self.n, t)

    def pair_with_adjoint(self, objective: Hamiltonian) -> np.ndarray:
        adjoint = objective.apply(np.diag(self._factors.conj()), self.system.size)
        adjoint *= self._factors[:, None]
        pair = _aligned(2 * self.state.size, complex)
        return np.concatenate([self.state, adjoint.ravel()], out=pair)

    def probabilities(self) -> np.ndarray:
        p = self._shaped(self.current).diagonal().real.clip(0)
        return p / p.sum()

    def entries(self) -> np.ndarray:
        matrix = self._shaped(self.current) * self._factors
        matrix *= self._factors.conj()[:, None]
        return matrix

    def states(self) -> list[qutip.Qobj]:
        data = qutip.data.Dense(self.entries(), copy=False)
        return [qutip.Qobj(data, dims=[self.system.dims] * 2, isherm=True, copy=False)]
