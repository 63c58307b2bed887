"""All that differs between Linux, macOS and Windows. `_native/system.h` does the same for C."""

import contextlib
import ctypes
import mmap
import os
import sys
import time
from collections.abc import Iterator
from concurrent.futures import Future, wait
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import TypeVar

T = TypeVar("T")

# On Windows, Ctrl-C does not end a wait. So every long wait is cut into waits of this length.
POLL_SECONDS = 0.1
_REPLACE_ATTEMPTS = 20
_OWN_GROUPS, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def next_in(queue: SimpleQueue[T]) -> T:
    """Wait for an item, or for Ctrl-C."""
    while True:
        with contextlib.suppress(Empty):
            return queue.get(timeout=POLL_SECONDS)


def result_of(future: Future[T]) -> T:
    """Wait for a result, or for Ctrl-C."""
    while not future.done():
        wait([future], POLL_SECONDS)
    return future.result()


def replace_file(source: Path, target: Path) -> None:
    """Windows cannot replace an open file, and virus scanners hold new files open for a moment."""
    if sys.platform == "win32":
        for _ in range(_REPLACE_ATTEMPTS):
            with contextlib.suppress(PermissionError):
                return os.replace(source, target)
            time.sleep(POLL_SECONDS)
        try:
            return os.replace(source, target)
        except PermissionError as error:
            cause = "the file is read-only, or another program has it open"
            raise PermissionError(error.errno, cause) from error
    os.replace(source, target)


def untouched_pages(size: int) -> mmap.mmap:
    """Bytes that take no physical memory until they are written, and that no fork shares."""
    if sys.platform == "win32":
        return mmap.mmap(-1, size)
    return mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE)


if sys.platform == "win32":

    class _MemoryStatus(ctypes.Structure):
        """Windows's MEMORYSTATUSEX."""

        _fields_ = (
            ("length", ctypes.c_uint32),
            ("load", ctypes.c_uint32),
            ("physical", ctypes.c_uint64),
            ("free_physical", ctypes.c_uint64),
            ("commit_limit", ctypes.c_uint64),  # the system's or the process's, whichever is less
            ("unused", ctypes.c_uint64 * 4),
        )

    def memory_limits() -> Iterator[int]:
        """Each limit in bytes on this process."""
        status = _MemoryStatus(ctypes.sizeof(_MemoryStatus))
        if not ctypes.windll.kernel32.GlobalMemoryStatusEx(ctypes.byref(status)):
            raise ctypes.WinError()
        yield from (status.physical, status.commit_limit)

else:
    import resource

    def memory_limits() -> Iterator[int]:
        """Each limit in bytes on this process."""
        yield os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
        for file in _group_limit_files():
            with contextlib.suppress(OSError, ValueError):
                yield int(file.read_bytes())
        address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
        if address_space != resource.RLIM_INFINITY:
            yield address_space


def _group_limit_files() -> Iterator[Path]:
    """Linux has a container's limit at the root, and a batch job's in its group or one above."""
    roots = {"": (_GROUPS, "memory.max"), "memory": (_GROUPS / "memory", "memory.limit_in_bytes")}
    groups = dict.fromkeys(roots, "/")
    with contextlib.suppress(OSError, ValueError):
        for line in _OWN_GROUPS.read_text("utf-8").splitlines():
            _, controllers, group = line.split(":", 2)
            groups |= dict.fromkeys(controllers.split(","), group)
    for controller, (root, name) in roots.items():
        group_path = Path(groups[controller].lstrip("/"))
        yield from (root / folder / name for folder in (group_path, *group_path.parents))
