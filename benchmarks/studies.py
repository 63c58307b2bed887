"""What a second worker gives a sweep, and what its bookkeeping costs."""

import harness  # isort: skip

import subprocess
import sys
import tempfile
from functools import partial
from statistics import median

import qutip_rqa as rqa


def workers() -> None:
    """One worker is the calling process, with no transport."""
    problems = [rqa.Perceptron.random(200, 160, seed) for seed in range(100)]
    term = rqa.Reinforcement(r=rqa.ramp(0, 0.5), q=-4, lam=0.5)
    anneal = rqa.Anneal(problems[0], rqa.Schedule.constant(), term)
    run = partial(rqa.sweep, rqa.pimc, anneal, problems=problems, beta=200, slices=100, runs=2)
    cold = harness.timed(partial(run, executor=2))[0]
    times = harness.race({k: partial(run, executor=k) for k in (1, 2)}, 2)
    one, two = times[1][0], times[2][0]
    print(f"100 points: {one:.1f} s on one worker, {two:.1f} s on two, {cold:.1f} s with start-up")
    harness.verdict("two workers", one / two, least=1.8)


def bookkeeping() -> None:
    """A solver that does nothing, on two workers, with a checkpoint."""
    for points in (1000, 10_000, 100_000):
        with tempfile.TemporaryDirectory() as folder:
            output = harness.in_fresh_process(f"""
import time
def run(points, **options):
    nothing = lambda anneal, x, seed: {{"success": 0.5, "cost": 1, "energy": x}}
    grid, start = {{"x": range(points // 100)}}, time.perf_counter()
    rqa.sweep(nothing, rqa.PSpin(2, 2), grid, seeds=range(100), executor=2, **options)
    return time.perf_counter() - start
def peak():
    return int([x for x in open("/proc/self/status") if "VmHWM" in x][0].split()[1]) / 1000
run(100)
before = peak()
print(*(run({points}, checkpoint={folder!r} + "/study.db") for _ in "12"), peak() - before)""")[0]
        first, resumed, memory = map(float, output.split())
        print(
            f"{points:>7} points: {first / points * 1e3:.2f} ms each, "
            f"{resumed / points * 1e3:.3f} ms each to resume, {memory:.1f} MB in all"
        )


def importing() -> None:
    calls = {
        name: partial(subprocess.check_call, [sys.executable, "-c", f"import {name}"])
        for name in ("qutip", "qutip_rqa")
    }
    (theirs, _), (ours, _) = harness.race(calls, 10).values()
    print(f"import qutip: {theirs:.2f} s; import qutip_rqa: {ours:.2f} s")
    harness.verdict("separate processes", ours / theirs, most=1.2)
    # Within one process, a slow spell of the machine mostly hits both imports.
    paired = (
        "from time import perf_counter as now; a = now(); import qutip; b = now(); "
        "import qutip_rqa; print((now() - a) / (b - a))"
    )
    ratios = [float(subprocess.check_output([sys.executable, "-c", paired])) for _ in range(15)]
    harness.verdict("one process, median", median(ratios), most=1.2)


if __name__ == "__main__":
    harness.main([workers, bookkeeping, importing], "loky")
