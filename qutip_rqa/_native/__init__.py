"""What the compiled kernels share: the vector path, aligned arrays and threads."""

from __future__ import annotations

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from ._cpu import aligned_empty, widest_path

__all__ = ["ALONE", "PATHS", "Team", "aligned_empty", "path"]

T = TypeVar("T")

PATHS = ("portable", "avx2", "avx512")[: widest_path() + 1]


def _requested_path() -> int:
    name = os.environ.get("QUTIP_RQA_SIMD") or PATHS[-1]
    if name not in PATHS:
        raise ValueError(f"QUTIP_RQA_SIMD must be one of {PATHS} on this processor, got {name!r}")
    return PATHS.index(name)


path = _requested_path()


class Team:
    """Threads that each run one share of a kernel, called as f(path, ..., part, parts)."""

    def __init__(self, threads: int = 1) -> None:
        self.threads = threads
        self._pool = ThreadPoolExecutor(threads - 1) if threads > 1 else None

    def run(self, kernel: Callable[..., T], *arguments: Any) -> list[T]:
        if self._pool is None:
            return [kernel(path, *arguments, 0, 1)]
        others = [
            self._pool.submit(kernel, path, *arguments, part, self.threads)
            for part in range(1, self.threads)
        ]
        return [kernel(path, *arguments, 0, self.threads)] + [job.result() for job in others]

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown()


ALONE = Team()
