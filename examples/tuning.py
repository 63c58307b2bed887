"""Tuning on some random Ising models of 10 spins, and scoring on others.

The baseline may only change its speed along the linear schedule. Other shapes of A and B do better
than either side, so the difference that this prints is not what reinforcement adds.

Usage: python examples/tuning.py [closed] [noisy]
"""

import sys

import qutip_rqa as rqa

N, DURATION, RATE = 10, 5.0, 0.02
BOUNDS = {"path": [(0, 1)] * 3, "r": [(-1, 1)] * 2, "q": (-2, 2), "lam": (0.05, 1)}
SPLIT = {"method": "split", "options": {"atol": 1e-2}}


def closed() -> rqa.TuneResult:
    return study(rqa.evolve, training=16, unseen=200, budget=200, **SPLIT)


def noisy() -> rqa.TuneResult:
    """Trajectories that share their feedback cost far less here than a density matrix."""
    noise = {"c_ops": rqa.noise.dephasing(N, RATE), "feedback": "ensemble", "ntraj": 12}
    options = {"jump_interval": 0.25, "times": [DURATION], **noise, **SPLIT}
    return study(rqa.trajectories, training=5, unseen=60, budget=80, **options)


def study(solver, training: int, unseen: int, **options) -> rqa.TuneResult:
    problems = [rqa.Ising.random(N, seed) for seed in range(training + unseen)]
    sets = {"problems": problems[:training], "unseen": problems[training:]}
    return rqa.tune(solver, problems[0], BOUNDS, duration=DURATION, **sets, **options)


if __name__ == "__main__":
    studies = {"closed": closed, "noisy": noisy}
    if set(sys.argv[1:]) - studies.keys():
        sys.exit(__doc__)
    for name in sys.argv[1:] or studies:
        print(name, studies[name](), flush=True)
