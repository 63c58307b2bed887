"""The lowest levels of hopping + diagonal, without a matrix.

SciPy's ARPACK and LOBPCG both need a spectrum of moderate width, and neither reuses several
earlier solutions. Here the diagonal may span five orders of magnitude more than the levels.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.linalg import get_lapack_funcs

from ..errors import ConvergenceError

Operator = Callable[[np.ndarray], np.ndarray]  # acts on each row

# Residuals, as shares of the scale. A level's error is of second order in its residual, but the
# ground state's is of first order, and it is fed back.
_GROUND_RESIDUAL, _LEVEL_RESIDUAL = 1e-10, 1e-8
_GUARD_RESIDUAL = 3e-3
_MOST_ITERATIONS = 2000
_DEGREE, _CHEBYSHEV_WIDTH = 7, 0.96


def basis_limit(count: int) -> int:
    return 6 * (count + 1) + 3


def lowest(
    apply: Operator,
    diagonal: np.ndarray,
    support: np.ndarray,
    bound: float,
    scale: float,
    count: int,
    guesses: np.ndarray,
    random: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """``count`` levels and their vectors, which are nonzero only on the 0/1 mask ``support``.

    The diagonal's least entry is 0, and ``bound`` bounds the norm of the hopping. A warm start
    alone would miss a level that comes down from another symmetry sector or a distant valley,
    so one more vector starts at random and must settle above the levels that are wanted.
    """
    size, block = len(diagonal), count + 1
    basis = np.empty((basis_limit(count), size), guesses.dtype)
    images, projected = np.empty_like(basis), np.empty((len(basis),) * 2, basis.dtype)
    eigh = get_lapack_funcs("heev" if np.iscomplexobj(basis) else "syev", (projected,))
    used = 0

    def extend(rows: np.ndarray) -> int:
        nonlocal used
        new = _orthonormal(rows, basis[:used])
        start, used = used, used + len(new)
        if len(new):
            basis[start:used], images[start:used] = new, apply(new)
            projected[:used, start:used] = basis[:used].conj() @ images[start:used].T
        return len(new)

    # The newest guesses are the warm start; older ones only help to extrapolate it.
    extend(guesses[:count] * support)
    fresh = (
        random.standard_normal((block - used, size)) * support * (scale / (diagonal + scale)) ** 2
    )
    extend(fresh.astype(basis.dtype))
    extend(guesses[count : 3 * count] * support)
    tolerances = scale * np.array([_GROUND_RESIDUAL] + [_LEVEL_RESIDUAL] * count)
    previous = None
    for _ in range(_MOST_ITERATIONS):
        levels, rotation, _ = eigh(projected[:used, :used])
        levels, ritz = levels[:block], rotation[:, :block].T
        vectors = ritz @ basis[:used]
        residuals = ritz @ images[:used] - levels[:, None] * vectors
        norms = _norms(residuals)
        tolerances[-1] = max(tolerances[-2], _GUARD_RESIDUAL * (levels[-1] - levels[-2]))
        going = norms > tolerances
        if not going.any():
            return levels[:count], vectors[:count]
        if used + block > len(basis):
            # Keeping the previous vectors too gives the convergence of conjugate gradients.
            kept = rotation[:, : 2 * block].T
            if previous is not None:
                padded = np.pad(previous, ((0, 0), (0, used - previous.shape[1])))
                kept = np.concatenate([kept, _orthonormal(padded, kept)])
            smaller = len(kept)
            basis[:smaller], images[:smaller] = kept @ basis[:used], kept @ images[:used]
            projected[:smaller, :smaller] = basis[:smaller].conj() @ images[:smaller].T
            used, ritz = smaller, np.eye(block, smaller)
        previous = ritz
        steps = _precondition(apply, diagonal, support, bound, levels, going, residuals[going])
        if not extend(steps) and not extend(residuals[going]):
            break
    raise ConvergenceError(
        f"the eigensolver did not converge: residual {norms.max():.2g} "
        f"at an energy scale of {scale:.2g}"
    )


def _norms(rows: np.ndarray) -> np.ndarray:
    pairs = rows.view(float)
    return np.sqrt(np.einsum("ij,ij->i", pairs, pairs))


def _orthonormal(rows: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """The directions in ``rows`` that ``basis`` lacks, by Gram–Schmidt applied until it holds."""
    found: list[np.ndarray] = []
    rows = rows / np.maximum(_norms(rows), 1e-300)[:, None]
    rows -= (rows @ basis.conj().T) @ basis
    for row in rows:
        for other in found:
            row -= np.vdot(other, row) * other
        norm = np.vdot(row, row).real ** 0.5
        if norm < 1e-12:
            continue
        if norm < 0.01:
            row -= (basis.conj() @ row) @ basis
            for other in found:
                row -= np.vdot(other, row) * other
            norm = np.vdot(row, row).real ** 0.5
        found.append(row / norm)
    return np.array(found, rows.dtype).reshape(len(found), rows.shape[1])


def _precondition(
    apply: Operator,
    diagonal: np.ndarray,
    support: np.ndarray,
    bound: float,
    levels: np.ndarray,
    going: np.ndarray,
    residuals: np.ndarray,
) -> np.ndarray:
    targets = levels[going]
    if targets[-1] - levels[0] > bound:  # the diagonal dominates
        return residuals * support / np.maximum(abs(diagonal - targets[:, None]), bound / 4)
    # Chebyshev iteration towards (H − shift)^−1, for a shift just below the ground state.
    shift = min(levels[0], 0.0) - 0.02 * bound
    inverse = support / (diagonal - shift)
    first = residuals * inverse
    older, current, weight = 0.0, first, 2.0
    for _ in range(_DEGREE - 1):
        weight = 1 / (1 - _CHEBYSHEV_WIDTH**2 * weight / 4)
        step = diagonal * current - apply(current)
        step *= inverse
        step += first - older
        step *= weight
        step += older
        older, current = current, step
    return current
