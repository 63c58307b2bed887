"""Checks on QuTiP operators."""

import math

import numpy as np
import qutip
from scipy import sparse

from . import checks


def as_sparse(operator: qutip.Qobj) -> sparse.csr_array:
    """A CSR copy without stored zeros, which is real if it can be."""
    stored = operator.data
    if isinstance(stored, qutip.data.Dense):  # QuTiP's own conversion would drop small entries
        matrix = sparse.csr_array(stored.as_ndarray())
    else:
        matrix = sparse.csr_array(qutip.data.to(qutip.data.CSR, stored).as_scipy(), copy=True)
    matrix.eliminate_zeros()
    return matrix if matrix.data.imag.any() else sparse.csr_array(matrix.real, copy=True)


def hermitian(name: str, operator: qutip.Qobj) -> sparse.csr_array:
    """The matrix of a finite Hermitian Qobj."""
    checks.instance(name, operator, qutip.Qobj)
    if not operator.isoper or operator.dims[0] != operator.dims[1]:
        raise ValueError(
            f"{name} must be a square operator, got type {operator.type!r} and dims {operator.dims}"
        )
    matrix = as_sparse(operator)
    if not np.isfinite(matrix.data).all():
        raise ValueError(f"{name} must be finite, but it holds NaN or infinity")
    flaw = abs((matrix - matrix.conj().T).data).max(initial=0.0)
    if flaw > 1e-10 * abs(matrix.data).max(initial=0.0):
        raise ValueError(
            f"{name} must be Hermitian, but it differs from its adjoint by {flaw:.2g}. Add its "
            "adjoint, as in op + op.dag(), and describe any loss by c_ops"
        )
    return matrix


def normalised(matrix: sparse.csr_array, dims: list[int], norm: float) -> tuple[qutip.Qobj, float]:
    """A Hermitian matrix as a Qobj of about unit norm, and the factor that restores it.

    QuTiP takes entries below 1e-12 for zero, whatever the units of energy are.
    """
    unit = math.ldexp(1.0, math.frexp(norm)[1])
    operator = qutip.Qobj(sparse.csr_matrix(matrix / unit), dims=[dims, dims], isherm=True)
    return operator.to("dia") if is_diagonal(matrix) else operator, unit


def is_diagonal(matrix: sparse.csr_array) -> bool:
    return matrix.nnz == np.count_nonzero(matrix.diagonal())


def row_norm(matrix: sparse.csr_array) -> float:
    """A bound on the norm of a Hermitian matrix."""
    return float(abs(matrix).sum(axis=1).max())
