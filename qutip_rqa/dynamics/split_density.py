"""Splitting for a density matrix whose collapse operators each act on one qubit.

The driver and the noise together are an exact 4 × 4 map on each qubit. The diagonal flow keeps
the populations, so it is an exact phase even with feedback; here it is the one that carries time.
"""

from __future__ import annotations

import itertools
from typing import Any, NamedTuple

import numpy as np
import qutip
from scipy import sparse
from scipy.linalg import expm

from .._guards import operators
from . import _channels
from .split import GAUSS, INNER_SHARES, OUTER_SHARES, Splitting
from .system import AnnealSystem

_GAUGE = np.diag([1, 1j])  # in which the driver and the usual noise have real maps
_ONE = np.eye(2)
_CACHED_BYTES = 1 << 19


class LocalNoise(NamedTuple):
    """A collapse operator: the sum of 2 × 2 matrices on one site, each with a coefficient."""

    site: int
    parts: list[tuple[np.ndarray, Any]]

    def generator(self, t: float) -> np.ndarray:
        c = sum(x if f is None else f(t) * x for x, f in self.parts)
        loss = np.conj(c).T @ c / 2
        return np.kron(c, np.conj(c)) - np.kron(loss, _ONE) - np.kron(_ONE, loss.T)


def as_local(operator: Any, n: int) -> LocalNoise | None:
    """None unless it is an operator on one qubit, or a list of such with coefficients."""
    parts = [operator] if isinstance(operator, qutip.Qobj) else operator.to_list()
    pairs = [(x, None) if isinstance(x, qutip.Qobj) else x for x in parts]
    if operator.issuper or not all(isinstance(x, qutip.Qobj) for x, _ in pairs):
        return None
    matrices = [operators.as_sparse(x) for x, _ in pairs]
    for site in range(n):
        corners = [0, 1 << (n - 1 - site)]
        found = [x[corners][:, corners].toarray() for x in matrices]
        if all(_is_extension(*pair, site, n) for pair in zip(found, matrices, strict=True)):
            gauged = (_GAUGE @ x @ _GAUGE.conj() for x in found)
            return LocalNoise(site, [(x, f) for x, (_, f) in zip(gauged, pairs, strict=True)])
    return None


def _is_extension(local: np.ndarray, matrix: Any, site: int, n: int) -> bool:
    if np.count_nonzero(local) << (n - 1) != matrix.nnz:
        return False
    before, after = sparse.eye_array(1 << site), sparse.eye_array(1 << (n - 1 - site))
    whole = sparse.kron(before, sparse.kron(local, after), format="csr")
    return abs((whole - matrix).data).max(initial=0) <= 1e-14 * abs(local).max()


class DensitySplitting(Splitting):
    def __init__(
        self, system: AnnealSystem, state: qutip.Qobj, noise: list[Any], options: dict[str, Any]
    ) -> None:
        super().__init__(system, system.size**2, 1, options)
        self._varying = [x for x in noise if any(f is not None for _, f in x.parts)]
        self._constant = np.zeros((self.n, 4, 4), complex)
        for local in noise:
            if all(f is None for _, f in local.parts):
                self._constant[local.site] += local.generator(0.0)
        # Some stages run backwards, which must not let the noise grow much.
        self._longest = 4 / (abs(self._constant).sum(axis=(0, 2)).max() + 1e-300)
        driver = -_GAUGE @ np.array([[0, 1], [1, 0]]) @ _GAUGE.conj()
        self._driver = -1j * (np.kron(driver, _ONE) - np.kron(_ONE, driver.T))
        self._factors = self._regauge(np.ones(system.size, complex), 1j)[0]
        matrix = self._matrix(self._state)
        if state.isket:
            ket = state.full()[:, 0] * self._factors
            np.outer(ket, ket.conj(), out=matrix)
        else:
            np.multiply(state.full(), self._factors[:, None], out=matrix)
            matrix *= self._factors.conj()
        # As few passes as let the rows of each stay in the cache.
        most = min(max((_CACHED_BYTES // (16 * system.size)).bit_length() - 1, 1), 4)
        edges = np.linspace(0, self.n, -(-self.n // most) + 1).round().astype(int).tolist()
        self._passes = list(itertools.pairwise(edges))

    def _matrix(self, state: np.ndarray) -> np.ndarray:
        return state.reshape(self.system.size, -1)

    def probabilities(self) -> np.ndarray:
        p = self._matrix(self._state).diagonal().real.clip(0)
        return p / p.sum()

    def entries(self) -> np.ndarray:
        matrix = self._matrix(self._state) * self._factors
        matrix *= self._factors.conj()[:, None]
        return matrix

    def states(self) -> list[qutip.Qobj]:
        data = qutip.data.Dense(self.entries(), copy=False)
        return [qutip.Qobj(data, dims=[self.system.dims] * 2, isherm=True, copy=False)]

    def propagate(self, state: np.ndarray, t: float, length: float, steps: int) -> None:
        step, angles = length / steps, 0.0
        for _ in range(steps):
            for stage, share in enumerate(OUTER_SHARES):
                angles = angles + self._angles(state, t, share * step)
                t += share * step
                if stage < len(INNER_SHARES):
                    self._apply(state, angles, self._maps(t, INNER_SHARES[stage] * step))
                    angles = 0.0
        phases = np.exp(-1j * angles)
        self.team.run(_channels.apply, state, 0, 0, self._constant, True, phases)

    def _angles(self, state: np.ndarray, t: float, length: float) -> Any:
        ket = np.sqrt(self._matrix(state).diagonal().real.clip(0)) + 0j  # with the same p
        diagonals = (w * self.system.coefficients(t + length * x, ket)[1] for x, w in GAUSS)
        return length * sum(diagonals)

    def _maps(self, t: float, length: float) -> np.ndarray:
        """One for each index bit, which is the reverse of the sites' order."""
        driver = self.system.schedule._driver_at(self.system.progress(t))
        generators = self._constant + driver * self._driver
        for local in self._varying:
            generators[local.site] += local.generator(t)
        with np.errstate(all="ignore"):  # a step that is too long for the noise is then rejected
            if (generators == generators[0]).all():
                return np.tile(expm(length * generators[0]), (self.n, 1, 1))
            return expm(length * generators[::-1])

    def _apply(self, state: np.ndarray, angles: Any, maps: np.ndarray) -> None:
        phases, is_real = np.exp(-1j * angles), not maps.imag.any()
        for low, high in self._passes:
            self.team.run(_channels.apply, state, low, high, maps, is_real, phases)
            phases = None
