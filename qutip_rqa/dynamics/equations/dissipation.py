"""Quantum jumps without the Hamiltonian, for many kets at once."""

import math

import numpy as np
import qutip

from ..._guards.operators import row_norm
from ..model.inputs import TimeDependent, matrix_at


def _squared_norms(kets: np.ndarray) -> np.ndarray:
    pairs = np.ascontiguousarray(kets).view(float)
    return np.einsum("...i,...i", pairs, pairs)


def _normalised(kets: np.ndarray) -> np.ndarray:
    kets /= np.sqrt(_squared_norms(kets))[:, None]
    return kets


class Dissipation:
    """The collapse operators alone, unravelled exactly over an interval.

    Jumps are proposed at a constant rate that bounds the true one, and each is accepted with the
    ratio of the two. This is the thinning of Lewis and Shedler, which needs no root finding.
    """

    def __init__(self, c_ops: list[TimeDependent], random: np.random.Generator) -> None:
        self.c_ops = c_ops
        self.random = random
        self._constant = all(isinstance(c, qutip.Qobj) for c in c_ops)
        self._evaluate(0.0)

    def _evaluate(self, t: float) -> None:
        self._jumps = [matrix_at(c, t) for c in self.c_ops]
        first, *others = (c.conj().T @ c for c in self._jumps)
        self._loss = sum(others, first)
        if not np.isfinite(self._loss.data).all():
            raise ValueError(f"c_ops must be finite, but hold NaN or infinity at t = {t:g}")
        rates, self._bound = self._loss.diagonal().real, row_norm(self._loss)
        self._rates = rates if np.count_nonzero(rates) == self._loss.count_nonzero() else None

    def _decayed(self, kets: np.ndarray, times: np.ndarray | float) -> np.ndarray:
        """Normalised, after one time without a jump, or after one for each ket."""
        times = np.reshape(times, (-1, 1))
        if self._rates is not None:
            return _normalised(kets * np.exp(times / -2 * self._rates))
        pieces = math.ceil(times.max() * self._bound / 2) or 1
        for _ in range(pieces):  # of Taylor's series
            term, kets, order = kets, kets.copy(), 0
            while abs(term).max() > 1e-16:
                order += 1
                term = (self._loss @ term.T).T * (times / (-2 * pieces * order))
                kets += term
        return _normalised(kets)

    def apply(self, kets: np.ndarray, t: float, length: float) -> np.ndarray:
        """The normalised kets after ``length``, with the operators taken at time t."""
        if not self._constant:
            self._evaluate(t)
        if not self._bound:
            return kets
        waits = self.random.exponential(1 / self._bound, len(kets))
        # Without a proposal for 100 mean waits, which never happens, a ket could underflow.
        found = self._decayed(kets, min(length, 100 / self._bound))
        rows = np.flatnonzero(waits < length)
        moving, waits, left = kets[rows], waits[rows], np.full(len(rows), length)
        while len(rows):
            moving, left = self._decayed(moving, np.minimum(waits, left)), left - waits
            found[rows[left <= 0]] = moving[left <= 0]
            rows, moving, left = (x[left > 0] for x in (rows, moving, left))
            self._propose_jumps(moving)
            waits = self.random.exponential(1 / self._bound, len(rows))
        return found

    def _propose_jumps(self, kets: np.ndarray) -> None:
        """In place. Each operator takes its rate's share of the bound, and the rest is no jump."""
        draws, rows = self._bound * self.random.random(len(kets)), np.arange(len(kets))
        for c in self._jumps:
            if not len(rows):
                return
            images = np.ascontiguousarray((c @ kets[rows].T).T)
            draws -= _squared_norms(images)
            kets[rows[draws < 0]] = _normalised(images[draws < 0])
            rows, draws = rows[draws >= 0], draws[draws >= 0]
