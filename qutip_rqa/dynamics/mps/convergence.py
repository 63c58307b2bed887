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

_MOST_ROUNDS = 6
_MOST_PHASE = 1e5
_FARTHEST = 12  # places between two spins whose final correlation is compared
_FEWEST_FOR_BLAS_THREADS = 192  # as a bond


class Converged(NamedTuple):
    record: Record
    steps: Steps
    cutoff: float
    step_error: float
    truncation_error: float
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
        self._unit = model.n * float(model.strengths[1].max() or 1.0)  # of the energy

    @cached_property
    def _reversed(self) -> Layout:
        return Layout(self.model, self.layout.order[::-1])

    def run(self) -> Converged:
        tolerance, layout = self.tolerance, self.layout
        samples = Evolution(layout, self.spinors, 1, 0.0, tolerance).feedback.breakpoints
        mesh = Mesh(self.model, self.times, samples)
        if mesh.phase > _MOST_PHASE:
            raise ValueError(
                f"these energies and this duration need some {mesh.phase:.0e} steps, and the limit "
                f"is {_MOST_PHASE:.0e}; rescale the problem or shorten the duration"
            )
        cost = len(layout.layers) + 0.1, 2 * layout.curved_laws
        aim, errors, found = tolerance / 2, list[float](), None
        with self._blas_threads():
            for _ in range(_MOST_ROUNDS):
                steps = mesh.steps(aim, cost)
                with contextlib.suppress(LostState):
                    found = self._round(steps)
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
        cutoff = min((120 * tolerance / sweeps) ** 2, 1e-5) if self.cutoff is None else self.cutoff
        order = self.layout.order.tolist()
        pairs = [(a, b) for k, a in enumerate(order) for b in order[k + 1 : k + 1 + _FARTHEST]]
        bar = progress_bars.start(self.progress_bar, len(steps.fine) + len(steps.coarse) - 2)

        def record(is_check: bool, max_bond: int, is_counted: bool = True) -> Record:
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
                None if is_check else self.requested,
                tick,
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
        is_symmetric = (
            model.is_flip_symmetric
            and abs(self.spinors[:, 0] ** 2 - self.spinors[:, 1] ** 2).max() < 1e-12
        )
        broken = float(abs(fine.spins).max()) if is_symmetric and model.anneal._laws else 0.0
        return Converged(
            fine, steps, cutoff, 1.5 * change / (2**scheme.order - 1), truncation, broken
        )
