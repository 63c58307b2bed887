"""The model written out plainly, with dense matrices and SciPy, to test against."""

import itertools
import subprocess
import sys
from functools import reduce

import numpy as np
from scipy.integrate import solve_ivp

import qutip_rqa as rqa

X = np.array([[0.0, 1.0], [1.0, 0.0]])
Z = np.diag([1.0, -1.0])

FOUR_SPINS = rqa.Ising(
    [0.3, -0.5, 0.2, 0.7], {(0, 1): -1, (1, 2): 0.6, (2, 3): -0.4, (0, 3): 0.8, (0, 2): 0.25}
)


def all_spins(n):
    return np.array(list(itertools.product([1, -1], repeat=n)))


def on_spin(matrix, spin, n):
    return reduce(np.kron, [matrix if i == spin else np.eye(2) for i in range(n)])


def transverse(n):
    return sum(on_spin(X, spin, n) for spin in range(n))


def pauli_matrix(terms, n):
    letters, total = {"X": X, "Y": np.array([[0, -1j], [1j, 0]]), "Z": Z}, np.zeros((2**n,) * 2)
    for text, value in terms.items():
        factors = {int(factor[1:]): letters[factor[0]] for factor in text.split()}
        total = total + value * reduce(np.kron, [factors.get(k, np.eye(2)) for k in range(n)])
    return total


def random_strings(random, n, count, letters="IXYZ"):
    rows = random.choice(list(letters), (count, n))
    texts = (" ".join(f"{x}{k}" for k, x in enumerate(row) if x != "I") for row in rows)
    return {text: random.uniform(-1, 1) for text in texts}


def window(p, lam):
    if lam == np.inf:
        return p
    n = len(p).bit_length() - 1
    spins = all_spins(n)
    return np.exp(-4 * lam * (n - spins @ spins.T) / 2) @ p


def entropy(p, q, lam):
    exponent = q / (len(p).bit_length() - 1)
    w = window(p, lam)
    return -np.log(w) if q == 0 else -np.expm1(exponent * np.log(w)) / exponent


def product_of_marginals(p):
    spins = all_spins(len(p).bit_length() - 1)
    return np.prod((1 + spins * (p @ spins)) / 2, axis=1)


def dense_hamiltonian(anneal):
    """H(s, p) for the exact form with the state as its source."""
    n, term = anneal.problem.n, anneal.reinforcement
    driver = -transverse(n) if anneal.driver is None else anneal.driver.full()
    energies = anneal.problem.energy(all_spins(n))

    def matrix(s, p):
        a, b = anneal.schedule(s)
        diagonal = b * energies
        if term is not None:
            r, lam = term.at(s)
            diagonal = diagonal + r * entropy(p, term.q, lam)
        return a * driver + np.diag(diagonal)

    return matrix


def integrate(derivative, start, duration, begin=0.0, rtol=1e-11):
    start = np.asarray(start, complex)
    solution = solve_ivp(
        lambda t, y: derivative(t, y.reshape(start.shape)).ravel(),
        (begin, duration),
        start.ravel(),
        method="DOP853",
        rtol=rtol,
        atol=rtol / 10,
    )
    assert solution.success
    return solution.y[:, -1].reshape(start.shape)


def uniform_ket(n):
    return np.full(2**n, 2 ** (-n / 2))


def final_ket(anneal, duration, start=None, extra=lambda t: 0, rtol=1e-11):
    matrix = dense_hamiltonian(anneal)
    start = uniform_ket(anneal.problem.n) if start is None else start
    return integrate(
        lambda t, psi: -1j * (matrix(t / duration, abs(psi) ** 2) + extra(t)) @ psi,
        start,
        duration,
        rtol=rtol,
    )


def lindblad(H, rho, jumps):
    change = -1j * (H @ rho - rho @ H)
    for c in jumps:
        loss = c.conj().T @ c
        change += c @ rho @ c.conj().T - (loss @ rho + rho @ loss) / 2
    return change


def redfield(H, rho, spectrum, operators):
    levels, U = np.linalg.eigh(H)
    change = -1j * (H @ rho - rho @ H)
    for A in operators:
        # Element (a, b) takes b to a, which gives the bath E_b − E_a.
        filtered = U @ (U.conj().T @ A @ U * spectrum(levels - levels[:, None]) / 2) @ U.conj().T
        half = filtered @ rho @ A - A @ filtered @ rho
        change += half + half.conj().T
    return change


def final_density(anneal, duration, jumps):
    """``jumps`` gives the collapse matrices at each time."""
    matrix, ket = dense_hamiltonian(anneal), uniform_ket(anneal.problem.n)
    return integrate(
        lambda t, rho: lindblad(matrix(t / duration, rho.diagonal().real), rho, jumps(t)),
        np.outer(ket, ket),
        duration,
    )


def run_python(source, **keywords):
    """The output of a fresh interpreter, which must succeed."""
    done = subprocess.run(
        [sys.executable, "-c", source], capture_output=True, text=True, timeout=200, **keywords
    )
    assert done.returncode == 0, done.stderr
    return done.stdout
