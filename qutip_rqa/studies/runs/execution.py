"""Handing jobs to an executor, a bounded number at a time, and storing what comes back."""

import contextlib
import uuid
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from queue import SimpleQueue
from typing import Any

from ..._guards import checks
from ..._native.blas import one_blas_thread
from ..._system import next_in
from ..checkpoints.checkpoint import Checkpoint
from .job import Outcome

_ATTEMPTS = 3
_FOREIGN_PENDING = 256
_IDLE_SECONDS = 30
_LIMITS = "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"
_ONE_THREAD = dict.fromkeys(_LIMITS, "1")

Job = Callable[[], Outcome]
Task = tuple[str, Job]
Batches = Generator[list[tuple[str, Outcome]], None, None]


def _work(job: Job, _ticket: str) -> Outcome:
    """The ticket makes each task unique, since Dask runs tasks that look alike only once."""
    # One BLAS thread on any executor: no oversubscription, and the same rounding everywhere.
    with one_blas_thread():
        return job()


class Runner:
    def __init__(
        self, executor: Executor | int | None, max_pending: int | None, threads: object
    ) -> None:
        import loky

        self.foreign = executor if isinstance(executor, Executor) else None
        self.workers = 0
        if executor is None:
            self.workers = max(1, loky.cpu_count() // checks.integer("threads", threads))
        elif checks.is_integer(executor):
            self.workers = checks.integer("executor", executor, most=1024)
        elif self.foreign is None:
            hint = "; pass client.get_executor()" if hasattr(executor, "get_executor") else ""
            raise TypeError(
                "executor must be a concurrent.futures.Executor or a number of workers, "
                f"got {type(executor).__name__}{hint}"
            )
        default = 4 * self.workers or _FOREIGN_PENDING
        max_pending = default if max_pending is None else max_pending
        self.max_pending = checks.integer("max_pending", max_pending)
        self._pool: Any = None

    def run(
        self, tasks: Iterable[Task], checkpoint: Checkpoint, *, retry_failed: bool = False
    ) -> Generator[tuple[str, Outcome], None, None]:
        """Each task's outcome, in any order; a new one is stored before it is yielded."""
        known: deque[tuple[str, Outcome]] = deque()

        def unfinished() -> Iterator[Task]:
            for key, job in tasks:
                stored = checkpoint.get(key)
                if stored is None or (stored.error and retry_failed):
                    yield key, job
                else:
                    known.append((key, stored))

        if self.workers == 1:
            batches: Batches = ([(key, job())] for key, job in unfinished())
        else:
            batches = self._in_parallel(unfinished())
        with one_blas_thread(), contextlib.closing(batches):
            for batch in batches:
                checkpoint.put(batch)
                known.extend(batch)
                while known:
                    yield known.popleft()
        yield from known

    def _submit(self, job: Job) -> Future[Outcome]:
        import loky

        if self.foreign is None:
            self._pool = loky.get_reusable_executor(
                self.workers, timeout=_IDLE_SECONDS, env=_ONE_THREAD
            )
        # The wrapper lets lambdas and a notebook's functions reach any process.
        portable = loky.wrap_non_picklable_objects(job, keep_wrapper=False)
        try:
            return (self.foreign or self._pool).submit(_work, portable, uuid.uuid4().hex)
        except BrokenExecutor as error:  # a worker died since the pool was last looked at
            broken: Future[Outcome] = Future()
            broken.set_exception(error)
            return broken

    def _in_parallel(self, tasks: Iterator[Task]) -> Batches:
        pending: dict[Future[Outcome], Task] = {}
        done: SimpleQueue[Future[Outcome]] = SimpleQueue()
        suspects: deque[Task] = deque()
        losses: Counter[str] = Counter()
        try:
            while True:
                # A dying worker takes other jobs with it, so each of those runs again alone.
                while not pending or (len(pending) < self.max_pending and not losses):
                    task = suspects.popleft() if suspects else next(tasks, None)
                    if task is None:
                        break
                    future = self._submit(task[1])
                    pending[future] = task
                    future.add_done_callback(done.put)
                if not pending:
                    return
                batch, fatal = [], None
                for future in [next_in(done), *(done.get() for _ in range(done.qsize()))]:
                    key, _ = task = pending.pop(future)
                    try:
                        batch.append((key, future.result()))
                    except (Exception, CancelledError) as error:  # the job catches its own
                        losses[key] += 1
                        if self.foreign is not None and isinstance(error, BrokenExecutor):
                            fatal = error
                        elif losses[key] < _ATTEMPTS:
                            suspects.append(task)
                        else:
                            batch.append((key, Outcome.failure(error)))
                for key, _ in batch:
                    del losses[key]
                yield batch
                if fatal is not None:
                    raise BrokenExecutor(
                        "the executor lost a worker and cannot go on; with a checkpoint, the same "
                        "call on a new executor resumes"
                    ) from fatal
        finally:
            if pending and self._pool is not None:
                self._pool.shutdown(kill_workers=True)
            for future in pending:
                future.cancel()
