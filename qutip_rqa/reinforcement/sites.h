#pragma once
#include <stddef.h>

#include "dispatch.h"

/* Each works along the middle axis of `size` doubles with the shape (outer, levels, inner). */

/* In place: x + decay * (the sum of the other levels). */
DECLARE_KERNEL(void, rqa_site_window, (double *data, ptrdiff_t size, ptrdiff_t levels, ptrdiff_t inner, double decay));

/* The same on two sites of 2 or 3 levels each, in one pass; `inner` is at least 8. */
DECLARE_KERNEL(void, rqa_pair_window, (double *data, ptrdiff_t size, ptrdiff_t levels, ptrdiff_t inner, double decay));

/* out = matrix in, with both taken as complex numbers; `inner` still counts doubles. */
DECLARE_KERNEL(void, rqa_site_matrix,
               (const double *in, double *out, ptrdiff_t size, ptrdiff_t levels, ptrdiff_t inner,
                const double *matrix));

/* out, of shape (outer, inner), is the sum over the levels; or, repeating, the reverse. */
DECLARE_KERNEL(void, rqa_site_sum, (const double *in, double *out, ptrdiff_t size, ptrdiff_t levels, ptrdiff_t inner));
DECLARE_KERNEL(void, rqa_site_repeat,
               (const double *in, double *out, ptrdiff_t size, ptrdiff_t levels, ptrdiff_t inner));

/* For a distribution over all n sites: out[site * width + level], with size / dims[0] of work. */
DECLARE_KERNEL(void, rqa_marginals,
               (const double *p, ptrdiff_t size, const ptrdiff_t *dims, int n, double *work, double *out,
                ptrdiff_t width));

/* out = the sum over sites of values[site * width + level], for every basis state. */
DECLARE_KERNEL(void, rqa_sum_over_sites,
               (const double *values, ptrdiff_t width, const ptrdiff_t *dims, int n, double *out));

/* The last sites are too close together for vectors, so one real matrix acts on all of them:
   each row of `width` doubles is multiplied by it from the right. The rows of the matrix are
   padded to a multiple of 16, and `out` has 16 spare doubles at its end. */
DECLARE_KERNEL(void, rqa_last_sites,
               (const double *in, double *out, ptrdiff_t size, ptrdiff_t width, const double *matrix));

#define rqa_site_window(isa, ...) DISPATCH(rqa_site_window, isa)(__VA_ARGS__)
#define rqa_pair_window(isa, ...) DISPATCH(rqa_pair_window, isa)(__VA_ARGS__)
#define rqa_site_matrix(isa, ...) DISPATCH(rqa_site_matrix, isa)(__VA_ARGS__)
#define rqa_site_sum(isa, ...) DISPATCH(rqa_site_sum, isa)(__VA_ARGS__)
#define rqa_site_repeat(isa, ...) DISPATCH(rqa_site_repeat, isa)(__VA_ARGS__)
#define rqa_marginals(isa, ...) DISPATCH(rqa_marginals, isa)(__VA_ARGS__)
#define rqa_sum_over_sites(isa, ...) DISPATCH(rqa_sum_over_sites, isa)(__VA_ARGS__)
#define rqa_last_sites(isa, ...) DISPATCH(rqa_last_sites, isa)(__VA_ARGS__)
