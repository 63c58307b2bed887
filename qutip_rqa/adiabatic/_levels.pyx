"""The entry point of levels.c; levels.h describes it. The caller checks shapes."""

from libc.stdint cimport uint64_t, uintptr_t

from .._native.buffers cimport address_in

import numpy as np

from .._native import aligned_empty
from .._native.blas import routine
from ..errors import ConvergenceError

ctypedef void (*flips_t)(const double *, double *, const double *, double, Py_ssize_t, Py_ssize_t,
                         Py_ssize_t, int) noexcept nogil

cdef extern from "levels.h" nogil:
    enum:
        NOT_CONVERGED, HOOK_FAILED, OUT_OF_MEMORY
    double RQA_UNCOUPLED

    ctypedef struct rqa_sector:
        Py_ssize_t size, width, count, largest_dense, room
        int most_iterations, stoquastic, parity
        flips_t flips
        double flip, residual, scale
        int (*hook)(void *, const double *, double *, Py_ssize_t) noexcept nogil
        void *owner
        void *gemm
        void *gemv
        void *eigh
        double *work
        double *ground
        uint64_t random

    Py_ssize_t rqa_basis_limit(Py_ssize_t)
    Py_ssize_t rqa_vectors_needed(Py_ssize_t, Py_ssize_t)
    int rqa_levels(int, rqa_sector *, const double *, double, double, int, double *, double *)


UNCOUPLED = RQA_UNCOUPLED


cdef int answer(void *owner, const double *source, double *out, Py_ssize_t rows) noexcept with gil:
    cdef Solver solver = <Solver> owner
    cdef Py_ssize_t start = source - solver.sector.work, length = rows * solver.length
    try:
        vectors = solver.work[start:start + length].view(solver.ground.dtype).reshape(rows, -1)
        images = np.ascontiguousarray(solver.hop(vectors), vectors.dtype)
        start = out - solver.sector.work
        solver.work[start:start + length] = images.view(float).reshape(-1)
    except BaseException as error:
        solver.error = error
        return 1
    return 0


def vectors_needed(Py_ssize_t count):
    return rqa_vectors_needed(rqa_basis_limit(count), count)


cdef class Solver:
    cdef rqa_sector sector
    cdef Py_ssize_t length
    cdef object work, hop, error
    cdef readonly object ground

    def __init__(self, Py_ssize_t size, dtype, Py_ssize_t count, uintptr_t flips, int parity,
                 bint stoquastic, Py_ssize_t largest_dense, int most_iterations):
        """``flips`` is the address of the transverse field's kernel, or 0."""
        cdef rqa_sector *s = &self.sector
        self.ground = np.zeros(size, dtype)
        s.size, s.width, s.count = size, self.ground.itemsize // 8, count
        s.room = max(rqa_basis_limit(count), size if size <= largest_dense else 0)
        s.largest_dense, s.most_iterations = largest_dense, most_iterations
        s.stoquastic = stoquastic
        s.flips, s.parity, s.hook, s.owner = <flips_t> flips, parity, answer, <void *> self
        s.gemm = address_in(routine("dgemm" if s.width == 1 else "zgemm"))
        s.gemv = address_in(routine("dgemv" if s.width == 1 else "zgemv"))
        s.eigh = address_in(routine("dsyevd" if s.width == 1 else "zheevd"))
        self.length = size * s.width
        self.work = aligned_empty(rqa_vectors_needed(s.room, count) * self.length)
        self.work[:6 * self.length] = 0
        cdef double[::1] work = self.work, ground = self.ground.view(float)
        s.work, s.ground = &work[0], &ground[0]

    def solve(self, int isa, const double[::1] diagonal, double bound, double resolution,
              bint tails, double flip, hop):
        """The levels and ln p. ``hop`` applies the hopping to each row, if there are no flips."""
        levels, log_p = np.empty(self.sector.count), np.empty(self.sector.size)
        cdef double[::1] level_view = levels, log_view = log_p
        cdef int status
        self.sector.flip, self.hop = flip, hop
        with nogil:
            status = rqa_levels(isa, &self.sector, &diagonal[0], bound, resolution, tails,
                                &level_view[0], &log_view[0])
        error, self.error, self.hop = self.error, None, None
        if status == HOOK_FAILED:
            raise error
        if status == OUT_OF_MEMORY:
            raise MemoryError("the eigensolver could not allocate its matrices")
        if status == NOT_CONVERGED:
            raise ConvergenceError(
                f"the eigensolver did not converge: residual {self.sector.residual:.2g} "
                f"at an energy scale of {self.sector.scale:.2g}"
            )
        return levels, log_p
