"""The fields and the noise on one qubit, as 4 × 4 generators in the gauge of the steppers."""

from collections.abc import Sequence

import numpy as np

from ...._walsh import PauliString
from ...model.local_noise import LocalNoise

_GAUGE = np.diag([1, 1j])  # in which the driver and the usual noise have real maps
_ONE = np.eye(2)


def _acting(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """ρ → left ρ right†, on (row, column)."""
    return (left[:, None, :, None] * right.conj()[:, None]).reshape(4, 4)


def field_generators(strings: Sequence[PauliString], n: int) -> np.ndarray:
    """Of X and Y on single qubits, with one for each index bit."""
    found = np.zeros((n, 4, 4), complex)
    for flips, signs, c in strings:
        field = (
            c
            * _GAUGE
            @ np.array([[0, -1j], [1j, 0]] if signs else [[0, 1], [1, 0]])
            @ _GAUGE.conj()
        )
        found[flips.bit_length() - 1] += -1j * (_acting(field, _ONE) - _acting(_ONE, field))
    return found


def generators(noise: list[LocalNoise], n: int, t: float) -> np.ndarray:
    """There is one for each index bit, which is the reverse of the sites' order."""
    found = np.zeros((n, 4, 4), complex)
    for bit, parts in noise:
        total = np.sum([x if f is None else f(t) * x for x, f in parts], axis=0)
        c = _GAUGE @ total @ _GAUGE.conj()
        loss = c.conj().T @ c / 2
        found[bit] += _acting(c, c) - _acting(loss, _ONE) - _acting(_ONE, loss)
    return found


def decay_rate(by_bit: np.ndarray) -> float:
    """A bound on the rate at which these generators shrink any part of a state."""
    return float(abs(by_bit).sum(axis=(0, 2)).max())
