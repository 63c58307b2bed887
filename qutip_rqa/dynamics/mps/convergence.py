"""Choosing the steps, and measuring the errors of the steps and of the truncation."""

import contextlib
import math
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._native.blas import one_blas_thread
from ..._reporting import progress_bars
from ..._system import result_of
from ...errors import StiffnessError
from .mesh import Mesh, Steps
from .recording import Record, Requested
from .state import bond_caps, require_room
from .stepping import Evolution, Layout, LostState
from .switches import Switches, refuse_multiplying

_MOST_ROUNDS, _ROUNDS_FOR_SWITCHES, _FEW_JUMPS = 6, 5, 3
_MOST_PHASE = _MOST_SAMPLES = 1e5
# Sweeps that each drop a norm δ move a spin by less than δ for every so many of them.
_SWEEPS_FOR_A_NORM = 120
ROUNDING = 2e-15  # the least weight that the kernel can tell from 0
_ERROR_OF_ROUNDING = 3e-8  # of a spin, which is about the square root of that
_FARTHEST = 12  # places between two spins whose final correlation is compared
_FEWEST_FOR_BLAS_THREADS = 192  # as a bond


class Converged(NamedTuple):
    record: Record
    steps: Steps
    cutoff: float
    step_error: float
    truncation_error: float
    cutoff_error: float  # the part of truncation_error that is not due to max_bond
    broken_symmetry: float  # the largest ⟨σz⟩, where all should be 0

    def has_short_steps(self, tolerance: float) -> bool:
        """Whether they are short enough. Shorter ones cannot mend a truncation."""
        return self.step_error <= max(tolerance, self.truncation_error / 2)


@dataclass
class Convergence:
    """A run is compared with one of doubled steps, and that with one of smaller bonds.

    Those two have the chain reversed and tiny random fields, so that a result which the feedback
    draws from the errors of one run does not agree with them.
    """

    layout: Layout
    spinors: np.ndarray
    times: np.ndarray
    requested: Requested
    max_bond: int
    cutoff: float | None
    tolerance: float
    threads: int
    progress_bar: object

    def __post_init__(self) -> None:
        self.model, self._cancelled = self.layout.model, threading.Event()
        model = self.model
        self._has_large_bonds = bond_caps(model.n, self.max_bond).max() >= _FEWEST_FOR_BLAS_THREADS
        self._runs_two = self.threads > 1 and not self._has_large_bonds
        require_room(
            model.n, self.max_bond, max(self.layout.width, self._reversed.width), 1 + self._runs_two
        )
        self._unit = model.energy_unit

    @cached_property
    def _reversed(self) -> Layout:
        return Layout(self.model, self.layout.order[::-1])

    def run(self) -> Converged:
        tolerance, layout = self.tolerance, self.layout
        samples = Evolution(layout, self.spinors, 1, 0.0, tolerance).feedback.breakpoints
        if len(samples) > 2 * _MOST_SAMPLES:  # each is taken, and then used
            raise ValueError(
                f"this interval means {len(samples) / 2:.3g} samples, and the limit is "
                f"{_MOST_SAMPLES:.0e}; lengthen it, or use State() to observe at every instant"
            )
        mesh = Mesh(self.model, self.times, samples)
        if mesh.phase > _MOST_PHASE:
            raise ValueError(
                f"these energies and this duration need some {mesh.phase:.0e} steps, and the limit "
                f"is {_MOST_PHASE:.0e}; rescale the problem or shorten the duration"
            )
        cost = len(layout.layers) + 0.1, 2 * layout.curved_laws
        aim, errors, found = tolerance / 2, list[float](), None
        with self._blas_threads():
            spare_rounds, switches, points = _ROUNDS_FOR_SWITCHES, list[Switches](), np.zeros(0)
            while len(errors) < _MOST_ROUNDS:
                steps = mesh.steps(aim, cost)
                with contextlib.suppress(LostState):
                    found = self._round(steps)
                    switches.append(found.record.switches)
                    refuse_multiplying(switches, tolerance)
                    if [x.jump_count > _FEW_JUMPS for x in switches].count(True) == 1:
                        self._refuse_chatter(found)
                    # Where a switch has vanished the state grazes it, so its short steps stay.
                    if switches[1:] and len(switches[-1].times) < len(switches[-2].times):
                        samples = np.append(samples, points)
                    if len(points := self._around_switches(found)):
                        mesh = Mesh(self.model, self.times, np.append(samples, points))
                        if spare_rounds and found.record.switches.error > tolerance / 4:
                            spare_rounds -= 1
                            continue
                errors.append(found.step_error if found and found.steps is steps else math.inf)
                if found and (self._is_final(found) or self._has_stalled(errors)):
                    return found
                factor = max(tolerance / 2 / errors[-1], 3.0**-steps.scheme.order)
                aim = factor * min(aim, mesh.likely_error(steps))
        if found is None:
            raise StiffnessError(
                "the reinforcement is too large for any steps that were tried. Bring q nearer 0, "
                "lower |r| or lam, or bound S with Reinforcement(floor=...)"
            )
        return found

    def _refuse_chatter(self, found: Converged) -> None:
        """Steps that are shorter everywhere show it far sooner than those that seek each switch."""
        rounds, (scheme, _, ends) = [found.record.switches], found.steps
        if (count := rounds[0].jump_count) <= _FEW_JUMPS or self._is_final(found):
            return
        for _ in range(2):
            ends = np.interp(np.arange(3 * len(ends) - 2) / 3, np.arange(len(ends)), ends)
            limits = self.max_bond, found.cutoff, self.tolerance
            evolution = Evolution(self.layout, self.spinors, *limits)
            record = Record(evolution, scheme, ends, ends[-1:], [], Requested(), lambda: None)
            rounds.append(record.switches)
            if abs(rounds[-1].jump_count - count) < 2 or rounds[-1].error < rounds[0].error / 4:
                return
        refuse_multiplying(rounds, self.tolerance)

    def _around_switches(self, found: Converged) -> np.ndarray:
        if self._is_final(found):
            return np.zeros(0)
        longest = float(np.diff(found.steps.coarse).max())
        return found.record.switches.graded_points(self.tolerance / 2, longest, self.model.duration)

    def _is_final(self, found: Converged) -> bool:
        """Shorter steps cannot mend a broken symmetry either."""
        return found.has_short_steps(self.tolerance) or found.broken_symmetry > 100 * self.tolerance

    def _has_stalled(self, errors: list[float]) -> bool:
        """The remainder at q ≠ 0 may need much shorter steps before it converges at all."""
        waited = errors[-3 - bool(self.layout.curved_laws) :]
        return len(waited) > 2 + bool(self.layout.curved_laws) and waited[-1] > waited[0] / 4

    @contextlib.contextmanager
    def _blas_threads(self) -> Iterator[None]:
        from threadpoolctl import threadpool_limits

        is_threaded = self.threads > 1 and self._has_large_bonds
        with threadpool_limits(self.threads) if is_threaded else one_blas_thread():
            yield

    def _round(self, steps: Steps) -> Converged:
        model, tolerance, scheme = self.model, self.tolerance, steps.scheme
        sweeps = len(steps.fine) * len(scheme.inner)
        harmless = min((_SWEEPS_FOR_A_NORM * tolerance / sweeps) ** 2, 1e-5)
        cutoff = harmless if self.cutoff is None else self.cutoff
        is_symmetric = model.is_flip_symmetric(self.spinors)
        order = self.layout.order.tolist()
        pairs = [(a, b) for k, a in enumerate(order) for b in order[k + 1 : k + 1 + _FARTHEST]]
        bar = progress_bars.start(self.progress_bar, len(steps.fine) + len(steps.coarse) - 2)

        def record(
            is_check: bool, max_bond: int, is_counted: bool = True, cutoff: float = cutoff
        ) -> Record:
            def tick() -> None:
                if self._cancelled.is_set():
                    raise KeyboardInterrupt
                if is_counted:
                    bar.update()

            random = np.random.default_rng(0).uniform(-1, 1, (model.n, 3))
            bias = is_check * tolerance / 100 / model.duration * random
            layout, ends = (self._reversed, steps.coarse) if is_check else (self.layout, steps.fine)
            evolution = Evolution(layout, self.spinors, max_bond, cutoff, tolerance, bias)
            return Record(
                evolution,
                scheme,
                ends,
                self.times,
                pairs,
                self.requested if is_counted and not is_check else None,
                tick,
                is_symmetric,
            )

        if self._runs_two:
            with ThreadPoolExecutor(1) as pool:
                try:
                    check = pool.submit(record, True, self.max_bond)
                    fine, coarse = record(False, self.max_bond), result_of(check)
                finally:
                    self._cancelled.set()
            self._cancelled.clear()
        else:
            coarse, fine = record(True, self.max_bond), record(False, self.max_bond)
        bar.finished()
        change = coarse.distance(fine, self._unit)
        # The discarded norms bound the error, but generously, so a run with smaller bonds decides.
        truncation = min(2 * fine.amplitude, 2.0)
        if truncation > tolerance and self.max_bond > 1:
            smaller = record(True, min(self.max_bond * 3 // 4, self.max_bond - 1), False)
            truncation = min(
                truncation, max(smaller.distance(coarse, self._unit), fine.amplitude**2 / 100)
            )
        by_cutoff = 0.0
        if cutoff > 1.01 * harmless and fine.whole_amplitude > tolerance / 10:
            closer = record(False, self.max_bond, False, max(harmless, cutoff / 1000))
            by_cutoff = 2 * fine.distance(closer, self._unit)
        elif harmless < ROUNDING and (fine.bonds < bond_caps(model.n, self.max_bond)).any():
            by_cutoff = min(_ERROR_OF_ROUNDING, 2 * change)
        by_steps = 1.5 * change / (2**scheme.order - 1) + fine.switches.error
        broken = float(abs(fine.spins).max()) if fine.is_symmetric and model.anneal._laws else 0.0
        return Converged(fine, steps, cutoff, by_steps, truncation + by_cutoff, by_cutoff, broken)
