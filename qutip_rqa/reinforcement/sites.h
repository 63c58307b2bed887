#include <stddef.h>

#include "paths.h"

/* Each works along the middle axis of `size` doubles with the shape (outer, levels, inner). */

/* In place: x + reach * (the sum of the other levels). */
DECLARE_PATHS(void, rqa_site_window,
              (double *data, ptrdiff_t size, ptrdiff_t levels, ptrdiff_t inner, double reach));

/* The same on two sites of 2 or 3 levels each, in one pass; `inner` is at least 8. */
DECLARE_PATHS(void, rqa_pair_window,
              (double *data, ptrdiff_t size, ptrdiff_t levels, ptrdiff_t inner, double reach));

/* out = matrix in, with both taken as complex numbers; `inner` still counts doubles. */
DECLARE_PATHS(void, rqa_site_matrix,
              (const double *in, double *out, ptrdiff_t size, ptrdiff_t levels, ptrdiff_t inner,
               const double *matrix));

/* out, of shape (outer, inner), is the sum over the levels; or, repeating, the reverse. */
DECLARE_PATHS(void, rqa_site_sum,
              (const double *in, double *out, ptrdiff_t size, ptrdiff_t levels, ptrdiff_t inner));
DECLARE_PATHS(void, rqa_site_repeat,
              (const double *in, double *out, ptrdiff_t size, ptrdiff_t levels, ptrdiff_t inner));

/* For a distribution over all n sites: out[site * width + level], with size / dims[0] of work. */
DECLARE_PATHS(void, rqa_marginals,
              (const double *p, ptrdiff_t size, const ptrdiff_t *dims, int n, double *work,
               double *out, ptrdiff_t width));

/* out = the sum over sites of values[site * width + level], for every basis state. */
DECLARE_PATHS(void, rqa_sum_over_sites,
              (const double *values, ptrdiff_t width, const ptrdiff_t *dims, int n, double *out));

/* The last sites are too close together for vectors, so one real matrix acts on all of them:
   each row of `width` doubles is multiplied by it from the right. The rows of the matrix are
   padded to a multiple of 16, and `out` has 16 spare doubles at its end. */
DECLARE_PATHS(void, rqa_last_sites,
              (const double *in, double *out, ptrdiff_t size, ptrdiff_t width,
               const double *matrix));

#define rqa_site_window(path, ...) ON_PATH(rqa_site_window, path)(__VA_ARGS__)
#define rqa_pair_window(path, ...) ON_PATH(rqa_pair_window, path)(__VA_ARGS__)
#define rqa_site_matrix(path, ...) ON_PATH(rqa_site_matrix, path)(__VA_ARGS__)
#define rqa_site_sum(path, ...) ON_PATH(rqa_site_sum, path)(__VA_ARGS__)
#define rqa_site_repeat(path, ...) ON_PATH(rqa_site_repeat, path)(__VA_ARGS__)
#define rqa_marginals(path, ...) ON_PATH(rqa_marginals, path)(__VA_ARGS__)
#define rqa_sum_over_sites(path, ...) ON_PATH(rqa_sum_over_sites, path)(__VA_ARGS__)
#define rqa_last_sites(path, ...) ON_PATH(rqa_last_sites, path)(__VA_ARGS__)
