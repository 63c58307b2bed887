#include <stddef.h>

#include "paths.h"

/* out = the sum of weights[k] times row k, for `count` rows of `length` doubles, a multiple of 32.
   `cleared`, unless it is NULL, is zeroed in the same pass. */
DECLARE_PATHS(void, rqa_combine,
              (const double *rows, const double *weights, ptrdiff_t count, ptrdiff_t length,
               double *out, double *cleared));

/* The sum of (|error| / (atol + rtol |state|))^2 over `size` complex numbers. */
DECLARE_PATHS(double, rqa_scaled_error,
              (const double *error, const double *state, ptrdiff_t size, double atol, double rtol));

#define rqa_combine(path, ...) ON_PATH(rqa_combine, path)(__VA_ARGS__)
#define rqa_scaled_error(path, ...) ON_PATH(rqa_scaled_error, path)(__VA_ARGS__)
