"""One BLAS thread for as long as any job runs in this process."""

from __future__ import annotations

import contextlib
import functools
import threading
from collections.abc import Iterator
from typing import Any


class _SharedLimit:
    """The limit is the whole process's, so the first job sets it and the last lifts it.

    It cannot reach Apple's Accelerate, which reads only VECLIB_MAXIMUM_THREADS, when it starts.
    """

    def __init__(self) -> None:
        self._lock, self._jobs = threading.Lock(), 0
        self._limit: Any = None

    @functools.cached_property
    def _pools(self) -> Any:
        from threadpoolctl import ThreadpoolController

        return ThreadpoolController()

    @contextlib.contextmanager
    def held(self) -> Iterator[None]:
        with self._lock:
            if not self._jobs:
                self._limit = self._pools.limit(limits=1)
            self._jobs += 1
        try:
            yield
        finally:
            with self._lock:
                self._jobs -= 1
                if not self._jobs:
                    self._limit.restore_original_limits()


one_blas_thread = _SharedLimit().held
