"""Refusing work that cannot fit, before anything is allocated."""

import functools
import math
import os

from .._system import memory_limits

# A refusal that ends with these words gets, in their place, the solvers that can run its anneal.
ANOTHER_SOLVER = "another solver."


@functools.cache
def _machine_limit() -> int:
    return min(memory_limits())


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
