#pragma once
#include <stddef.h>
#include <stdint.h>

#include "dispatch.h"

enum { HISTORY = 4 }; /* the points whose eigenvectors start the next solution */
enum { SOLVED, NOT_CONVERGED, HOOK_FAILED, OUT_OF_MEMORY };

/* Hopping moves no level by more than its norm, which is below rounding this many norms up. */
#define RQA_UNCOUPLED 1e16

/* A symmetry sector of hopping + diagonal, and what it remembers from one point to the next.
   A vector has `size` entries of `width` doubles: 1 if it is real, and 2 if it is complex. */
typedef struct {
    ptrdiff_t size, width, count;  /* count is the number of levels */
    ptrdiff_t largest_dense, room; /* room is the most vectors that a basis may have */
    int most_iterations, stoquastic;

    /* The hopping, scaled to a norm of at most 1. It is either flip * (sum of sigma_x), on half
       of the states if they have a parity; or whatever the hook applies. */
    void (*flips)(const double *, double *, const double *, double, ptrdiff_t, ptrdiff_t, ptrdiff_t, int);
    double flip;
    int parity;
    int (*hook)(void *owner, const double *in, double *out, ptrdiff_t rows);
    void *owner;

    void *gemm, *gemv, *eigh; /* BLAS and LAPACK, for this width */
    double *work;             /* rqa_vectors_needed vectors */
    double *ground;           /* the last ground state, or zero */
    ptrdiff_t remembered;     /* earlier eigenvectors, which are in `work` */
    uint64_t random;
    double residual, scale; /* of a failure */
} rqa_sector;

static inline ptrdiff_t rqa_basis_limit(ptrdiff_t count) { return 5 * count + 6; }

static inline ptrdiff_t rqa_vectors_needed(ptrdiff_t room, ptrdiff_t count) {
    return 3 * room + (6 + HISTORY) * count + 6;
}

/* The lowest levels of bound * hopping + diagonal, and ln p of the ground state. With a bound of 0,
   entries within `resolution` of the lowest tie. `tails` asks for small amplitudes to be accurate relative to
   their own size. */
DECLARE_KERNEL(int, rqa_levels,
               (rqa_sector *, const double *diagonal, double bound, double resolution, int tails, double *levels,
                double *log_p));

#define rqa_levels(isa, ...) DISPATCH(rqa_levels, isa)(__VA_ARGS__)
