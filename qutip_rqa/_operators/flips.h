#pragma once
#include <stddef.h>

#include "dispatch.h"

/* out = (flip * sum of sigma_x + diag(diagonal)) in, along the middle axis of an array of
   doubles with shape (outer, rows, inner). rows is a power of two unless flip is 0. A `turn` of
   1 or -1 takes the doubles as complex numbers, and multiplies the result by turn * i. */
DECLARE_KERNEL(void, rqa_apply,
               (const double *in, double *out, const double *diagonal, double flip, ptrdiff_t outer, ptrdiff_t rows,
                ptrdiff_t inner, int turn));

#define rqa_apply_on(isa) ((void *)DISPATCH(rqa_apply, isa))
#define rqa_apply(isa, ...) DISPATCH(rqa_apply, isa)(__VA_ARGS__)
