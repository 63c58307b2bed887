/* Sets of real or complex vectors, laid end to end, through SciPy's BLAS and LAPACK. */
#pragma once
#include <math.h>
#include <stdlib.h>

#include "levels.h"
#include "simd.h"

/* Read in either width, on a little-endian machine, so that any build of BLAS will do. */
typedef int64_t integer;
typedef void gemm_t(const char *, const char *, integer *, integer *, integer *, const double *, const double *,
                    integer *, const double *, integer *, const double *, double *, integer *);
typedef void gemv_t(const char *, integer *, integer *, const double *, const double *, integer *, const double *,
                    integer *, const double *, double *, integer *);
typedef void syevd_t(const char *, const char *, integer *, double *, integer *, double *, double *, integer *,
                     integer *, integer *, integer *);
typedef void heevd_t(const char *, const char *, integer *, double *, integer *, double *, double *, integer *,
                     double *, integer *, integer *, integer *, integer *);

#define EACH(i, n) for (ptrdiff_t i = 0; i < (n); i++)

static const double ZERO[2] = {0, 0}, ONE[2] = {1, 0}, MINUS_ONE[2] = {-1, 0};

/* Column j of `out` gets the overlaps of each vector of a with vector j of b. */
static void overlaps(const rqa_sector *s, integer size, const double *a, integer in_a, const double *b, integer in_b,
                     double *out, integer stride) {
    integer one = 1;
    if (in_b == 1) ((gemv_t *)s->gemv)("C", &size, &in_a, ONE, a, &size, b, &one, ZERO, out, &one);
    else ((gemm_t *)s->gemm)("C", "N", &in_a, &in_b, &size, ONE, a, &size, b, &size, ZERO, out, &stride);
}

/* Vector j of `out` becomes, or loses, the sum of the vectors of a with the weights in column j. */
static void combine(const rqa_sector *s, integer size, const double *a, integer in_a, const double *weights,
                    integer stride, double *out, integer in_out, int subtract) {
    const double *factor = subtract ? MINUS_ONE : ONE, *kept = subtract ? ONE : ZERO;
    integer one = 1;
    if (in_out == 1) ((gemv_t *)s->gemv)("N", &size, &in_a, factor, a, &size, weights, &one, kept, out, &one);
    else ((gemm_t *)s->gemm)("N", "N", &size, &in_out, &in_a, factor, a, &size, weights, &stride, kept, out, &size);
}

static double norm(const double *x, ptrdiff_t length) { return sqrt(dot(x, x, length)); }

/* Returns the norm that it had. */
static double normalise(double *x, ptrdiff_t length) {
    const double found = norm(x, length), factor = found > 1e-150 ? 1 / found : 0;
    EACH (i, length) x[i] *= factor;
    return found;
}

/* Of the `added` vectors that follow `used` orthonormal ones, keep the directions that are new, by
   Gram-Schmidt applied until it holds. Returns how many there are. */
static ptrdiff_t orthonormalise(const rqa_sector *s, ptrdiff_t size, double *basis, ptrdiff_t used, ptrdiff_t added,
                                double *scratch) {
    const ptrdiff_t length = size * s->width;
    ptrdiff_t total = used;
    EACH (k, added) {
        double *row = basis + total * length;
        if (total != used + k) memcpy(row, basis + (used + k) * length, length * sizeof(double));
        double left = normalise(row, length) > 1e-150, kept = 0;
        while (total && left >= 1e-12 && kept < 0.01) {
            overlaps(s, size, basis, total, row, 1, scratch, total);
            combine(s, size, basis, total, scratch, total, row, 1, 1);
            left *= kept = normalise(row, length);
        }
        total += left >= 1e-12;
    }
    return total - used;
}

/* In place, from the "U" or "L" triangle; the eigenvectors become the columns. */
static int diagonalise(const rqa_sector *s, const char *triangle, double *matrix, integer n, double *levels) {
    integer doubles = 2 * n * n + 6 * n + 1, integers = 5 * n + 3, info = 0;
    double *work = malloc((3 * doubles + integers) * sizeof(double));
    if (!work) return OUT_OF_MEMORY;
    integer *indices = (integer *)(work + 3 * doubles);
    if (s->width == 1)
        ((syevd_t *)s->eigh)("V", triangle, &n, matrix, &n, levels, work, &doubles, indices, &integers, &info);
    else
        ((heevd_t *)s->eigh)("V", triangle, &n, matrix, &n, levels, work, &doubles, work + 2 * doubles, &doubles,
                             indices, &integers, &info);
    free(work);
    return info ? NOT_CONVERGED : SOLVED;
}
