"""Kets and density matrices in the compiled loop, and what that loop asks of Python."""

from __future__ import annotations

import functools
import math
import threading
from collections import deque
from typing import Any

import numpy as np
import qutip

from ... import _native
from ..._native import aligned_empty
from ...reinforcement.bases import squares
from ...spaces import Space
from ..feedback import FixedFeedback
from ..methods import Stepping
from ..stepping import NO_STOPS, Stepper
from ..system import AnnealSystem
from ..timeline import COINCIDENT, StallWatch
from . import local_noise
from ._loop import Loop
from .local_noise import LocalNoise

_FEWEST_FOR_THREADS = 1 << 13  # entries
_MOST_KEPT, _MOST_KEPT_ENTRIES = 7, 1 << 23


def refusal(space: Space) -> str | None:
    """What keeps a Hamiltonian from being split."""
    if not space.flips:
        return "has another driver or sector"
    if space.matrices:
        return "has a problem or a term that is not diagonal"
    if space.frame.rotation is not None:
        return "is reinforced in another basis"
    rough = space.curves.too_rough
    return rough and f"has too many jumps or wiggles in {rough}"


def kept_states(entries: int) -> int:
    """How many stops the loop may run past, keeping the state at each."""
    return min(max(_MOST_KEPT_ENTRIES // entries, 1), _MOST_KEPT)


def options_of(stepping: Stepping) -> dict[str, Any]:
    return stepping.own_options(atol=stepping.method.tolerance)


def _aligned(size: int, dtype: type = float) -> np.ndarray:
    """Small arrays too, since the loop goes over them millions of times."""
    return aligned_empty(max(size, 1024), dtype)[:size]


@functools.cache
def _gauge(n: int, unit: complex) -> np.ndarray:
    """unit^(spins down)."""
    return (
        np.concatenate([(half := _gauge(n - 1, unit)), unit * half]) if n else np.ones(1, complex)
    )


class Splitting(Stepper):
    """Amplitudes are held times i^(spins down), which makes the rotations real."""

    cancelled: threading.Event | None = None  # for a thread, which Ctrl-C does not reach
    decay = 0.0  # a bound on the rate at which the noise shrinks any part of the state
    _generators: np.ndarray | None = None
    _varying: list[LocalNoise] | None = None

    def __init__(self, system: AnnealSystem, rows: int, stepping: Stepping) -> None:
        self.options = options_of(stepping)
        self.system, self.team, self.n = system, system.team, system.space.basis.n
        size, feedback, fields = system.size, system.feedback, system.fields
        self.state, self._coarse, saved = (_aligned(rows * size, complex) for _ in "123")
        self._ahead: deque[np.ndarray] = deque()
        self.t, self._polled_steps = 0.0, 0
        self._watch = StallWatch(system.duration, stepping.patience)
        self._diagonal, scratch = (_aligned(k * max(size, 8)) for k in (1, 4))
        self.form, term, curves = feedback.compiled_form, feedback.term, system.space.curves
        energies = np.ascontiguousarray(system.energies, float).reshape(size)
        self.loop = Loop(
            n=self.n,
            rows=rows,
            duration=system.duration,
            form=self.form,
            exponent=term.exponent if term else 0.0,
            floor=term.floor if term else 0.0,
            alarm=feedback.alarm(system.least_scale),
            tables=[*curves.standard, *(curves.table(x.name, x.function) for x in fields)],
            energies=np.resize(energies, 8) if size < 8 else energies,
            fields=np.concatenate([x.values for x in fields]) if fields else None,
            generators=self._generators,
            noise_varies=bool(self._varying),
            work=(self.state, self._coarse, saved, self._diagonal, scratch),
            parts=self.team.threads if rows * size >= _FEWEST_FOR_THREADS else 1,
        )
        self.rewind(0.0)

    def rewind(self, t: float) -> None:
        """Take the state to be that at time t."""
        system, options = self.system, self.options
        first = min(system.duration, 2 / system.scale(system.progress(t)))
        # Some stages run backwards, which must not let the noise grow much.
        longest = min(4 / (self.decay + 1e-300), options["max_step"] or math.inf)
        shortest = COINCIDENT * system.duration
        self.loop.restart(t, first, longest, shortest, options["atol"], options["nsteps"])

    def advance(self, t: float, later: np.ndarray = NO_STOPS) -> None:
        if self._ahead:
            self._ahead.popleft()
        elif t - self.loop.t <= COINCIDENT * self.system.duration or not len(later):
            self.run(np.array([t]))
        else:
            stops = np.append(t, later[: len(self._kept)])
            ending, passed = self.loop.run_ahead(_native.path, self, stops, self._kept)
            self._review(ending)
            self._ahead.extend(self._kept[: passed - 1])
        self.t = t

    @functools.cached_property
    def _kept(self) -> np.ndarray:
        count = kept_states(self.state.size)
        return _aligned(count * self.state.size, complex).reshape(count, -1)

    @property
    def current(self) -> np.ndarray:
        """The state at the last stop that was asked for, which the loop may have left behind."""
        return self._ahead[0] if self._ahead else self.state

    def run(self, stops: np.ndarray, mesh: np.ndarray | None = None) -> bool:
        """Step through the stops, unless the ends of the steps overflow ``mesh``."""
        return self._review(self.loop.advance(_native.path, self, stops, mesh))

    def replay(
        self, state: np.ndarray, mesh: np.ndarray, steps: int, slopes: list[Any] | None = None
    ) -> None:
        """See ``rqa_replay``."""
        self._review(self.loop.replay(_native.path, self, state, mesh, steps, slopes))

    def _review(self, ending: str | None) -> bool:
        loop, feedback = self.loop, self.system.feedback
        if feedback.term is not None and self.form != "asked":
            feedback.term.largest = loop.largest
            if loop.floor_reached:
                feedback.term.reach_floor()
        if ending == "lost":
            raise feedback.lost_state(loop.t)
        if ending == "stalled":
            error = qutip.solver.IntegratorException(
                f"method 'split' stopped at t = {loop.t:g} with steps of {loop.step:.3g}; "
                "raise options['atol'] or options['nsteps']"
            )
            raise feedback.blame(loop.t, error, stalled=True)
        return ending is None

    def poll(self) -> None:
        if self.cancelled is not None and self.cancelled.is_set():
            raise KeyboardInterrupt
        steps, self._polled_steps = self.loop.steps - self._polled_steps, self.loop.steps
        self._watch(self.loop.t, steps)

    def find_diagonal(self, t: float, is_coarse: bool) -> None:
        state = self._shaped(self._coarse if is_coarse else self.state)
        self._diagonal[: self.system.size] = self.system.coefficients(t, state)[1]

    def is_strained(self, t: float, largest: float) -> bool:
        feedback = self.system.feedback
        assert isinstance(feedback, FixedFeedback)
        feedback.term.largest = largest
        return feedback.watch(t, self.system.progress(t))

    def _shaped(self, state: np.ndarray) -> np.ndarray:
        """As in `Frame.weights`."""
        return state

    def pair_with_adjoint(self, weights: np.ndarray) -> np.ndarray:
        """The state, and after it the adjoint for the objective Σ weights × p."""
        pair = _aligned(2 * self.state.size, complex)
        return np.concatenate([self.state, weights * self.state], out=pair)


class KetSplitting(Splitting):
    def __init__(self, system: AnnealSystem, kets: np.ndarray, stepping: Stepping) -> None:
        super().__init__(system, kets.size // system.size, stepping)
        self.set_kets(kets)

    def _regauge(self, values: np.ndarray, unit: complex) -> np.ndarray:
        """Half of the spins at a time, which needs no array of the state's size."""
        low = self.n // 2
        shaped = values.reshape(-1, 1 << (self.n - low), 1 << low)
        shaped *= _gauge(self.n - low, unit)[:, None]
        shaped *= _gauge(low, unit)
        return values.reshape(-1, 1 << self.n)

    def kets(self) -> np.ndarray:
        return self._regauge(self.current.copy(), -1j)

    def set_kets(self, kets: np.ndarray) -> None:
        self.state[:] = kets.reshape(-1)
        self._regauge(self.state, 1j)

    def probabilities(self) -> np.ndarray:
        p, total = squares(self.current, len(self.state))
        p /= total
        return p

    def entries(self) -> np.ndarray:
        return self.kets()[0]

    def states(self) -> list[qutip.Qobj]:
        ket = self.kets()[0]
        ket *= self.system.shifted_phase(self.t)
        return [self.system.space.ket(ket)]


class DensitySplitting(Splitting):
    """``start`` is a ket or a density matrix."""

    def __init__(
        self,
        system: AnnealSystem,
        start: np.ndarray,
        noise: list[LocalNoise],
        stepping: Stepping,
    ) -> None:
        n = system.space.basis.n
        self._varying = [x for x in noise if x.varies]
        self._constant = local_noise.generators([x for x in noise if not x.varies], n, 0.0)
        self._generators = np.concatenate([self._constant, [local_noise.DRIVER]])
        self.decay = local_noise.decay(self._constant)
        super().__init__(system, system.size, stepping)
        self._factors, matrix = _gauge(n, 1j), self._shaped(self.state)
        if start.size == system.size:
            ket = start.ravel() * self._factors
            np.outer(ket, ket.conj(), out=matrix)
        else:
            np.multiply(start, self._factors[:, None], out=matrix)
            matrix *= self._factors.conj()

    def _shaped(self, state: np.ndarray) -> np.ndarray:
        return state.reshape(self.system.size, -1)

    def find_noise(self, t: float) -> None:
        assert self._generators is not None and self._varying is not None
        self._generators[:-1] = self._constant + local_noise.generators(self._varying, self.n, t)

    def pair_with_adjoint(self, weights: np.ndarray) -> np.ndarray:
        pair = _aligned(2 * self.state.size, complex)
        pair[: self.state.size], pair[self.state.size :] = self.state, 0
        pair[self.state.size :: self.system.size + 1] = weights
        return pair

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
