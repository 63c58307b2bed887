"""Reinforcement on any sites, written out with dense matrices, and the reference systems."""

import itertools
from functools import reduce

import numpy as np
import qutip


def term_matrix(state, dims, r, q, lam, on=None, basis=None, product=False):
    """r diag(S) for a ket or a density matrix; ``basis`` has a matrix for each reinforced site."""
    on = list(range(len(dims)) if on is None else on)
    own = dict(zip(on, basis, strict=True)) if basis is not None else {}
    U = reduce(np.kron, [own.get(site, np.eye(d)) for site, d in enumerate(dims)])
    rho = np.outer(state, state.conj()) if state.ndim == 1 else state
    p = (U.conj() * (rho @ U)).sum(axis=0).real / np.trace(rho).real
    levels = np.array(list(itertools.product(*map(range, dims))))[:, on]
    differ = levels[:, None] != levels
    if product:
        W = np.prod([np.exp(-4 * lam) ** differ[..., k] @ p for k in range(len(on))], axis=0)
    else:
        W = np.exp(-4 * lam) ** differ.sum(axis=-1) @ p
    Q = q / len(on)
    return r * (U * (-np.log(W) if q == 0 else -(W**Q - 1) / Q)) @ U.conj().T


def at(operator, site, dims):
    return qutip.expand_operator(operator, list(dims), site)


def spins_one():
    x, z = ([at(qutip.jmat(1, axis), k, [3, 3]) for k in (0, 1)] for axis in "xz")
    return {"driver": -x[0] - x[1], "problem": z[0] * z[1] + 0.4 * z[0] + 0.3 * z[1] ** 2}


def noisy_spins_one():
    return spins_one() | {"c_ops": [0.05**0.5 * at(qutip.jmat(1, "z"), k, [3, 3]) for k in (0, 1)]}


def cavity():
    dims = [2, 2, 4]
    x, z = ([at(pauli, k, dims) for k in (0, 1)] for pauli in (qutip.sigmax(), qutip.sigmaz()))
    a, plus = at(qutip.destroy(4), 2, dims), qutip.Qobj([1, 1]).unit()
    return {
        "driver": -x[0] - x[1],
        "problem": z[0] * z[1] + 0.5 * z[0],
        "terms": [(a.dag() * a + 0.3 * (a + a.dag()) * (z[0] + 0.5 * z[1]), 1)],
        "c_ops": [0.2**0.5 * a],
        "start": qutip.tensor(plus, plus, qutip.basis(4, 0)),
        "seen": {"on": [0, 1]},
        "e_ops": [a.dag() * a],
    }


def catalyst(s):
    return s * (1 - s)


def chain(n=4):
    paulis = qutip.sigmax(), qutip.sigmay(), qutip.sigmaz()
    x, y, z = ([at(pauli, k, [2] * n) for k in range(n)] for pauli in paulis)
    bonds = (-0.5 * x[k] * x[k + 1] + 0.2 * y[k] * y[k + 1] + z[k] * z[k + 1] for k in range(n - 1))
    return {"driver": -sum(x), "problem": sum(bonds) + 0.6 * z[0], "terms": [(sum(y), catalyst)]}


def chain_seen_along_x():
    return chain() | {"seen": {"basis": qutip.gates.hadamard_transform()}}
