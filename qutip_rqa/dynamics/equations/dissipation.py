"""Quantum jumps without the Hamiltonian, for many kets at once."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import qutip
from scipy.optimize import brentq
from scipy.sparse.linalg import expm_multiply

from ..inputs import matrix_at


def _squared_norms(kets: np.ndarray) -> np.ndarray:
    pairs = np.ascontiguousarray(kets).view(float)
    return np.einsum("...i,...i", pairs, pairs)


class Dissipation:
    """The collapse operators alone, unravelled exactly over an interval by waiting times."""

    def __init__(self, c_ops: list[Any], random: np.random.Generator) -> None:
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
        rates = self._loss.diagonal().real
        self._rates = rates if np.count_nonzero(rates) == self._loss.count_nonzero() else None

    def _decayed(self, kets: np.ndarray, time: float) -> np.ndarray:
        if self._rates is not None:
            return kets * np.exp(-time / 2 * self._rates)
        return np.ascontiguousarray(expm_multiply(-time / 2 * self._loss, kets.T).T)

    def apply(self, kets: np.ndarray, t: float, length: float) -> np.ndarray:
        """The normalised kets after ``length``, with the operators taken at time t."""
        if not self._constant:
            self._evaluate(t)
        decayed = self._decayed(kets, length)
        thresholds = (1 - self.random.random(len(kets))) * _squared_norms(kets)
        for k in np.flatnonzero(_squared_norms(decayed) < thresholds):
            decayed[k] = self._jumping(kets[k], length, thresholds[k])
        decayed /= np.sqrt(_squared_norms(decayed))[:, None]
        return decayed

    def _margin(self, time: float, ket: np.ndarray, threshold: float) -> float:
        return float(_squared_norms(self._decayed(ket, time))) - threshold

    def _jumping(self, ket: np.ndarray, left: float, threshold: float) -> np.ndarray:
        while self._margin(left, ket, threshold) < 0:
            wait = brentq(self._margin, 0, left, args=(ket, threshold), xtol=1e-9 * left)
            ket = self._decayed(ket, wait)
            weights = np.array([_squared_norms(c @ ket) for c in self._jumps])
            chosen = self.random.choice(len(weights), p=weights / weights.sum())
            ket = self._jumps[chosen] @ ket / math.sqrt(weights[chosen])
            left, threshold = left - wait, (1 - self.random.random()) * float(_squared_norms(ket))
        return self._decayed(ket, left)
