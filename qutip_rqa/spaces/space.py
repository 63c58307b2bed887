"""The energies, the driver and the observables of an anneal, as arrays over a basis."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np
import qutip
from scipy import sparse
from scipy.sparse.linalg import eigsh

from .. import _native
from ..anneal import Anneal, check_anneal
from ..problems import PSpin, Search
from ..problems.ties import ties_of
from ..reinforcement.bases import Basis, Configurations, Shells
from ..reinforcement.description import Abilities
from ..reinforcement.term import Term
from . import _flips


def dimension(anneal: Anneal) -> int:
    check_anneal(anneal)
    n = anneal.problem.n
    if n == 0:
        raise ValueError("the problem has no variables, so there is no state to evolve")
    return n + 1 if anneal.sector == "symmetric" else 1 << n


def advice(anneal: Anneal) -> str:
    """What to use when the state does not fit."""
    if isinstance(anneal.problem, PSpin):
        sector = "Anneal(..., sector='symmetric'), " if anneal.sector == "full" else ""
        return f"Use {sector}mean_field or pimc instead."
    return "Use pimc instead, which holds no state vector."


def apply_operator(
    flip: float, diagonal: np.ndarray, values: np.ndarray, inner: int = 1, turn: int = 0
) -> np.ndarray:
    """(flip Σσx + diag) on contiguous doubles, real or complex, of shape (..., len(diag), inner).

    A ``turn`` of ±1, for complex values, multiplies the result by ±i.
    """
    out = _native.aligned_empty(values.size, values.dtype)
    _flips.apply(_native.path, values, out, diagonal, flip, inner, turn)
    return out.reshape(values.shape)


def transverse_matrix(size: int) -> Any:
    """Σσx as a sparse matrix."""
    n = size.bit_length() - 1
    columns = (np.arange(size)[:, None] ^ (1 << np.arange(n))).ravel()
    matrix = (np.ones(size * n), columns, np.arange(size + 1) * n)
    return sparse.csr_array(matrix, shape=(size, size)).sorted_indices()


class Space:
    """``driver`` is H0 as a sparse matrix, or None where −Σσx is applied without one."""

    def __init__(self, anneal: Anneal) -> None:
        self.anneal = anneal
        self.size = dimension(anneal)
        problem, n = anneal.problem, anneal.problem.n
        symmetric = anneal.sector == "symmetric"
        self.basis: Basis = Shells(n) if symmetric else Configurations(n)
        self.dims = [self.size] if symmetric else [2] * n
        self.ties = ties_of(problem)
        self.driver: Any = None
        if anneal.driver is not None:
            self.driver = sparse.csr_array(anneal.driver.to("csr").data.as_scipy(), copy=True)
            if not self.driver.data.imag.any():
                self.driver = self.driver.real
        elif symmetric:
            hops = -np.sqrt(np.arange(1.0, n + 1) * np.arange(n, 0, -1))
            self.driver = sparse.diags_array([hops, hops], offsets=[-1, 1], format="csr")
        elif isinstance(problem, Search):
            start = np.sqrt([problem.p0, 1 - problem.p0])
            self.driver = sparse.csr_array(np.eye(2) - np.outer(start, start))

    @cached_property
    def energies(self) -> np.ndarray:
        problem = self.anneal.problem
        if self.anneal.sector == "symmetric" and isinstance(problem, PSpin):
            return problem._levels()
        return problem.energies()

    @cached_property
    def energy_range(self) -> tuple[float, float]:
        return float(self.energies.min()), float(self.energies.max())

    @cached_property
    def solutions(self) -> np.ndarray:
        """The indices of the ground states of Hp."""
        return self.ties.ground_states(self.energies)

    @cached_property
    def heights(self) -> np.ndarray:
        """The energies above that of the ground states, in which these are exactly level."""
        heights = self.ties.heights(self.energies)
        heights[self.solutions] = 0
        return heights

    @cached_property
    def driver_norm(self) -> float:
        """A bound on the norm of H0."""
        if self.driver is None:
            return float(self.basis.n)
        return float(abs(self.driver).sum(axis=1).max())

    def term(
        self, solver: str, abilities: Abilities, energies: np.ndarray, **options: Any
    ) -> Term | None:
        reinforcement = self.anneal.reinforcement
        if reinforcement is None:
            return None
        approximation = reinforcement._resolve(solver, abilities)
        problem = self.anneal.problem
        return Term(reinforcement, approximation, problem, self.basis, energies, **options)

    def observe(self, p: np.ndarray) -> dict[str, Any]:
        """The observables of one distribution, or of each row of several."""
        marginals = self.basis.marginals(p)
        spins = marginals[..., 0] - marginals[..., 1]
        logs = np.maximum(p, 1e-300)
        np.log(logs, out=logs)
        logs -= self.basis.log_multiplicity
        return {
            "success": np.minimum(p[..., self.solutions].sum(axis=-1), 1.0),
            "energy": np.einsum("...i,i", p, self.energies),
            "magnetization": spins.mean(axis=-1),
            "spins": spins,
            "entropy": 0.0 - np.einsum("...i,...i", p, logs),
        }

    def driver_ground_state(self) -> np.ndarray:
        """The ground state of A(0) H0."""
        weight = self.anneal.schedule(0.0)[0]
        if weight == 0:
            raise ValueError(
                "the driver is off at s = 0, so it has no ground state to start from; "
                "pass initial_state, as reverse annealing needs"
            )
        if self.anneal.driver is not None or isinstance(self.anneal.problem, Search):
            return _ground_state(math.copysign(1, weight) * self.driver, self.driver_norm)
        log_share = self.basis.log_multiplicity - self.basis.n * math.log(2)
        state = np.full(self.size, np.exp(log_share / 2), dtype=complex)
        if weight < 0:
            state[self.basis.down_counts() % 2 == 1] *= -1
        return state

    def ket(self, amplitudes: np.ndarray) -> qutip.Qobj:
        data = qutip.data.Dense(amplitudes.reshape(-1, 1), copy=False)
        return qutip.Qobj(data, dims=[self.dims, [1] * len(self.dims)], copy=False)


def _ground_state(matrix: Any, norm: float) -> np.ndarray:
    size = matrix.shape[0]
    if size <= 512:
        levels, vectors = np.linalg.eigh(matrix.toarray())
        state, gap = vectors[:, 0], levels[1] - levels[0]
    else:
        # Lanczos can miss a repeated eigenvalue, but two starts then end in different states.
        starts = np.random.default_rng(0).standard_normal((2, size))
        state, other = (eigsh(matrix, 1, which="SA", v0=start)[1][:, 0] for start in starts)
        gap = norm * (abs(np.vdot(state, other)) > 1 - 1e-10)
    if gap <= 1e-10 * norm:
        raise ValueError("the ground state of the driver is degenerate; pass initial_state")
    largest = state[np.argmax(abs(state))]
    return np.asarray(state * (abs(largest) / largest), dtype=complex)
