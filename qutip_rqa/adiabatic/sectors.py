"""The symmetry sectors of hopping + diagonal. levels.c finds the lowest levels of one."""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .. import _native
from .._guards.operators import row_norm
from .._operators import Control, Diagonal, Hamiltonian, TransverseField
from .._operators.transverse import apply_operator, kernel_address
from ..spaces import Space
from . import _levels, tridiagonal

# Up to these sizes a dense solution is quicker, by whether the hopping is compiled.
_LARGEST_DENSE = {True: 0, False: 128}
_MOST_ITERATIONS = 2000


class Solution(NamedTuple):
    levels: np.ndarray
    log_p: np.ndarray  # of the ground state


class Hopping:
    """All of H that is not diagonal in the reinforced basis, as operators with weights.

    The first weight is that of −Σσx, and the others are those of ``matrices``.
    """

    def __init__(self, space: Space) -> None:
        self.space, self.rotation = space, space.frame.rotation
        self.flips = space.has_transverse_field and space.size > 2
        self.diagonals: list[Control] = []
        self._others: list[Control] = []
        for control in space.shifted_controls:
            if isinstance(control.operator, Diagonal) and self.rotation is None:
                self.diagonals.append(control)
            elif not (self.flips and isinstance(control.operator, TransverseField)):
                self._others.append(control)
        self.matrices = [operator.matrix() for _, operator in self._others]
        norms = (operator.norm for _, operator in self._others)
        self.norms = np.array([space.basis.n * self.flips, *norms], float)

    def weights(self, s: np.ndarray) -> np.ndarray:
        """There is a row for each s."""
        others = (weight.sample(s) for weight, _ in self._others)
        return np.column_stack([self.space.curves["A"].sample(s) * self.flips, *others])

    def diagonal(self, s: float) -> np.ndarray:
        """The rest of H."""
        found = Hamiltonian(self.diagonals, s).diagonal
        return found if len(found) else np.zeros(self.space.size)


class Sector:
    """All of a space, or its states of one ``parity`` under flipping every spin.

    A state of definite parity is stored by its first half.
    """

    def __init__(self, hopping: Hopping, count: int, parity: int = 0) -> None:
        space = hopping.space
        self.hopping = hopping
        self.parity = parity
        self.full_size = space.size
        self.size = (space.size + (parity > 0)) // 2 if parity else space.size
        self.count = min(count, self.size)
        self._zeros = np.zeros(self.size)
        self._matrices = list(map(self._projected, hopping.matrices))
        self._own_diagonals: list[np.ndarray] = []
        self._band = None
        if hopping.rotation is None:
            self._split_off_diagonals()
        dtypes = [x.dtype for x in self._matrices] + [complex] * (hopping.rotation is not None)
        self._is_compiled = hopping.flips and not hopping.matrices
        self._solver = _levels.Solver(
            self.size,
            np.result_type(float, *dtypes),
            self.count,
            kernel_address() if self._is_compiled else 0,
            parity,
            space.is_standard,
            _LARGEST_DENSE[self._is_compiled],
            _MOST_ITERATIONS,
        )

    def _projected(self, matrix: sparse.csr_array) -> sparse.csr_array:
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

    def _hop(self, weights: np.ndarray, rows: np.ndarray) -> np.ndarray:
        rotation = self.hopping.rotation
        rows = rows if rotation is None else rotation(rows)
        out: Any = 0.0
        if self.hopping.flips:
            out = apply_operator(-weights[0], self._zeros, np.ascontiguousarray(rows))
            if self.parity:
                out -= weights[0] * self.parity * rows[..., ::-1]
        for k, matrix in enumerate(self._matrices, 1):
            out += weights[k] * (matrix @ rows.T).T
        return out if rotation is None else rotation.inverse(np.ascontiguousarray(out))

    def ground_state(self) -> np.ndarray:
        """That of the last solution, in the system's own basis."""
        state, rotation = self._solver.ground.copy(), self.hopping.rotation
        if self.parity:
            pairs = state[: self.full_size // 2] / math.sqrt(2)
            middle = state[len(pairs) :] if self.parity > 0 else [0] * (self.full_size % 2)
            state = np.concatenate([pairs, middle, self.parity * pairs[::-1]])
        return state if rotation is None else rotation(state)

    def solve(
        self,
        weights: np.ndarray,
        diagonal: np.ndarray,
        bound: float,
        resolution: float,
        tails: bool,
    ) -> Solution:
        """``bound`` bounds the norm of the hopping, and levels.h explains the rest."""
        diagonal = diagonal[: self.size]
        for k, own in enumerate(self._own_diagonals, 1):
            diagonal = diagonal + weights[k] * own
        bound = bound if bound > 1e-3 * resolution and self.size > 1 else 0.0
        if bound and self._band is not None:
            band, least = abs(weights[1]) * self._band, diagonal.min()
            levels = tridiagonal.levels(diagonal - least, band, self.count)
            log_p = tridiagonal.ground_state(diagonal - least - levels[0], band)
            self._solver.ground[:] = np.exp(log_p / 2)
            return Solution(levels + least, self._unfolded(log_p))
        flip = -math.copysign(1 / self.hopping.norms[0], weights[0]) if self._is_compiled else 0.0
        hop = partial(self._hop, weights / bound) if bound and not self._is_compiled else None
        given = diagonal, bound, resolution, tails, flip, hop
        levels, log_p = self._solver.solve(_native.isa, *given)
        return Solution(levels, self._unfolded(log_p))

    def _unfolded(self, log_p: np.ndarray) -> np.ndarray:
        if self.parity:
            pairs = log_p[: self.full_size // 2] - math.log(2)
            middle = log_p[len(pairs) :] if self.parity > 0 else [-np.inf] * (self.full_size % 2)
            log_p = np.concatenate([pairs, middle, pairs[::-1]])
        return log_p


def sectors_of(hopping: Hopping, count: int) -> list[Sector]:
    """Two sectors if flipping every spin is a symmetry, and otherwise one."""
    space = hopping.space
    # Hp has its own rule for which energies are equal.
    terms = [x.operator.matrix() for x in hopping.diagonals if x.weight.name != "B"]
    matrices = *terms, *hopping.matrices
    are_even = (abs(x - x[::-1][:, ::-1]).max() <= 1e-14 * row_norm(x) for x in matrices)
    symmetric = hopping.rotation is None and space.target.is_flip_symmetric and all(are_even)
    return [Sector(hopping, count, parity) for parity in ((1, -1) if symmetric else (0,))]
