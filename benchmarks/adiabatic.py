"""Gap tracking against dense diagonalisation, and the cost of belief propagation."""

import harness  # isort: skip

from functools import partial

import numpy as np
import scipy.linalg
from scipy import sparse

import qutip_rqa as rqa

STEPS = 1000
# Mild enough that dense diagonalisation stays accurate, so that the two can be compared.
TERM = "rqa.Reinforcement(r=rqa.ramp(0, 0.5), q=-2, lam=0.5)"


def dense_gaps(anneal: rqa.Anneal) -> np.ndarray:
    """Asking for two levels alone is the fastest form of eigh."""
    n, energies = anneal.problem.n, anneal.problem.energies()
    states = np.arange(2**n)
    hops = -np.isin(states[:, None] ^ states, 1 << np.arange(n)).astype(float)
    p, gaps = np.full(2**n, 0.5**n), []
    for s in np.linspace(0, 1, STEPS + 1):
        H = (1 - s) * hops
        H[states, states] = s * energies + 0.5 * s * rqa.local_entropy(p, -2, 0.5)
        levels, vectors = scipy.linalg.eigh(H, subset_by_index=(0, 1), check_finite=False)
        p = vectors[:, 0] ** 2
        gaps.append(levels[1] - levels[0])
    return np.array(gaps)


def tracking() -> None:
    term = rqa.Reinforcement(r=rqa.ramp(0, 0.5), q=-2, lam=0.5)
    anneal = rqa.Anneal(rqa.Ising.random(10, seed=1), reinforcement=term)
    track = partial(rqa.track, anneal, steps=STEPS)
    before = harness.timed(track, 2)[0]
    seconds, gaps = harness.timed(partial(dense_gaps, anneal))
    after, result = harness.timed(track, 2)
    difference = abs(gaps - result.gap).max()
    print(f"track: {before:.2f} s before, {after:.2f} s after; eigh: {seconds:.0f} s")
    print(f"the gaps differ by at most {difference:.0e}")
    harness.verdict("against eigh", seconds / min(before, after), least=20)


def memory() -> None:
    anneal = f"rqa.Anneal(rqa.Ising.random(18, seed=1), reinforcement={TERM})"
    gap, seconds, peak = harness.in_fresh_process(f"print(rqa.track({anneal}, steps=20).min_gap)")
    print(f"N = 18, 20 steps: minimum gap {float(gap):.5f} in {seconds:.0f} s")
    harness.verdict("peak GB", peak, most=1)


def propagation() -> None:
    """A random graph of mean degree 6 with couplings ±1, at β = 0.3."""
    for n in (1000, 10_000, 100_000):
        random = np.random.default_rng(1)
        entries = random.choice([-1, 1], 3 * n), random.integers(0, n, (2, 3 * n))
        problem = rqa.Ising(None, sparse.coo_array(entries, shape=(n, n)))
        solve = partial(rqa.Bethe(problem, 0.3).solve, random.choice([-1, 1], n), 0.2)
        seconds, solution = harness.timed(solve, 2)
        each = seconds / solution.iterations / problem.J.nnz * 1e9
        print(
            f"N = {n:>6}: {seconds:.3f} s, {solution.iterations} iterations, "
            f"{each:.0f} ns an edge each"
        )


if __name__ == "__main__":
    harness.main([tracking, memory, propagation], "scipy")
