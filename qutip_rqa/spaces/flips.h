#include <stddef.h>

#include "paths.h"

/* out = (flip * sum of sigma_x + diag(diagonal)) in, along the middle axis of an array of
   doubles with shape (outer, rows, inner). rows is a power of two unless flip is 0. A `turn` of
   1 or -1 takes the doubles as complex numbers, and multiplies the result by turn * i. */
DECLARE_PATHS(void, rqa_apply,
              (const double *in, double *out, const double *diagonal, double flip,
               ptrdiff_t outer, ptrdiff_t rows, ptrdiff_t inner, int turn));

/* Multiply each of `rows` complex states by exp(-i time diagonal). */
DECLARE_PATHS(void, rqa_turn,
              (double *states, const double *diagonal, double time, ptrdiff_t size,
               ptrdiff_t rows, int part, int parts));

#define rqa_apply(path, ...) ON_PATH(rqa_apply, path)(__VA_ARGS__)
#define rqa_turn(path, ...) ON_PATH(rqa_turn, path)(__VA_ARGS__)
