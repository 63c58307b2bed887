"""Products of one-site operations, applied a site at a time by the compiled kernels."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from .. import _native
from .._guards import memory
from .._native import aligned_empty
from .._operators import Operator
from .._operators.transverse import apply_operator
from . import _sites

_SPARE = 16  # doubles that the kernel for the last sites may write past the end
_WIDEST = 32


def _first_of_last(dims: Sequence[int], width: int) -> int:
    """Where the last sites begin, if an entry is ``width`` doubles; see sites.h."""
    first = len(dims)
    while first and width < _SPARE and width * dims[first - 1] <= _WIDEST:
        first -= 1
        width *= dims[first]
    return first


def _padded(matrix: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(np.pad(matrix, ((0, 0), (0, -len(matrix) % _SPARE))))


class Window:
    """W(σ) = Σ_σ' decay^(sites that differ) p(σ')."""

    def __init__(self, dims: Sequence[int]) -> None:
        first = _first_of_last(dims, 1)
        self._first_dims = np.array(dims[:first], np.intp)
        levels = np.array(list(np.ndindex(*dims[first:])), int)
        self._distances = _padded((levels[:, None] != levels).sum(axis=-1))
        self._steps = np.arange(len(dims) - first + 1.0)

    def __call__(self, p: np.ndarray, decay: float) -> np.ndarray:
        """It may overwrite p."""
        if len(self._steps) > 1:
            out = aligned_empty(len(p) + _SPARE)
            _sites.last(_native.isa, p, out, (decay**self._steps).take(self._distances))
            p = out[: len(p)]
        _sites.window(_native.isa, p, self._first_dims, decay)
        return p


class Rotation:
    """A tensor product of unitaries on some of the sites."""

    def __init__(self, dims: Sequence[int], unitaries: Mapping[int, np.ndarray]) -> None:
        self.dims = dims
        self.unitaries = unitaries

    @cached_property
    def inverse(self) -> Rotation:
        return Rotation(self.dims, {site: u.conj().T for site, u in self.unitaries.items()})

    def factors(self, start: int = 0) -> list[np.ndarray]:
        sites = range(start, len(self.dims))
        return [self.unitaries.get(site, np.eye(self.dims[site])) for site in sites]

    def _passes(self, stop: int) -> list[tuple[int, np.ndarray]]:
        """The stride and the matrix of each pass. Two qubits share one, at no more arithmetic."""
        passes: list[tuple[int, np.ndarray]] = []
        for site in sorted(x for x in self.unitaries if x < stop):
            inner, matrix = math.prod(self.dims[site + 1 :]), self.unitaries[site]
            is_next = bool(passes) and passes[-1][0] == inner * len(matrix)
            if is_next and len(passes[-1][1]) * len(matrix) <= 4:
                matrix = np.kron(passes.pop()[1], matrix)
            passes.append((inner, np.ascontiguousarray(matrix, complex)))
        return passes

    @cached_property
    def _for_rows(self) -> list[tuple[int, np.ndarray]]:
        return self._passes(len(self.dims))

    @cached_property
    def _for_kets(self) -> list[tuple[int, np.ndarray]]:
        """A stride of 0 marks the real matrix for the last sites."""
        first = _first_of_last(self.dims, 2)
        if max(self.unitaries) < first:
            return self._for_rows
        last = functools.reduce(np.kron, self.factors(first)).T
        real = np.kron(last.real, np.eye(2)) + np.kron(last.imag, [[0, 1], [-1, 0]])
        return [*self._passes(first), (0, _padded(real))]

    def __call__(self, values: np.ndarray, inner: int = 1) -> np.ndarray:
        """A new array from a complex one that is laid out as (..., states, inner)."""
        current = np.ascontiguousarray(values, complex).reshape(-1).view(float)
        size, passes = len(current), self._for_kets if inner == 1 else self._for_rows
        buffers = [aligned_empty(size + _SPARE) for _ in passes[:2]]
        for k, (stride, matrix) in enumerate(passes):
            out = buffers[k % 2]
            if stride:
                _sites.matrix(_native.isa, current, out, stride * inner, matrix)
            else:
                _sites.last(_native.isa, current, out, matrix)
            current = out[:size]
        return current.view(complex).reshape(values.shape)


class RotatedDiagonal(Operator):
    """U diag(values) U†, for a `Rotation` U."""

    is_real = False

    def __init__(self, rotation: Rotation, values: np.ndarray, norm: float) -> None:
        self.rotation, self.values, self.norm = rotation, values, norm

    def apply(self, values: np.ndarray) -> np.ndarray:
        inner = values.shape[-1]
        turned = self.rotation.inverse(values, inner)
        return self.rotation(apply_operator(0.0, self.values, turned, inner), inner)

    def matrix(self) -> sparse.csr_array:
        filled = math.prod(map(len, self.rotation.unitaries.values()))
        memory.require(80 * len(self.values) * filled, "This operator as a matrix")
        unitary = functools.reduce(sparse.kron, map(sparse.csr_array, self.rotation.factors()))
        return sparse.csr_array(unitary @ sparse.diags_array(self.values) @ unitary.conj().T)
