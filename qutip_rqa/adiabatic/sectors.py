"""The lowest levels of weight · H0 + diag within one symmetry sector.

Negative q can put 1e30 on the diagonal beside a gap of 1, and a general eigensolver then
returns rounding noise. Every method here keeps each level accurate on its own scale.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import eigh

from ..reinforcement.bases import log, log_sum
from ..spaces import Space, apply_operator
from . import davidson, tridiagonal

_LARGEST_DENSE = 128
_FAR = 1e5  # states this many scales up are folded in by perturbation theory, to 1e-10
_DEGENERATE = 1e-10


class Solution(NamedTuple):
    levels: np.ndarray
    log_p: np.ndarray  # of the ground state


class Sector:
    """All of a space, or its states of one ``parity`` under flipping every spin.

    A state of definite parity is stored by its first half.
    """

    def __init__(self, space: Space, parity: int = 0) -> None:
        self.parity = parity
        self.full_size = space.size
        self.size = (space.size + (parity > 0)) // 2 if parity else space.size
        self.norm = space.driver_norm
        self.stoquastic = space.anneal.driver is None
        self._zeros = np.zeros(self.size)
        self._own_diagonal, self._band = self._zeros, None
        self._matrix: Any = None
        if space.driver is not None or space.size == 2:
            self._project(
                -sparse.csr_array(1 - np.eye(2)) if space.driver is None else space.driver
            )
        self._history = np.zeros(
            (0, self.size), float if self._matrix is None else self._matrix.dtype
        )
        self._ground: np.ndarray | None = None
        self._random = np.random.default_rng(0)

    def _project(self, matrix: Any) -> None:
        if self.parity:
            half = sparse.eye_array(self.full_size, self.size, format="csr")
            columns = half + self.parity * half[::-1]
            columns = columns @ sparse.diags_array((columns * columns).sum(axis=0) ** -0.5)
            matrix = columns.T @ matrix @ columns
        self._own_diagonal = matrix.diagonal().real
        self._matrix = sparse.csr_array(matrix - sparse.diags_array(matrix.diagonal()))
        band = abs(self._matrix.diagonal(1))
        if band.all() and self._matrix.count_nonzero() == 2 * len(band):
            self._band = band

    def _hop(self, weight: float, rows: np.ndarray, diagonal: np.ndarray) -> np.ndarray:
        if self._matrix is not None:
            return np.ascontiguousarray(weight * (self._matrix @ rows.T).T + diagonal * rows)
        out = apply_operator(-weight, diagonal, np.ascontiguousarray(rows))
        if self.parity:
            out -= weight * self.parity * rows[..., ::-1]
        return out

    def solve(
        self, weight: float, diagonal: np.ndarray, count: int, resolution: float, tails: bool
    ) -> Solution:
        """``resolution`` is the rounding of the diagonal. ``tails`` asks for small amplitudes
        to be accurate relative to their own size."""
        diagonal = diagonal[: self.size] + weight * self._own_diagonal
        count, least = min(count, self.size), diagonal.min()
        diagonal = diagonal - least
        bare = np.sort(np.partition(diagonal, count - 1)[:count])
        bound = abs(weight) * self.norm
        if bound <= 1e-3 * resolution or self.size == 1:
            lowest = (diagonal <= resolution).astype(float)
            log_p = 2 * log(
                abs(
                    self._continued(
                        lowest if self._ground is None else lowest * self._ground, lowest
                    )
                )
            )
            return Solution(bare + least, self._unfolded(log_p))

        if self._band is not None:
            band = abs(weight) * self._band
            levels = tridiagonal.levels(diagonal, band, count)
            log_p = tridiagonal.ground_state(diagonal - levels[0], band)
            self._ground = np.exp(log_p / 2)
            return Solution(levels + least, self._unfolded(log_p))

        levels, coupled = bare.copy(), tridiagonal.count_coupled(bare, bound)
        with np.errstate(over="ignore"):
            diagonal, weight = diagonal / bound, weight / bound
        history, self._history = self._history, self._history[:0]
        while True:
            scale = 1 + bare[coupled - 1] / bound
            found, vectors = self._near_levels(weight, diagonal, scale, coupled, history)
            levels[:coupled] = bound * found
            if not len(self._history):
                self._history = np.concatenate([vectors, history[: 2 * coupled]])
            # Levels far below this scale are found again on their own.
            below = int(np.searchsorted(bare, bound * (scale / 100 - 1)))
            if below < 2:
                break
            coupled = below
        state = vectors[0]
        tied = vectors[found - found[0] <= _DEGENERATE * scale]
        if len(tied) > 1 and self._ground is not None:
            state = (tied.conj() @ self._ground) @ tied
        state = self._continued(state, vectors[0])
        if tails:
            state = self._with_tails(weight, diagonal - found[0], state)
        return Solution(levels + least, self._unfolded(2 * log(abs(state))))

    def _continued(self, projection: np.ndarray, fallback: np.ndarray) -> np.ndarray:
        """Among degenerate states, the one nearest to the last ground state, if any is near."""
        state = projection if np.linalg.norm(projection) > 1e-6 else fallback
        self._ground = state / np.linalg.norm(state)
        return self._ground

    def _near_levels(
        self, weight: float, diagonal: np.ndarray, scale: float, count: int, guesses: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        near = diagonal <= _FAR * scale
        kept, inverse = np.where(near, diagonal, 0.0), ~near / np.maximum(diagonal, 1.0)
        inside = np.flatnonzero(near)

        def apply(rows: np.ndarray) -> np.ndarray:
            out = self._hop(weight, rows, kept)
            if len(inside) < self.size:
                out -= self._hop(weight, out * inverse, self._zeros)
                out *= near
            return out

        if self.size > _LARGEST_DENSE and len(inside) > davidson.basis_limit(count):
            support = near.astype(float)
            return davidson.lowest(apply, kept, support, 1.0, scale, count, guesses, self._random)
        units = np.zeros((len(inside), self.size), guesses.dtype)
        units[np.arange(len(inside)), inside] = 1
        # Largest entries first: the order in which the reduction keeps small levels accurate.
        order = np.argsort(-kept[inside], kind="stable")
        units = units[order]
        levels, rotation = eigh(apply(units)[:, inside[order]].T, subset_by_index=(0, count - 1))
        return levels, rotation.T @ units

    def _with_tails(self, weight: float, height: np.ndarray, state: np.ndarray) -> np.ndarray:
        """Solve the eigenvalue equation for the small amplitudes, given the large ones."""
        small = abs(state) < 1e-3 * abs(state).max()
        small &= height > (0 if self.stoquastic else 2)  # where the iteration contracts
        factor = -1 / np.where(small, height, np.inf)
        large = np.where(small, 0, state)
        for _ in range(50 if small.any() else 0):
            for _ in range(4):
                old, state = state, large + factor * self._hop(weight, state, self._zeros)
            if (abs(state - old) <= 1e-9 * abs(state)).all():
                break
        return state

    def _unfolded(self, log_p: np.ndarray) -> np.ndarray:
        if self.parity:
            pairs = log_p[: self.full_size // 2] - math.log(2)
            middle = log_p[len(pairs) :] if self.parity > 0 else [-np.inf] * (self.full_size % 2)
            log_p = np.concatenate([pairs, middle, pairs[::-1]])
        return log_p - log_sum(log_p)


def sectors_of(space: Space) -> list[Sector]:
    """Two sectors if flipping every spin is a symmetry, and otherwise one."""
    symmetric, driver = space.ties.is_flip_symmetric(space.energies), space.driver
    if symmetric and driver is not None:
        symmetric = abs(driver - driver[::-1][:, ::-1]).max() <= 1e-14 * space.driver_norm
    return [Sector(space, 1), Sector(space, -1)] if symmetric else [Sector(space)]
