#pragma once
#include <stddef.h>

#include "dispatch.h"

/* out = the sum of weights[k] times row k, for `count` rows of `length` doubles, a multiple of 32.
   `cleared`, unless it is NULL, is zeroed in the same pass. */
DECLARE_KERNEL(void, rqa_combine,
               (const double *rows, const double *weights, ptrdiff_t count, ptrdiff_t length, double *out,
                double *cleared));

/* The sum of (|error| / (atol + rtol |state|))^2 over `size` complex numbers. */
DECLARE_KERNEL(double, rqa_scaled_error,
               (const double *error, const double *state, ptrdiff_t size, double atol, double rtol));

#define rqa_combine(isa, ...) DISPATCH(rqa_combine, isa)(__VA_ARGS__)
#define rqa_scaled_error(isa, ...) DISPATCH(rqa_scaled_error, isa)(__VA_ARGS__)
