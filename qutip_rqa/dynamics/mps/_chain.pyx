"""A matrix product state of qubits, on BLAS and LAPACK. The callers check shapes and types.

Matrices are stored by columns. The tensor of a site is the matrix whose row is (left bond, spin),
with the bond running faster, and whose column is the right bond. Its columns are orthonormal.

An operator is applied by the density-matrix algorithm (E. M. Stoudenmire and S. R. White, New J.
Phys. 12, 055026). A pass from the right finds the overlaps of all that lies beyond each bond. A
pass from the left then has the exact density matrix of each cut, and keeps its leading subspace.
"""

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from ..._native.buffers cimport address_in, start_of

import numpy as np

from ..._native import aligned_empty, blas
from ..._system import untouched_pages

ctypedef double complex number
# Read in either width, on a little-endian machine, so that any build of BLAS will do.
ctypedef int64_t integer
ctypedef void gemm_t(const char *, const char *, integer *, integer *, integer *, number *,
                     const number *, integer *, const number *, integer *, number *, number *,
                     integer *) noexcept nogil
ctypedef void gemv_t(const char *, integer *, integer *, number *, const number *, integer *,
                     const number *, integer *, number *, number *, integer *) noexcept nogil
ctypedef void axpy_t(integer *, number *, const number *, integer *, number *,
                     integer *) noexcept nogil
ctypedef void heevd_t(const char *, const char *, integer *, number *, integer *, double *,
                      number *, integer *, double *, integer *, integer *, integer *,
                      integer *) noexcept nogil

cdef gemm_t *zgemm = <gemm_t *> address_in(blas.routine("zgemm"))
cdef gemv_t *zgemv = <gemv_t *> address_in(blas.routine("zgemv"))
cdef axpy_t *zaxpy = <axpy_t *> address_in(blas.routine("zaxpy"))

cdef double ROUNDING = 2e-15  # of a density matrix whose trace is 1
# Directions kept beyond the cutoff. Without them, one that grows slowly would never be born.
# They are kept even where they are mere rounding, since they then gather what short steps add.
cdef Py_ssize_t SPARE = 2
cdef number[4][4] PAULI = [[1, 0, 0, 1], [0, 1, 1, 0], [1, 0, 0, -1], [0, -1j, 1j, 0]]  # I X Z Y


cdef inline void product(const char *how, integer rows, integer columns, integer inner,
                         const number *a, integer in_a, const number *b, integer in_b,
                         number *out, integer in_out) noexcept nogil:
    """``how`` has a letter for each factor: N for itself and C for its adjoint."""
    cdef number one = 1, zero = 0
    zgemm(how, how + 1, &rows, &columns, &inner, &one, a, &in_a, b, &in_b, &zero, out, &in_out)


cdef inline void times_vector(const char *how, integer rows, integer columns, number factor,
                              const number *a, const number *x, number kept,
                              number *out) noexcept nogil:
    cdef integer one = 1
    if columns:
        zgemv(how, &rows, &columns, &factor, a, &rows, x, &one, &kept, out, &one)


cdef inline void add(number *out, number factor, const number *x, integer count) noexcept nogil:
    cdef integer one = 1
    zaxpy(&count, &factor, x, &one, out, &one)


cdef inline void clear(number *x, Py_ssize_t count) noexcept nogil:
    memset(x, 0, count * sizeof(number))


cdef inline number overlap(const number *a, const number *b, Py_ssize_t count) noexcept nogil:
    cdef double real = 0, imag = 0
    cdef Py_ssize_t i
    for i in range(count):
        real += a[i].real * b[i].real + a[i].imag * b[i].imag
        imag += a[i].real * b[i].imag - a[i].imag * b[i].real
    return real + 1j * imag


cdef inline void scale(number *x, double factor, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(2 * count):
        (<double *> x)[i] *= factor


cdef void act_on_spin(number *tensor, Py_ssize_t left, Py_ssize_t right,
                      const number *matrix) noexcept nogil:
    """``matrix`` is 2 × 2, by rows."""
    cdef const double *m = <const double *> matrix
    cdef double *up
    cdef double *down
    cdef double a, b, c, d
    cdef Py_ssize_t i, j
    for j in range(right):
        up, down = <double *> (tensor + 2 * j * left), <double *> (tensor + (2 * j + 1) * left)
        for i in range(0, 2 * left, 2):
            a, b, c, d = up[i], up[i + 1], down[i], down[i + 1]
            up[i] = m[0] * a - m[1] * b + m[2] * c - m[3] * d
            up[i + 1] = m[0] * b + m[1] * a + m[2] * d + m[3] * c
            down[i] = m[4] * a - m[5] * b + m[6] * c - m[7] * d
            down[i + 1] = m[4] * b + m[5] * a + m[6] * d + m[7] * c


def _starts(sizes):
    return np.concatenate([[0], np.cumsum(sizes)]).astype(np.intp)


def _reserved(count):
    """Bonds seldom reach their caps, and NumPy's huge pages would make all of the room resident."""
    if count < 2 ** 18:
        return aligned_empty(count, complex)
    return np.frombuffer(untouched_pages(16 * int(count)), complex)


def entries_needed(caps, width):
    """For bonds of at most these sizes, under operators whose bonds are at most ``width``."""
    caps = [int(x) for x in caps]
    return (4 + width ** 2) * sum(x * x for x in caps) + 7 * (max(width, 3) * max(caps) + 2) ** 2


cdef class Chain:
    """It starts with every spin up. Bond k lies to the left of site k."""

    cdef readonly object bonds
    cdef object arrays
    cdef Py_ssize_t n, room
    cdef Py_ssize_t[::1] sizes, caps, tensor_starts, overlap_starts
    cdef number *tensors
    cdef number *images
    cdef number *overlaps
    cdef number *work
    cdef heevd_t *zheevd

    def __init__(self, caps, Py_ssize_t width):
        self.n, self.caps, self.bonds = len(caps) - 1, caps, np.ones(len(caps), np.intp)
        self.sizes, self.room = self.bonds, (max(width, 3) * caps.max() + 2) ** 2
        self.tensor_starts = _starts(2 * caps[1:] * caps[:self.n])
        self.overlap_starts = _starts((width * caps) ** 2)
        counts = [self.tensor_starts[self.n]] * 2 + [self.overlap_starts[self.n + 1], 7 * self.room]
        self.arrays = [_reserved(count) for count in counts]
        self.tensors, self.images = self.start(0), self.start(1)
        self.overlaps, self.work = self.start(2), self.start(3)
        self.zheevd = <heevd_t *> address_in(blas.routine("zheevd"))
        for site in range(self.n):
            self.tensor(site)[0, :, 0] = 1, 0

    cdef number *start(self, k):
        return <number *> start_of(self.arrays[k])

    def tensor(self, Py_ssize_t site):
        """A view, of shape (left, spin, right)."""
        left, right, start = self.sizes[site], self.sizes[site + 1], self.tensor_starts[site]
        return self.arrays[0][start:start + 2 * left * right].reshape(right, 2, left).T

    def right_density(self, Py_ssize_t bond):
        """After `measure`, a matrix whose eigenvalues are the squared Schmidt values."""
        size, start = self.sizes[bond], self.overlap_starts[bond]
        return self.arrays[2][start:start + size * size].reshape(size, size)

    def rotate(self, const number[:, :, ::1] unitaries):
        cdef Py_ssize_t i
        with nogil:
            for i in range(self.n):
                act_on_spin(self.tensors + self.tensor_starts[i], self.sizes[i], self.sizes[i + 1],
                            &unitaries[i, 0, 0])

    cdef int poll(self, Py_ssize_t site) except -1 nogil:
        """A sweep over large bonds takes long, so it lets Ctrl-C through."""
        if self.sizes[site] > 96:
            with gil:
                PyErr_CheckSignals()
        return 0

    def apply(self, const number[:, :, :, ::1] operator, const Py_ssize_t[::1] widths,
              double cutoff, number[:, :, ::1] densities, double[:, ::1] lost):
        """Apply a diagonal operator, truncate and normalise. Returns False if the state is lost.

        The operator's indices are (site, left, spin, right), and ``widths`` are its bonds. Each
        spin's density matrix goes to ``densities``. Row k of ``lost`` gets the weight that was
        discarded at bond k, and 1 if the cap on that bond decided it.
        """
        cdef Py_ssize_t i, old_left = 1, old_right
        cdef double weight = 1
        self.overlaps[self.overlap_starts[self.n]] = self.work[0] = 1
        with nogil:
            for i in range(self.n - 1, 0, -1):
                self.extend_overlaps(i, operator[i], widths[i], widths[i + 1])
                self.poll(i)
            for i in range(self.n):
                old_right = self.sizes[i + 1]
                weight = self.find_density(i, old_left, operator[i], widths[i], widths[i + 1])
                if not 1e-200 < weight < INFINITY:
                    break
                lost[i, 0] = max(1 - weight, 0) if i else 0
                self.trace_bond(i, &densities[i, 0, 0])
                lost[i + 1, 1] = self.truncate(i, widths[i + 1] * old_right, cutoff, weight)
                old_left = old_right
                self.poll(i)
        return 1e-200 < weight < INFINITY

    cdef void extend_overlaps(self, Py_ssize_t site, const number[:, :, ::1] operator,
                              Py_ssize_t left_width, Py_ssize_t right_width) noexcept nogil:
        """From the bond to the right of the site to that on its left. They are Hermitian, so
        only half of their blocks are computed."""
        cdef Py_ssize_t left = self.sizes[site], right = self.sizes[site + 1], block = left * left
        cdef Py_ssize_t spin, a, a2, b, b2, i, j, wide = right_width * right
        cdef const number *tensor = self.tensors + self.tensor_starts[site]
        cdef const number *known = self.overlaps + self.overlap_starts[site + 1]
        cdef number *out = self.overlaps + self.overlap_starts[site]
        cdef number *half = self.work + self.room
        cdef number *whole = self.work + 2 * self.room
        cdef number *sums = self.work + 3 * self.room
        cdef number factor
        cdef bint is_found
        clear(sums, left_width * left_width * block)
        for spin in range(2):
            for b in range(right_width):
                for b2 in range(b, right_width):
                    is_found = False
                    for a in range(left_width):
                        for a2 in range(left_width if operator[a, spin, b] != 0 else 0):
                            factor = operator[a, spin, b] * operator[a2, spin, b2].conjugate()
                            if factor == 0:
                                continue
                            if not is_found:
                                is_found = True
                                product("NN", left, right, right, tensor + spin * left, 2 * left,
                                        known + (b + b2 * wide) * right, wide, half, left)
                                product("NC", left, left, right, half, left, tensor + spin * left,
                                        2 * left, whole, left)
                            add(sums + (a + a2 * left_width) * block,
                                factor * (0.5 if b == b2 else 1), whole, block)
        for a2 in range(left_width):
            for j in range(left):
                for a in range(left_width):
                    half = sums + (a + a2 * left_width) * block + j * left
                    whole = sums + (a2 + a * left_width) * block + j
                    for i in range(left):
                        out[i] = half[i] + whole[i * left].conjugate()
                    out += left

    cdef double find_density(self, Py_ssize_t site, Py_ssize_t old_left,
                             const number[:, :, ::1] operator, Py_ssize_t left_width,
                             Py_ssize_t right_width) noexcept nogil:
        """Of the new left bond and the spin. It is normalised, and its old trace is returned.

        The first work array leads from the new left bond to the old one and the operator's. The
        second gets the same for the right bond, and the third the density matrix.
        """
        cdef Py_ssize_t left = self.sizes[site], right = self.sizes[site + 1], rows = 2 * left
        cdef Py_ssize_t spin, a, b, i, wide = right_width * right, block = left * old_left
        cdef const number *tensor = self.tensors + self.tensor_starts[site]
        cdef number *joined = self.work + self.room
        cdef number *density = self.work + 2 * self.room
        cdef number *mixed = self.work + 3 * self.room
        cdef double trace = 0
        cdef bint is_used
        clear(joined, rows * wide)
        for spin in range(2):
            for b in range(right_width):
                is_used = False
                for a in range(left_width):
                    if operator[a, spin, b] != 0:
                        if not is_used:
                            clear(mixed, block)
                        is_used = True
                        add(mixed, operator[a, spin, b], self.work + a * block, block)
                if is_used:
                    product("NN", left, right, old_left, mixed, left, tensor + spin * old_left,
                            2 * old_left, joined + spin * left + b * right * rows, rows)
        product("NN", rows, wide, wide, joined, rows, self.overlaps + self.overlap_starts[site + 1],
                wide, mixed, rows)
        product("NC", rows, rows, wide, mixed, rows, joined, rows, density, rows)
        for i in range(rows):
            trace += density[i * (rows + 1)].real
        scale(density, 1 / trace, rows * rows)
        return trace

    cdef void trace_bond(self, Py_ssize_t site, number *out) noexcept nogil:
        cdef Py_ssize_t i, k, left = self.sizes[site]
        cdef const number *density = self.work + 2 * self.room
        clear(out, 4)
        for k in range(4):
            for i in range(left):
                out[k] += density[i + k // 2 * left + (i + k % 2 * left) * 2 * left]

    cdef bint truncate(self, Py_ssize_t site, Py_ssize_t wide, double cutoff,
                       double weight) noexcept nogil:
        """Choose the site's new tensor. Returns whether the cap cut it short.

        Cholesky's method with pivoting finds the subspace for a fifth of the cost of an SVD. Only
        where it needs more than the cap are its directions ranked by their eigenvalues.
        """
        cdef Py_ssize_t rows = 2 * self.sizes[site], cap = self.caps[site + 1], kept, i
        cdef number *tensor = self.tensors + self.tensor_starts[site]
        cdef number *factor = self.work + 3 * self.room
        cdef number *basis = self.work + 4 * self.room
        cdef Py_ssize_t most = min(rows, wide, cap + cap // 4 + 4)
        kept = orthonormalise(factor, basis, rows,
                              cholesky(self.work + 2 * self.room, factor, rows, most, cap, cutoff,
                                       self.work), self.work)
        if kept <= cap or not self.rank(factor, basis, rows, kept, cap, tensor):
            memcpy(tensor, basis, rows * min(kept, cap) * sizeof(number))
        self.sizes[site + 1] = i = min(kept, cap)
        product("CN", i, wide, rows, tensor, rows, self.work + self.room, rows, self.work, i)
        scale(self.work, 1 / sqrt(weight), i * wide)
        return kept > cap

    cdef bint rank(self, const number *factor, const number *basis, integer rows, integer count,
                   integer cap, number *out) noexcept nogil:
        """The best ``cap`` directions within the basis; or False if the eigensolver failed."""
        cdef number *matrix = self.work + 2 * self.room
        cdef double *reals = <double *> (self.work + 5 * self.room)
        cdef integer room = self.room, real_room = 4 * self.room - count, info = 0
        cdef integer index_room = 2 * self.room
        product("CN", count, count, rows, basis, rows, factor, rows, self.work, count)
        product("NC", count, count, count, self.work, count, self.work, count, matrix, count)
        self.zheevd("V", "L", &count, matrix, &count, reals, self.work, &room, reals + count,
                    &real_room, <integer *> (self.work + 3 * self.room), &index_room, &info)
        if info or not overlap(matrix, matrix, count * count).real < INFINITY:
            return False
        product("NN", rows, cap, count, basis, rows, matrix + (count - cap) * count, count, out,
                rows)
        return True

    def measure(self, const Py_ssize_t[::1] starts, const Py_ssize_t[::1] ends,
                const unsigned char[::1] letters, double[:, ::1] out):
        """Means of Pauli strings. String k begins at site starts[k]; its letters end at ends[k].

        A letter indexes I, X, Z and Y. For each letter, a row of ``out`` gets the means of the
        string before it, times each of the four in its place.
        """
        cdef Py_ssize_t i, k, site, left, right, at = 0
        cdef number *tensor
        cdef number *image
        cdef number *joined = self.work + self.room
        self.overlaps[self.overlap_starts[self.n]] = 1
        with nogil:
            for site in range(self.n - 1, -1, -1):
                left, right = self.sizes[site], self.sizes[site + 1]
                tensor = self.tensors + self.tensor_starts[site]
                image = self.images + self.tensor_starts[site]
                product("NN", 2 * left, right, right, tensor, 2 * left,
                        self.overlaps + self.overlap_starts[site + 1], right, image, 2 * left)
                product("NC", left, left, 2 * right, image, left, tensor, left,
                        self.overlaps + self.overlap_starts[site], left)
            for k in range(starts.shape[0]):
                for i in range(ends[k] - at):
                    site = starts[k] + i
                    left, right = self.sizes[site], self.sizes[site + 1]
                    tensor = self.tensors + self.tensor_starts[site]
                    if i:
                        product("NN", left, 2 * right, left, self.work, left, tensor, left, joined,
                                left)
                    else:
                        memcpy(joined, tensor, 2 * left * right * sizeof(number))
                    pauli_means(joined, self.images + self.tensor_starts[site], left, right,
                                &out[at + i, 0])
                    if at + i + 1 < ends[k]:
                        if letters[at + i]:
                            act_on_spin(joined, left, right, PAULI[letters[at + i]])
                        product("CN", right, right, 2 * left, tensor, 2 * left, joined, 2 * left,
                                self.work, right)
                    self.poll(site)
                at = ends[k]


cdef void pauli_means(const number *ket, const number *bra, Py_ssize_t left, Py_ssize_t right,
                      double *out) noexcept nogil:
    cdef double up = 0, down = 0
    cdef number across = 0
    for _ in range(right):
        up += overlap(bra, ket, left).real
        down += overlap(bra + left, ket + left, left).real
        across += overlap(bra, ket + left, left)
        bra, ket = bra + 2 * left, ket + 2 * left
    out[0], out[1], out[2], out[3] = up + down, 2 * across.real, up - down, 2 * across.imag


cdef Py_ssize_t cholesky(const number *density, number *factor, Py_ssize_t rows, Py_ssize_t most,
                         Py_ssize_t cap, double cutoff, number *work) noexcept nogil:
    """Columns of the factor, until the trace that is left is below the cutoff. Returns how many."""
    cdef double *diagonal = <double *> (work + rows)
    cdef double rest, top
    cdef number *column
    cdef Py_ssize_t i, pivot, count, spare = SPARE
    for i in range(rows):
        diagonal[i] = density[i * (rows + 1)].real
    for count in range(most):
        rest, top, pivot, column = 0, 0, 0, factor + count * rows
        for i in range(rows):
            rest += diagonal[i]
            if diagonal[i] > top:
                top, pivot = diagonal[i], i
        spare -= rest <= cutoff or top < ROUNDING
        # A spare direction that passes the cap is a loss due to the cap, unless it is rounding.
        if count and (top < 1e-40 or spare < 0 or (top < ROUNDING and count >= cap)):
            return count
        for i in range(count):
            work[i] = factor[pivot + i * rows].conjugate()
        memcpy(column, density + pivot * rows, rows * sizeof(number))
        times_vector("N", rows, count, -1, factor, work, 1, column)
        scale(column, 1 / sqrt(top), rows)
        for i in range(rows):
            diagonal[i] -= column[i].real * column[i].real + column[i].imag * column[i].imag
    return most


cdef Py_ssize_t orthonormalise(const number *columns, number *basis, Py_ssize_t rows,
                               Py_ssize_t count, number *work) noexcept nogil:
    """By Gram–Schmidt, applied until it holds. It stops at a column that adds nothing."""
    cdef number *column
    cdef double first, before, after
    cdef Py_ssize_t k
    memcpy(basis, columns, rows * count * sizeof(number))
    for k in range(count):
        column = basis + k * rows
        first = after = overlap(column, column, rows).real
        while k:
            times_vector("C", rows, k, 1, basis, column, 0, work)
            times_vector("N", rows, k, -1, basis, work, 1, column)
            before, after = after, overlap(column, column, rows).real
            if not after > 1e-20 * first:
                return k
            if after > 0.1 * before:
                break
        scale(column, 1 / sqrt(after), rows)
    return count
