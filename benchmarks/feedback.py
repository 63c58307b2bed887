"""Feedback laws in Python, at the defaults and on one core."""

import harness  # isort: skip

from functools import partial

import numpy as np

import qutip_rqa as rqa

N = 14
PROBLEM = rqa.Ising.random(N, 1)


def bias() -> None:
    """The product form at q = 0 is a bias field, so both sides solve the same equation."""
    z = [rqa.PauliSum({f"Z{k}": 1}) for k in range(N)]
    laws = {
        "built in": rqa.Reinforcement(rqa.ramp(0, 0.5), 0, 0.5, approximation="product"),
        "in Python": rqa.FeedbackLaw(lambda s, m: -0.5 * s * np.arctanh(m * np.tanh(1)), z, z),
    }
    calls = {k: partial(rqa.evolve, rqa.Anneal(PROBLEM, None, x), 10) for k, x in laws.items()}
    (built_in, first), (own, second) = harness.race(calls, 7).values()
    assert abs(first.probabilities - second.probabilities).max() < 1e-7
    print(f"built in: {built_in:.3f} s")
    harness.verdict("a bias field in Python over the product form", own / built_in, most=2)


def falqon_in_qutip_rqa(layers: int, dt: float, **keywords: bool) -> np.ndarray:
    driver = rqa.PauliSum({f"X{k}": -1 for k in range(N)})
    problem = PROBLEM.to_pauli_sum()
    gate = rqa.steps([0, 2] * layers)
    commutator = 1j * (driver * problem - problem * driver)
    law = rqa.FeedbackLaw(lambda s, mean: -gate(s) * mean, commutator, driver, rqa.State(dt))
    anneal = rqa.Anneal(PROBLEM, rqa.Schedule(0, rqa.steps([2, 0] * layers)), law)
    return rqa.evolve(anneal, layers * dt, initial_state="driver", **keywords).probabilities


def falqon_by_spin(layers: int, dt: float) -> np.ndarray:
    """The plain loop, which takes one spin at a time."""
    energies = PROBLEM.energies()
    phases, ket = np.exp(-1j * dt * energies), np.full(1 << N, 0.5 ** (N / 2), complex)
    for _ in range(layers):
        flipped = np.zeros_like(ket)
        for k in range(N):
            flipped.reshape(1 << k, 2, -1)[:] += ket.reshape(1 << k, 2, -1)[:, ::-1]
        angle = -2 * dt * np.vdot(flipped, energies * ket).imag
        ket *= phases
        for k in range(N):
            pairs = ket.reshape(1 << k, 2, -1)
            ket = (np.cos(angle) * pairs + 1j * np.sin(angle) * pairs[:, ::-1]).ravel()
    return abs(ket) ** 2


def falqon_by_blocks(layers: int, dt: float) -> np.ndarray:
    """The best that we could write in NumPy: blocks of spins go through BLAS."""
    sizes = [4, 4, 3, 3]
    bits = [np.arange(1 << k) for k in sizes]
    distances = [
        np.array([[(a ^ b).bit_count() for a in x] for b in x])
        for x in map(np.ndarray.tolist, bits)
    ]
    flips, energies = [(x == 1) + 0j for x in distances], PROBLEM.energies()
    phases, ket = np.exp(-1j * dt * energies), np.full(1 << N, 0.5 ** (N / 2), complex)
    for _ in range(layers):
        weighted, mean, outer = energies * ket, 0.0, 1
        for flip in flips[:-1]:
            mean += np.vdot(flip @ ket.reshape(outer, len(flip), -1), weighted).imag
            outer *= len(flip)
        mean += np.vdot(ket.reshape(outer, -1) @ flips[-1], weighted).imag
        angle, ket = -2 * dt * mean, ket * phases
        for k, x in zip(sizes, distances, strict=True):  # each product moves its block to the end
            ket = ket.reshape(1 << k, -1).T @ (np.cos(angle) ** (k - x) * (1j * np.sin(angle)) ** x)
        ket = ket.ravel()
    return abs(ket) ** 2


def falqon() -> None:
    given = 200, 0.02
    calls = {
        "defaults": partial(falqon_in_qutip_rqa, *given),
        "no second run": partial(falqon_in_qutip_rqa, *given, check_sensitivity=False),
        "NumPy, by spin": partial(falqon_by_spin, *given),
        "NumPy, by blocks": partial(falqon_by_blocks, *given),
    }
    found = harness.race(calls, 7)
    for name, (time, p) in found.items():
        assert abs(p - found["defaults"][1]).max() < 1e-8, name
        print(f"{name}: {time:.3f} s")
    for ours in ("defaults", "no second run"):
        for peer in ("NumPy, by spin", "NumPy, by blocks"):
            harness.verdict(f"{ours} against {peer}", found[peer][0] / found[ours][0], least=3)


if __name__ == "__main__":
    harness.main([bias, falqon])
