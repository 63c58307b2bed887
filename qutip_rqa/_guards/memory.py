"""Refusing work that cannot fit, before anything is allocated."""

import contextlib
import functools
import math
import os
import resource
from collections.abc import Iterator
from pathlib import Path

_OWN_GROUPS, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def _group_limit_files() -> Iterator[Path]:
    """A container's limit is at the root, and a batch job's in its own group or one above."""
    roots = {"": (_GROUPS, "memory.max"), "memory": (_GROUPS / "memory", "memory.limit_in_bytes")}
    groups = dict.fromkeys(roots, "/")
    with contextlib.suppress(OSError, ValueError):
        for line in _OWN_GROUPS.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            groups |= dict.fromkeys(controllers.split(","), group)
    for controller, (root, name) in roots.items():
        group_path = Path(groups[controller].lstrip("/"))
        yield from (root / folder / name for folder in (group_path, *group_path.parents))


@functools.cache
def _machine_limit() -> int:
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    for file in _group_limit_files():
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(file.read_text()))
    address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
    if address_space != resource.RLIM_INFINITY:
        limits.append(address_space)
    return min(limits)


def limit() -> int:
    """Bytes that one call may use."""
    setting = os.environ.get("QUTIP_RQA_MAX_GB")
    if not setting:
        return _machine_limit()
    try:
        return int(float(setting) * 1e9)
    except (ValueError, OverflowError):
        raise ValueError(f"QUTIP_RQA_MAX_GB must be a finite number, got {setting!r}") from None


def _readable(size: int) -> str:
    if size < 10**15:
        return f"{size / 1e9:,.3g} GB" if size < 10**11 else f"{size / 1e9:,.0f} GB"
    return f"about 10^{math.log10(size) - 9:.0f} GB"


def require(size: int, task: str, advice: str = "") -> None:
    if size > limit():
        raise MemoryError(
            f"{task} needs {_readable(size)} of memory, and the limit here is "
            f"{_readable(limit())}. {advice}".strip()
        )
