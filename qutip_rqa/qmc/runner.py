"""Running the kernel on threads, while this one watches the clock and Ctrl-C."""

import math
import time
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from dataclasses import dataclass

import numpy as np

from .. import _native
from .._guards import memory
from .._reporting import progress_bars
from .._system import POLL_SECONDS
from . import _kernel
from .models import Model

MOVES = ("local", "cluster", "auto")
MOST_RECORDS = 1000
LANES = 16
_JOB_ATTEMPTS = 1 << 23  # long enough to hide the cost of a call
_BRIEF_WORK = 1 << 25  # attempts times a replica's bytes; over too soon to need watching
_TICKS = 100


@dataclass(kw_only=True)
class Plan:
    """The fields of rqa_plan in kernel.h."""

    slices: int
    sweeps: int
    weights: np.ndarray
    hopping: np.ndarray
    moves: int = 0
    first_sweep: int = 0
    strength: np.ndarray | None = None
    lam: np.ndarray | None = None
    marginals: np.ndarray | None = None
    exponent: float = 0.0
    floor: float = 0.0
    target: float = -math.inf
    key: tuple[int, ...] = (0, 0)
    initial: np.ndarray | None = None

    @property
    def steps(self) -> int:
        return len(self.weights)

    @property
    def stride(self) -> int:
        return -(-self.steps // MOST_RECORDS)

    @property
    def initial_steps(self) -> tuple[int, int]:
        """The distance between runs and between slices in ``initial``; 0 where they share."""
        if self.initial is None:
            return 0, 0
        runs, slices, n = self.initial.shape
        return slices * n * (runs > 1), n * (slices > 1)


def require_memory(model: Model, slices: int, steps: int, runs: int, threads: int) -> None:
    lanes = LANES * -(-slices // LANES)
    each_thread = lanes * (model.bytes_per_lane + 160) + model.n * (lanes // 2 + 64)
    each_run = 2 * model.n * (slices + 1) + 64 * min(steps, MOST_RECORDS) + 64
    memory.require(
        min(threads, runs) * each_thread + runs * each_run + 100 * steps,
        f"Monte Carlo with {runs} runs of {steps} steps on {slices} slices of {model.n} spins",
        "Use fewer runs, slices or steps.",
    )


class Output:
    """The fields of rqa_output in kernel.h, and the flag that stops the kernel."""

    def __init__(self, n: int, plan: Plan, runs: int) -> None:
        shape = (-(-plan.steps // plan.stride), runs)
        self.best = np.empty((runs, n), np.int8)
        self.final = np.empty((runs, plan.slices, n), np.int8)
        self.lowest, self.accepted = np.zeros(shape), np.zeros(shape)
        self.mean = np.zeros(shape) if plan.slices > 1 else self.lowest
        self.kinks = np.zeros(shape) if plan.slices > 1 else None
        self.best_energy = np.full(runs, np.inf)
        self.sweeps = np.full(runs, -1, np.int64)
        self.floor_reached = np.zeros(runs, np.int8)
        self.stop = np.zeros(1, np.intc)
        self.stopped_by: str | None = None


def run(
    model: Model, plan: Plan, runs: int, threads: int, deadline: float, progress_bar: object
) -> Output:
    out, sweeps = Output(model.n, plan, runs), plan.steps * plan.sweeps
    together = 1 if plan.strength is not None else max(LANES // plan.slices, 1)
    batches = -(-runs // together)
    wanted = _JOB_ATTEMPTS // (sweeps * together * plan.slices * max(model.n, 1))
    size = together * max(1, min(wanted, batches // (4 * threads - 3)))
    jobs = iter(range(0, runs, size))
    bar, shown = progress_bars.start(progress_bar, _TICKS), 0

    def work() -> None:
        for first in jobs:
            count = min(size, runs - first)
            status = _kernel.anneal(_native.isa, model, plan, out, first, count, together)
            if status == 1:
                raise MemoryError("the Monte Carlo kernel could not allocate its work arrays")
            if status == 2:
                raise ValueError(
                    "W^(q/N) overflows a double: bring q nearer 0, lower lam, or raise the floor"
                )
            if out.stop[0]:
                return

    attempts = sweeps * runs * plan.slices * model.n
    if attempts * model.bytes_per_lane <= _BRIEF_WORK and threads == 1 and not progress_bar:
        work()
        return out
    with ThreadPoolExecutor(min(threads, batches)) as pool:
        try:
            workers = [pool.submit(work) for _ in range(min(threads, batches))]
            while True:
                # A limit that is already past still lets the first runs start.
                pause = min(POLL_SECONDS, max(deadline - time.perf_counter(), 0.002))
                done, going = wait(workers, pause, FIRST_EXCEPTION)
                for worker in done:
                    worker.result()
                if progress_bar:
                    fraction = out.sweeps.clip(0).mean() / sweeps if going else 1
                    for _ in range(shown, shown := max(shown, int(_TICKS * fraction))):
                        bar.update()
                if not going:
                    break
                if time.perf_counter() >= deadline and out.sweeps.max() >= 0:
                    out.stopped_by = "time_limit"
                    break
        except KeyboardInterrupt:
            out.stopped_by = "interrupt"
        finally:
            out.stop[0] = 1
    bar.finished()
    return out
