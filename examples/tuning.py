"""Tune A, B, r and λ by gradients on 64 Ising models of 8 spins, and score on 200 others of 10.

Usage: python examples/tuning.py [objective]
"""

import sys

import numpy as np

import qutip_rqa as rqa

BOUNDS = {"A": [(0, 1)] * 9, "B": [(0, 1)] * 9, "r": [(-1, 1)] * 9, "lam": [(0.05, 1)] * 9}

if __name__ == "__main__":
    training = [rqa.Ising.random(8, seed) for seed in range(1000, 1064)]
    unseen = [rqa.Ising.random(10, seed) for seed in range(16, 216)]
    result = rqa.tune(
        rqa.evolve,
        training[0],
        BOUNDS,
        problems=training,
        unseen=unseen,
        optimizer="gradient",
        budget=150,
        objective=sys.argv[1] if sys.argv[1:] else "success",
        duration=5,
        q=-2,
        initial_state="driver",  # also where the tuned B(0) is not 0
    )
    print(result)
    for name in ("untuned", "baseline", "tuned"):
        success = rqa.scores(
            getattr(result, name).anneal, 5, problems=unseen, initial_state="driver"
        )
        print(name, np.round([success.mean(), *np.percentile(success, [50, 5])], 3))
    result.plot(quantity="schedule").figure.savefig("tuning.png", dpi=150)
