"""This build against another, side by side: python regression.py OTHER_CHECKOUT.

The other checkout must be compiled in place. Each build lives in a process of its own, and they
take turns, so that a slow spell of the machine hits both.
"""

import harness  # isort: skip

import os
import subprocess
import sys

SERVER = """
import sys, time, qutip_rqa as rqa
def ising(n):
    term = rqa.Reinforcement(rqa.ramp(0, 0.5), -2, 0.5)
    return rqa.Anneal(rqa.Ising.random(n, 1), reinforcement=term)
def chain(n):
    problem = rqa.Ising([0.2] * n, {(k, k + 1): -1 for k in range(n - 1)})
    return rqa.Anneal(problem, reinforcement=rqa.Reinforcement(rqa.ramp(0, 0.5), 0, 0.5))
def biased(anneal):
    z = [rqa.PauliSum({f"Z{k}": 1}) for k in range(anneal.problem.n)]
    return anneal.replace(reinforcement=rqa.FeedbackLaw(lambda s, m: -0.8 * s * m, z, z))
bath = rqa.noise.OhmicBath(0.5, 0.005, 10)
perceptron = ising(1).replace(problem=rqa.Perceptron.random(501, 300, 0))
for call in sys.stdin:
    start = time.perf_counter()
    eval(call)
    print(time.perf_counter() - start, flush=True)
"""
CALLS = [
    "rqa.evolve(ising(6), 10)",
    "rqa.evolve(ising(14), 10)",
    "rqa.evolve(ising(6), 10, method='vern7')",
    "rqa.evolve(ising(13), 10, method='rqa_vern7')",
    "rqa.evolve(ising(7), 10, c_ops=rqa.noise.dephasing(7, 0.02))",
    "rqa.evolve(biased(ising(6)), 10)",
    "rqa.evolve_mps(chain(50), 5)",
    "rqa.evolve_mps(chain(50), 5, times=[5])",
    "rqa.evolve_mps(biased(chain(50)), 5)",
    "rqa.gradient(ising(6), 5)",
    "rqa.gradient(ising(13), 5)",
    "rqa.evolve(ising(3), 10, bath=bath)",
    "rqa.evolve(ising(6), 10, bath=bath)",
    "rqa.pimc(perceptron, seed=0)",
    "rqa.pimc(ising(200), seed=0)",
]


def server(checkout: str | None) -> subprocess.Popen:
    path = {"PYTHONPATH": os.path.abspath(checkout)} if checkout else {}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-P", "-c", SERVER], env=os.environ | path, **pipes)


def seconds(process: subprocess.Popen, call: str) -> float:
    print(call, file=process.stdin, flush=True)
    return float(process.stdout.readline())


with server(None) as ours, server(sys.argv[1]) as other:
    for call in CALLS:
        rounds = min(max(int(3 / (seconds(ours, call) + seconds(other, call))), 7), 100)
        times = [(seconds(ours, call), seconds(other, call)) for _ in range(rounds)]
        now, before = map(min, zip(*times, strict=True))
        harness.verdict(f"{call}, {1000 * before:.0f} ms", now / before, most=1.05)
