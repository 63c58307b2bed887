"""A matrix-free operator in QuTiP's data layer."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
import qutip
from qutip.core import data
from scipy import sparse

from ..._guards import memory
from ..._operators import Hamiltonian


class SpinOperator(data.Data):
    """scale · 1 ⊗ H ⊗ 1, whose last factor has size ``inner``; with ``is_transposed``, H is Hᵀ.

    The identities let `qutip.spre` and `qutip.spost` make a superoperator at no cost. With no H it
    is the identity. The data layer also needs a way in from any other matrix, and ``matrix`` holds
    that, or a function that builds it when first needed. Operations not defined here convert to
    CSR. One that is given a ``function`` applies that instead, and nothing else.
    """

    function: Callable[[np.ndarray], np.ndarray] | None = None

    def __init__(
        self,
        size: int,
        H: Hamiltonian | None = None,
        scale: complex = 1.0,
        inner: int = 1,
        is_transposed: bool = False,
        matrix: data.CSR | Callable[[], data.CSR] | None = None,
    ) -> None:
        super().__init__((size, size) if matrix is None or callable(matrix) else matrix.shape)
        self.H, self.scale, self.inner = H, scale, inner
        self.is_transposed, self._matrix = is_transposed, matrix

    @property
    def matrix(self) -> data.CSR:
        if callable(self._matrix):
            self._matrix = self._matrix()
        return self._matrix

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        fields = self.H, self.scale, self.inner, self.is_transposed, self.matrix
        return SpinOperator, (self.shape[0], *fields)

    @classmethod
    def sparcity(cls) -> str:  # QuTiP's spelling
        return "sparse"

    def to_array(self) -> np.ndarray:
        memory.require(16 * self.shape[0] * self.shape[1], "This operator as a dense matrix")
        return _to_csr(self).to_array()

    def trace(self) -> complex:
        return _to_csr(self).trace()

    def copy(self) -> SpinOperator:
        return self  # never changed in place

    def conj(self) -> SpinOperator:
        if self.matrix is not None:
            return _from_csr(self.matrix.conj())
        return self.adjoint().transpose()

    def transpose(self) -> SpinOperator:
        if self.matrix is not None:
            return _from_csr(self.matrix.transpose())
        if self.H is None or self.H.is_real:
            return self
        return SpinOperator(self.shape[0], self.H, self.scale, self.inner, not self.is_transposed)

    def adjoint(self) -> SpinOperator:
        if self.matrix is not None:
            return _from_csr(self.matrix.adjoint())
        return self._resized(self.shape[0], self.scale.conjugate(), self.inner)

    def _resized(self, size: int, scale: complex, inner: int) -> SpinOperator:
        return SpinOperator(size, self.H, scale, inner, self.is_transposed)


def _from_csr(matrix: data.CSR) -> SpinOperator:
    return SpinOperator(0, matrix=matrix)


def _to_csr(operator: SpinOperator) -> data.CSR:
    if operator.function is not None:
        raise TypeError("an equation of motion has no matrix, and applies only to a dense state")
    if operator.matrix is not None:
        return operator.matrix.copy()
    size, H = operator.shape[0], operator.H
    if H is None:
        return data.identity[data.CSR](size, operator.scale)
    memory.require(60 * size * len(H.diagonal).bit_length(), "This operator as a sparse matrix")
    core = H.matrix().conj() if operator.is_transposed else H.matrix()
    if size > len(H.diagonal):
        outer = sparse.eye_array(size // (len(H.diagonal) * operator.inner))
        core = sparse.kron(sparse.kron(outer, core), sparse.eye_array(operator.inner), format="csr")
    return data.CSR(sparse.csr_matrix(core * complex(operator.scale)))


def _apply(operator: SpinOperator, columns: np.ndarray, scale: complex) -> np.ndarray:
    if columns.shape[0] != operator.shape[1]:
        raise ValueError(f"incompatible matrix shapes {operator.shape} and {columns.shape}")
    scale *= operator.scale
    if operator.H is None:
        return columns * scale
    turn = int(scale.imag) if scale in (1j, -1j) else 0  # as in every equation of motion
    by_column = columns.flags.f_contiguous
    values = columns.T if by_column else columns
    inner = operator.inner if by_column else operator.inner * columns.shape[1]
    if operator.is_transposed:
        out = operator.H.apply(values.conj(), inner, -turn).conj()
    else:
        out = operator.H.apply(values, inner, turn)
    if not turn and scale != 1:
        out *= scale
    return out.T if by_column else out


def _matmul(left: SpinOperator, right: data.Dense, scale: complex = 1) -> data.Dense:
    if left.function is not None:
        image = left.function(right.as_ndarray())
        return data.dense.fast_from_numpy(image if scale == 1 else scale * image)
    if left._matrix is not None:
        return data.matmul(left.matrix, right, scale, dtype=data.Dense)
    return data.dense.fast_from_numpy(_apply(left, right.as_ndarray(), scale))


def _matmul_from_right(left: data.Dense, right: SpinOperator, scale: complex = 1) -> data.Dense:
    if right.matrix is not None:
        return data.matmul(left, right.matrix, scale, dtype=data.Dense)
    return data.dense.fast_from_numpy(_apply(right.transpose(), left.as_ndarray().T, scale).T)


def _expect(operator: SpinOperator, state: data.Dense) -> complex:
    image = _matmul(operator, state)
    if state.shape[1] == 1:
        return complex(np.vdot(state.as_ndarray(), image.as_ndarray()))
    return image.trace()


def _mul(operator: SpinOperator, value: complex) -> SpinOperator:
    if operator.matrix is not None:
        return _from_csr(data.mul(operator.matrix, value))
    return operator._resized(operator.shape[0], operator.scale * complex(value), operator.inner)


def _add(left: SpinOperator, right: SpinOperator, scale: complex = 1) -> SpinOperator:
    """Deferred, because `qutip.liouvillian` forms the whole sum only to learn its type."""
    if left.shape != right.shape:
        raise ValueError(f"incompatible matrix shapes {left.shape} and {right.shape}")

    def total() -> data.CSR:
        return data.add(_to_csr(left), _to_csr(right), scale)

    return SpinOperator(left.shape[0], matrix=total if len(set(left.shape)) == 1 else total())


def _kron(left: SpinOperator, right: SpinOperator) -> SpinOperator:
    if left.matrix is None and right.matrix is None:
        size, scale = left.shape[0] * right.shape[0], left.scale * right.scale
        if left.H is None:
            return right._resized(size, scale, right.inner)
        if right.H is None:
            return left._resized(size, scale, left.inner * right.shape[0])
    return _from_csr(data.kron(_to_csr(left), _to_csr(right)))


def _kron_transpose(left: SpinOperator, right: SpinOperator) -> SpinOperator:
    return _kron(left.transpose(), right)


def _identity_like(operator: SpinOperator) -> SpinOperator:
    if operator.shape[0] != operator.shape[1]:
        raise ValueError(f"an identity must be square, got shape {operator.shape}")
    return SpinOperator(operator.shape[0])


class QobjFactory:
    """Wraps each `SpinOperator` as a Qobj with these dims.

    This is the only place that makes a Qobj without its constructor. That takes 2 µs against 0.8,
    and converts the operator to a stored matrix if the user has set a default storage.
    """

    def __init__(self, dims: list[int], isherm: bool | None) -> None:
        identity = SpinOperator(math.prod(dims))
        self._blank = vars(qutip.Qobj(identity, dims=[dims] * 2, copy=False, isherm=isherm))

    def __call__(self, operator: SpinOperator) -> qutip.Qobj:
        qobj = object.__new__(qutip.Qobj)
        qobj.__dict__ = {**self._blank, "_data": operator}
        return qobj


def _register() -> None:
    ours, dense = SpinOperator, data.Dense
    for dispatcher, *specialisation in (
        (data.matmul, ours, dense, dense, _matmul),
        (data.matmul, dense, ours, dense, _matmul_from_right),
        (data.expect, ours, dense, _expect),
        (data.mul, ours, ours, _mul),
        (data.add, ours, ours, ours, _add),
        (data.kron, ours, ours, ours, _kron),
        (data.kron_transpose, ours, ours, ours, _kron_transpose),
        (data.identity_like, ours, _identity_like),
        (data.adjoint, ours, ours, SpinOperator.adjoint),
        (data.transpose, ours, ours, SpinOperator.transpose),
        (data.conj, ours, ours, SpinOperator.conj),
    ):
        dispatcher.add_specialisations([specialisation], _defer=True)
    # Cheap to leave, so that a product with a sparse matrix stays sparse; costly to enter, so
    # that no operation between QuTiP's own types is routed through this one.
    data.to.add_conversions([(data.CSR, ours, _to_csr, 0.1), (ours, data.CSR, _from_csr, 1000)])


_register()
