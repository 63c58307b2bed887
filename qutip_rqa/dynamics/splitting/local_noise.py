"""Collapse operators on one qubit each, as 4 × 4 generators in the gauge of the steppers."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import qutip

from ..._guards import operators

_GAUGE = np.diag([1, 1j])  # in which the driver and the usual noise have real maps
_ONE = np.eye(2)


def _acting(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """ρ → left ρ right†, on (row, column)."""
    return (left[:, None, :, None] * right.conj()[:, None]).reshape(4, 4)


_FIELD = -_GAUGE @ np.array([[0, 1], [1, 0]]) @ _GAUGE.conj()
DRIVER = -1j * (_acting(_FIELD, _ONE) - _acting(_ONE, _FIELD))


class LocalNoise(NamedTuple):
    """A collapse operator: the sum of 2 × 2 matrices on one index bit, each with a coefficient."""

    bit: int
    parts: list[tuple[np.ndarray, Any]]

    @property
    def varies(self) -> bool:
        return any(f is not None for _, f in self.parts)

    def generator(self, t: float) -> np.ndarray:
        c: Any = sum(x if f is None else f(t) * x for x, f in self.parts)
        loss = c.conj().T @ c / 2
        return _acting(c, c) - _acting(loss, _ONE) - _acting(_ONE, loss)


def generators(noise: list[LocalNoise], n: int, t: float) -> np.ndarray:
    """One for each index bit, which is the reverse of the sites' order."""
    found = np.zeros((n, 4, 4), complex)
    for local in noise:
        found[local.bit] += local.generator(t)
    return found


def decay(by_bit: np.ndarray) -> float:
    """A bound on the rate at which these generators shrink any part of a state."""
    return float(abs(by_bit).sum(axis=(0, 2)).max())


def as_local(operator: Any, n: int) -> LocalNoise | None:
    """None unless it is an operator on one qubit, or a list of such with coefficients."""
    parts = [operator] if isinstance(operator, qutip.Qobj) else operator.to_list()
    pairs = [(x, None) if isinstance(x, qutip.Qobj) else x for x in parts]
    if operator.issuper or not all(isinstance(x, qutip.Qobj) for x, _ in pairs):
        return None
    matrices = [operators.as_sparse(x).tocoo() for x, _ in pairs]
    for bit in range(n):
        found = [x for matrix in matrices if (x := _on_bit(matrix, bit, n)) is not None]
        if len(found) == len(matrices):
            gauged = (_GAUGE @ x @ _GAUGE.conj() for x in found)
            return LocalNoise(bit, [(x, f) for x, (_, f) in zip(gauged, pairs, strict=True)])
    return None


def _on_bit(matrix: Any, bit: int, n: int) -> np.ndarray | None:
    """The 2 × 2 matrix whose extension to all qubits this is, if there is one."""
    if ((matrix.row ^ matrix.col) & ~(1 << bit)).any():
        return None
    local, places = np.zeros((2, 2), complex), (matrix.row >> bit & 1, matrix.col >> bit & 1)
    local[places] = matrix.data
    is_uniform = abs(local[places] - matrix.data).max(initial=0) <= 1e-14 * abs(local).max()
    return local if is_uniform and np.count_nonzero(local) << (n - 1) == matrix.nnz else None
