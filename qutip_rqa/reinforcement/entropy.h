/* The entropy law's state, and its kernels as Python sees them. */
#pragma once
#include <stddef.h>

#include "dispatch.h"

/* The law's parameters, in the order of EntropyLaw.curves. */
enum { RQA_R, RQA_LAM, RQA_Q, RQA_PARAMETERS };

typedef struct {
    int n, is_product, floor_reached;
    double floor;
    double least, largest;     /* the latest min W (min ln W in the product form), and max |r S| */
    double safe_r, safe_least; /* no smaller |r| with a larger `least` can pass the limit on |r S| */
} rqa_entropy_law;

/* out = |amplitudes|^2, averaged over `rows` states of `size` entries. Returns its sum. */
DECLARE_KERNEL(double, rqa_squares, (const double *amplitudes, double *out, ptrdiff_t size, ptrdiff_t rows));

/* Turns p of n spins into W. */
DECLARE_KERNEL(void, rqa_window, (double *p, int n, double lam));

typedef struct {
    int logarithmic; /* the input is ln W, not W */
    double norm;     /* W = max(input * norm, floor); unused for ln W */
    double floor;
    double exponent; /* Q */
    double strength; /* r */
    double weight;   /* B */
} rqa_entropy_terms;

/* out = B energies + r S(W). `energies` may be NULL, and `out` may be `window`.
   Returns the smallest input. */
DECLARE_KERNEL(double, rqa_entropy,
               (const double *window, const double *energies, double *out, ptrdiff_t size,
                const rqa_entropy_terms *terms));

/* Turns p, whose sum is `total`, into weight * added + r S. `added` may be NULL. */
DECLARE_KERNEL(void, rqa_apply_law,
               (rqa_entropy_law * law, const double *parameters, double *p, double total, double weight,
                const double *added));

#define rqa_squares(isa, ...) DISPATCH(rqa_squares, isa)(__VA_ARGS__)
#define rqa_window(isa, ...) DISPATCH(rqa_window, isa)(__VA_ARGS__)
#define rqa_apply_law(isa, ...) DISPATCH(rqa_apply_law, isa)(__VA_ARGS__)
#define rqa_entropy(isa, ...) DISPATCH(rqa_entropy, isa)(__VA_ARGS__)
