"""What the benchmarks share. Import it first: it limits BLAS to one thread."""

import os

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"

import platform
import subprocess
import sys
import time
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from statistics import mean
from typing import Any


def timed(call: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The shortest wall time of several calls, and the last result."""
    best = float("inf")
    for _ in range(repeats):
        start = time.perf_counter()
        result = call()
        best = min(best, time.perf_counter() - start)
    return best, result


def race(calls: dict[Any, Callable[[], Any]], rounds: int) -> dict[Any, tuple[float, Any]]:
    """`timed` for several calls in turn, so that a slow spell of the machine hits them all."""
    trials = [{name: timed(call) for name, call in calls.items()} for _ in range(rounds)]
    return {name: min((trial[name] for trial in trials), key=lambda x: x[0]) for name in calls}


def bracketed(
    peer: Callable[[], Any], ours: dict[str, Callable[[], Any]], rounds: int
) -> dict[str, float]:
    """The peer's mean time over each of ours, which run before, between and after its rounds.

    The shortest of several times would favour short calls, which can fit between slow spells.
    """
    peer_times, our_times = [], {name: [] for name in ours}
    for turn in range(rounds + 1):
        for name, call in [*ours.items()] * 2:
            our_times[name].append(timed(call)[0])
        if turn < rounds:
            peer_times.append(timed(peer)[0])
    return {name: mean(peer_times) / mean(times) for name, times in our_times.items()}


def in_fresh_process(source: str) -> tuple[str, float, float]:
    """What the source prints, its wall time, and its peak resident memory in GB."""
    # VmHWM starts afresh at exec, while ru_maxrss would inherit this process's peak.
    report = "\nprint([x for x in open('/proc/self/status') if 'VmHWM' in x][0].split()[1])"
    command = [sys.executable, "-c", "import qutip, qutip_rqa as rqa\n" + source + report]
    seconds, output = timed(lambda: subprocess.check_output(command, text=True))
    *lines, peak = output.splitlines()
    return " ".join(lines), seconds, int(peak) * 1024 / 1e9


def verdict(label: str, value: float, *, least: float = 0, most: float = float("inf")) -> None:
    target = f"at least {least:g}" if least else f"at most {most:g}"
    outcome = "met" if least <= value <= most else "MISSED"
    print(f"=> {label}: {value:.3g} (target {target}: {outcome})")


def instances() -> Path:
    if "RQA_INSTANCES" not in os.environ:
        raise SystemExit(
            "set RQA_INSTANCES to the folder of instance files; see docs/findings/benchmarks.md"
        )
    return Path(os.environ["RQA_INSTANCES"])


def main(parts: list[Callable[[], None]], *packages: str) -> None:
    """Run the parts named on the command line, or all of them."""
    from qutip_rqa import _native

    by_name = {part.__name__: part for part in parts}
    if unknown := set(sys.argv[1:]) - by_name.keys():
        raise SystemExit(f"unknown parts {sorted(unknown)}; choose from {list(by_name)}")
    sys.stdout.reconfigure(line_buffering=True)
    versions = ", ".join(f"{name} {version(name)}" for name in ("qutip", "numpy", *packages))
    isa = _native.INSTRUCTION_SETS[_native.isa]
    print(f"{platform.machine()}, {os.cpu_count()} cores, {isa}; {versions}")
    for name in sys.argv[1:] or by_name:
        print(f"\n# {name}")
        by_name[name]()
