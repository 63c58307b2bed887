"""The BLAS and LAPACK that SciPy ships: their routines, and a limit on their threads."""

import contextlib
import functools
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from scipy.linalg import cython_blas, cython_lapack


def routine(name: str) -> object:
    """The capsule of its address. It is looked up here, since a cimport needs SciPy to build."""
    return cython_blas.__pyx_capi__.get(name) or cython_lapack.__pyx_capi__[name]


class _SharedLimit:
    """One thread for as long as any job runs in this process.

    OpenBLAS has one limit for the process, which only the thread that set it may lift.
    So a thread of our own holds it from the first job's start to the last one's end. Libraries with
    a limit for each thread get theirs in the job's. Apple's Accelerate cannot be limited at all
    once it has read VECLIB_MAXIMUM_THREADS.
    """

    def __init__(self) -> None:
        self._lock, self._jobs = threading.Lock(), 0
        self._holder: ThreadPoolExecutor
        self._limit = contextlib.ExitStack()

    @functools.cached_property
    def _pools(self) -> Any:
        from threadpoolctl import ThreadpoolController

        return ThreadpoolController()

    def _set(self) -> None:
        self._limit.enter_context(self._pools.limit(limits=1))

    @contextlib.contextmanager
    def held(self) -> Iterator[None]:
        with self._lock:
            if not self._jobs:
                self._holder = ThreadPoolExecutor(1)
                self._holder.submit(self._set).result()
            self._jobs += 1
        try:
            with self._pools.limit(limits=1):
                yield
        finally:
            with self._lock:
                self._jobs -= 1
                if not self._jobs:
                    self._holder.submit(self._limit.close)
                    self._holder.shutdown()


one_blas_thread = _SharedLimit().held
