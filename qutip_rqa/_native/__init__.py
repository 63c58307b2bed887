"""What the compiled kernels share: the instruction set, aligned arrays and threads."""

import os
import threading
from collections.abc import Callable
from functools import partial
from queue import SimpleQueue
from typing import Any, TypeVar

from ._cpu import aligned_empty, widest_isa

T = TypeVar("T")

INSTRUCTION_SETS = ("portable", "avx2", "avx512")[: widest_isa() + 1]


def instruction_sets() -> tuple[str, ...]:
    """List the compiled instruction sets that this processor can run.

    The kernels use the last, or the one that the environment variable ``QUTIP_RQA_SIMD`` names when
    the package is imported.

    Returns
    -------
    tuple of str
        Some of "portable", "avx2" and "avx512", from the narrowest vectors to the widest.

    Examples
    --------
    >>> rqa.instruction_sets()[0]
    'portable'
    """
    return INSTRUCTION_SETS


def _requested_isa() -> int:
    name = os.environ.get("QUTIP_RQA_SIMD") or INSTRUCTION_SETS[-1]
    if name not in INSTRUCTION_SETS:
        raise ValueError(
            f"QUTIP_RQA_SIMD must be one of {INSTRUCTION_SETS} on this processor, got {name!r}"
        )
    return INSTRUCTION_SETS.index(name)


isa = _requested_isa()


class ThreadPool:
    """Threads that each run one chunk of a kernel, called as f(isa, ..., chunk, chunks).

    Plain queues carry the work, since a future for each chunk costs a tenth of a kernel's time.
    """

    def __init__(self, threads: int = 1) -> None:
        self.threads, self._lock = threads, threading.Lock()
        self._helpers: list[_Helper] = []

    def __reduce__(self) -> tuple[type, tuple[int]]:
        return ThreadPool, (self.threads,)

    def run(self, kernel: Callable[..., T], *arguments: object) -> list[T]:
        if self.threads == 1:
            return [kernel(isa, *arguments, 0, 1)]
        with self._lock:
            try:
                while len(self._helpers) < self.threads - 1:
                    self._helpers.append(_Helper())
                for chunk, helper in enumerate(self._helpers, 1):
                    helper.calls.put(partial(kernel, isa, *arguments, chunk, self.threads))
                own = kernel(isa, *arguments, 0, self.threads)
                return [own, *map(_Helper.result, self._helpers)]
            except BaseException:  # results that wait in the queues must not pass for later ones
                self.close()
                raise

    def close(self) -> None:
        helpers, self._helpers = self._helpers, []
        for helper in helpers:
            helper.calls.put(None)
        for helper in set(helpers) - {threading.current_thread()}:
            helper.join()


class _Helper(threading.Thread):
    def __init__(self) -> None:
        super().__init__(daemon=True)
        self.calls: SimpleQueue[Callable[[], object] | None] = SimpleQueue()
        self._results: SimpleQueue[object] = SimpleQueue()
        self.start()

    def run(self) -> None:
        while (call := self.calls.get()) is not None:
            try:
                result = call()
            except Exception as error:
                result = error
            del call  # its arrays must be free before the caller allocates the next
            self._results.put(result)

    def result(self) -> Any:
        result = self._results.get()
        if isinstance(result, Exception):
            raise result
        return result


ONE_THREAD = ThreadPool()
