"""The lowest levels of hopping + diagonal within one symmetry sector.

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
from ..spaces import Space, apply_operator, transverse_matrix
from ..spaces.space import Part
from . import davidson, tridiagonal

_LARGEST_DENSE = 128
_FAR = 1e5  # states this many scales up are folded in by perturbation theory, to 1e-10
_DEGENERATE = 1e-10


class Solution(NamedTuple):
    levels: np.ndarray
    log_p: np.ndarray  # of the ground state


class Hopping:
    """All of H that is not diagonal in the reinforced basis, as operators with weights.

    The first weight is that of −Σσx, and the others those of ``parts``.
    """

    def __init__(self, space: Space) -> None:
        self.space = space
        self.flips, self.rotation = space.flips and space.size > 2, space.frame.rotation
        driver, problem, *_ = space.anneal._functions()
        self.parts = list(space.matrices)
        if space.flips and not self.flips:
            self.parts.append(Part(*driver, -transverse_matrix(2), 1.0))
        if self.rotation is not None:
            heights = space.target.heights
            for part in (Part(*problem, heights, heights.max()), *space.fields):
                self.parts.append(part._replace(values=sparse.diags_array(part.values).tocsr()))
        self.norms = np.array([space.basis.n * self.flips, *(x.norm for x in self.parts)], float)

    def at(self, s: float) -> tuple[np.ndarray, np.ndarray]:
        """The weights, and the diagonal of the rest."""
        space = self.space
        driver, problem = space.anneal.schedule(s)
        weights = np.array([driver * self.flips, *(part.weight(s) for part in self.parts)])
        if self.rotation is not None:
            return weights, np.zeros(space.size)
        diagonal = problem * space.target.heights
        for field in space.fields:
            diagonal += field.weight(s) * field.values
        return weights, diagonal


class Sector:
    """All of a space, or its states of one ``parity`` under flipping every spin.

    A state of definite parity is stored by its first half.
    """

    def __init__(self, hopping: Hopping, parity: int = 0) -> None:
        space = hopping.space
        self.hopping = hopping
        self.parity = parity
        self.full_size = space.size
        self.size = (space.size + (parity > 0)) // 2 if parity else space.size
        self.stoquastic = space.is_standard
        self._zeros = np.zeros(self.size)
        self._matrices = [self._projected(part.values) for part in hopping.parts]
        self._own_diagonals: list[np.ndarray] = []
        self._band = None
        if hopping.rotation is None:
            self._split_off_diagonals()
        dtypes = [x.dtype for x in self._matrices] + [complex] * (hopping.rotation is not None)
        self._history = np.zeros((0, self.size), np.result_type(float, *dtypes))
        self._ground: np.ndarray | None = None
        self._random = np.random.default_rng(0)

    def _projected(self, matrix: Any) -> Any:
        if not self.parity:
            return matrix
        half = sparse.eye_array(self.full_size, self.size, format="csr")
        columns = half + self.parity * half[::-1]
        columns = columns @ sparse.diags_array((columns * columns).sum(axis=0) ** -0.5)
        return columns.T @ matrix @ columns

    def _split_off_diagonals(self) -> None:
        self._own_diagonals = [x.diagonal().real for x in self._matrices]
        self._matrices = [
            sparse.csr_array(x - sparse.diags_array(x.diagonal())) for x in self._matrices
        ]
        # A chain's solution has no phases, which a problem with couplings would need.
        if len(self._matrices) == 1 and not self.hopping.flips:
            band = abs(self._matrices[0].diagonal(1))
            if band.all() and self._matrices[0].count_nonzero() == 2 * len(band):
                self._band = band if self.hopping.space.target.couplings is None else None

    def _hop(self, weights: np.ndarray, rows: np.ndarray, diagonal: np.ndarray) -> np.ndarray:
        rotation = self.hopping.rotation
        if rotation is None:
            return self._apply(weights, rows, diagonal)
        out = rotation.inverse(self._apply(weights, rotation(rows), self._zeros))
        return out + diagonal * rows

    def _apply(self, weights: np.ndarray, rows: np.ndarray, diagonal: np.ndarray) -> np.ndarray:
        if self.hopping.flips:
            out = apply_operator(-weights[0], diagonal, np.ascontiguousarray(rows))
            if self.parity:
                out -= weights[0] * self.parity * rows[..., ::-1]
        else:
            out = np.ascontiguousarray(diagonal * rows)
        for k, matrix in enumerate(self._matrices, 1):
            out += weights[k] * (matrix @ rows.T).T
        return out

    def ground_state(self) -> np.ndarray:
        """That of the last solution, in the system's own basis."""
        assert self._ground is not None
        state, rotation = self._ground, self.hopping.rotation
        if self.parity:
            pairs = state[: self.full_size // 2] / math.sqrt(2)
            middle = state[len(pairs) :] if self.parity > 0 else [0] * (self.full_size % 2)
            state = np.concatenate([pairs, middle, self.parity * pairs[::-1]])
        return state if rotation is None else rotation(state)

    def solve(
        self, weights: np.ndarray, diagonal: np.ndarray, count: int, resolution: float, tails: bool
    ) -> Solution:
        """``resolution`` is the rounding of the diagonal. ``tails`` asks for small amplitudes
        to be accurate relative to their own size."""
        diagonal = diagonal[: self.size]
        for k, own in enumerate(self._own_diagonals, 1):
            diagonal = diagonal + weights[k] * own
        count, least = min(count, self.size), diagonal.min()
        diagonal = diagonal - least
        bare = np.sort(np.partition(diagonal, count - 1)[:count])
        bound = float(abs(weights) @ self.hopping.norms)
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
            band = abs(weights[1]) * self._band
            levels = tridiagonal.levels(diagonal, band, count)
            log_p = tridiagonal.ground_state(diagonal - levels[0], band)
            self._ground = np.exp(log_p / 2)
            return Solution(levels + least, self._unfolded(log_p))

        levels, coupled = bare.copy(), tridiagonal.count_coupled(bare, bound)
        with np.errstate(over="ignore"):
            diagonal, weights = diagonal / bound, weights / bound
        history, self._history = self._history, self._history[:0]
        while True:
            scale = 1 + bare[coupled - 1] / bound
            found, vectors = self._near_levels(weights, diagonal, scale, coupled, history)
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
            state = self._with_tails(weights, diagonal - found[0], state)
        return Solution(levels + least, self._unfolded(2 * log(abs(state))))

    def _continued(self, projection: np.ndarray, fallback: np.ndarray) -> np.ndarray:
        """Among degenerate states, the one nearest to the last ground state, if any is near."""
        state = projection if np.linalg.norm(projection) > 1e-6 else fallback
        self._ground = state / np.linalg.norm(state)
        return self._ground

    def _near_levels(
        self,
        weights: np.ndarray,
        diagonal: np.ndarray,
        scale: float,
        count: int,
        guesses: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        near = diagonal <= _FAR * scale
        kept, inverse = np.where(near, diagonal, 0.0), ~near / np.maximum(diagonal, 1.0)
        inside = np.flatnonzero(near)

        def apply(rows: np.ndarray) -> np.ndarray:
            out = self._hop(weights, rows, kept)
            if len(inside) < self.size:
                out -= self._hop(weights, out * inverse, self._zeros)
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

    def _with_tails(self, weights: np.ndarray, height: np.ndarray, state: np.ndarray) -> np.ndarray:
        """Solve the eigenvalue equation for the small amplitudes, given the large ones."""
        small = abs(state) < 1e-3 * abs(state).max()
        small &= height > (0 if self.stoquastic else 2)  # where the iteration contracts
        factor = -1 / np.where(small, height, np.inf)
        large = np.where(small, 0, state)
        for _ in range(50 if small.any() else 0):
            for _ in range(4):
                old, state = state, large + factor * self._hop(weights, state, self._zeros)
            if (abs(state - old) <= 1e-9 * abs(state)).all():
                break
        return state

    def _unfolded(self, log_p: np.ndarray) -> np.ndarray:
        if self.parity:
            pairs = log_p[: self.full_size // 2] - math.log(2)
            middle = log_p[len(pairs) :] if self.parity > 0 else [-np.inf] * (self.full_size % 2)
            log_p = np.concatenate([pairs, middle, pairs[::-1]])
        return log_p - log_sum(log_p)


def sectors_of(hopping: Hopping) -> list[Sector]:
    """Two sectors if flipping every spin is a symmetry, and otherwise one."""
    space = hopping.space
    symmetric = (
        hopping.rotation is None
        and space.target.is_flip_symmetric
        and all(abs(x.values - x.values[::-1]).max() <= 1e-14 * x.norm for x in space.fields)
        and all(
            abs(x.values - x.values[::-1][:, ::-1]).max() <= 1e-14 * x.norm for x in hopping.parts
        )
    )
    return [Sector(hopping, 1), Sector(hopping, -1)] if symmetric else [Sector(hopping)]
