"""H at one instant, and its lowest levels."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr

from ...errors import ConvergenceError
from ..model.system import AnnealSystem

# Levels, or frequencies, closer than this fraction of the energy scale count as equal.
DEGENERATE = 1e-9
_LARGEST_DENSE = 256
_RESIDUAL = 1e-7
_CLUSTER = 1e-3  # the filter is slow to part levels closer than this fraction of the energy scale


class Levels(NamedTuple):
    energies: np.ndarray
    vectors: np.ndarray  # one a column


class Instant:
    def __init__(self, system: AnnealSystem, t: float, state: np.ndarray | None) -> None:
        self.system, self.t, self.H = system, t, system.at(t, state)
        self.dtype = float if self.H.is_real else complex
        diagonal, norm = self.H.diagonal, self.H.off_diagonal_norm
        self.bounds = float(diagonal.min() - norm), float(diagonal.max() + norm)
        self.scale = self.bounds[1] - self.bounds[0]

    def apply(self, columns: np.ndarray) -> np.ndarray:
        columns = np.ascontiguousarray(columns, np.result_type(self.dtype, columns.dtype))
        return self.H.apply(columns, columns.shape[1])

    def dense(self) -> np.ndarray:
        return self.apply(np.eye(self.system.size))


def diagonalised(matrix: np.ndarray) -> Levels:
    return Levels(*np.linalg.eigh(matrix))


def frequencies_of(energies: np.ndarray, scale: float) -> np.ndarray:
    """What the transition from column to row gives the bath. Within a multiplet it is exactly 0."""
    width = max(DEGENERATE, 30 * float(np.finfo(energies.dtype).eps)) * scale
    found = energies.astype(float) - energies[:, None]
    found[abs(found) <= width] = 0
    return found


def multiplets(energies: np.ndarray, scale: float) -> list[slice]:
    """Those of more than one level."""
    edges = np.flatnonzero(np.diff(energies, prepend=-np.inf, append=np.inf) > DEGENERATE * scale)
    return [slice(a, b) for a, b in itertools.pairwise(edges.tolist()) if b - a > 1]


def whole_multiplets(energies: np.ndarray, count: int, scale: float) -> int:
    """The most levels up to ``count`` that cut no multiplet; 0 if the lowest is larger."""
    if count >= len(energies):
        return len(energies)
    ends = np.flatnonzero(np.diff(energies[: count + 1]) > DEGENERATE * scale)
    return int(ends[-1]) + 1 if len(ends) else 0


class LowestLevels:
    """Finds at most ``count`` levels at one instant after another, each time from the last."""

    def __init__(self, count: int | None) -> None:
        self.count = count
        self._block: np.ndarray | None = None
        self._random = np.random.default_rng(0)

    def __call__(self, H: Instant) -> Levels:
        size = H.system.size
        count = min(self.count or size, size)
        if size <= max(_LARGEST_DENSE, 6 * count) or not H.scale:
            found = diagonalised(H.dense())
        else:
            found = self._filtered(H, count + 1)
            count = len(found.energies) - 1
        kept = whole_multiplets(found.energies, count, H.scale)
        if not kept:
            raise ValueError(
                f"levels={self.count} would cut through the ground multiplet, which has more "
                "states; raise levels"
            )
        return Levels(found.energies[:kept], np.ascontiguousarray(found.vectors[:, :kept]))

    def _filtered(self, H: Instant, count: int) -> Levels:
        """Subspace iteration with a Chebyshev filter, which finds every copy of a level."""
        shape = H.system.size, 8 * math.ceil((1.3 * count + 4) / 8)
        # A little noise lets a level of another symmetry come down into the block.
        block = self._random.standard_normal(shape) / math.sqrt(shape[0])
        if self._block is not None:
            block = self._block + block * np.where(np.arange(shape[1]) < count, 0.0, 0.3)
        for iteration in range(300):
            block = qr(block, mode="economic", overwrite_a=True, check_finite=False)[0]
            images = H.apply(block)
            energies, mixing = diagonalised(block.conj().T @ images)
            block, images = block @ mixing, images @ mixing[:, :count]
            residuals = np.linalg.norm(images - block[:, :count] * energies[:count], axis=0)
            residual, resolved = residuals.max(), count
            if iteration >= 20 and residual <= _CLUSTER * H.scale:
                # A barely split multiplet that overflows the block is left out like a whole one.
                resolved = int((energies[:count] < energies[-1] - _CLUSTER * H.scale).sum())
            if iteration and resolved and residuals[:resolved].max() <= _RESIDUAL * H.scale:
                self._block, count = block, min(resolved + 1, count)
                return Levels(energies[:count], block[:, :count])
            block = _chebyshev(H, block, energies)
        raise ConvergenceError(
            f"the lowest levels did not converge (residual {residual:.2g}); try other levels=, or "
            "narrow the spectrum with q nearer 0"
        )


def _chebyshev(H: Instant, block: np.ndarray, energies: np.ndarray) -> np.ndarray:
    """Damps all that lies above the block."""
    cut = min(energies[-1] + _CLUSTER * H.scale, H.bounds[1] - _CLUSTER * H.scale)
    centre, half = (H.bounds[1] + cut) / 2, (H.bounds[1] - cut) / 2
    growth = math.acosh(max((centre - energies[0]) / half, 1.01))
    older, current = block, (H.apply(block) - centre * block) / half
    for _ in range(min(max(int(20 / growth), 3), 60)):  # the lowest may outgrow the rest by e^20
        following = H.apply(current)
        following -= centre * current
        following *= 2 / half
        following -= older
        older, current = current, following
    return current
