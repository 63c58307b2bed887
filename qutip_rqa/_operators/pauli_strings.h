/* Pauli strings on complex vectors, as Python sees them. */
#pragma once
#include <stddef.h>
#include <stdint.h>

#include "dispatch.h"

/* It takes entry j ^ flips to entry j, times the coefficient, times -1 for each bit that j shares with `signs`.
   If flips and signs share an odd number of bits, it is imaginary, and has a further factor i. */
typedef struct {
    int64_t flips, signs;
    double coefficient;
} rqa_string;

/* Their sum. The imaginary ones come first. */
typedef struct {
    const rqa_string *strings;
    int count;
} rqa_strings;

/* out += factor * sum * in, along the middle axis of an array of shape (outer, rows, inner). */
typedef struct {
    rqa_strings sum;
    const double *in;
    double *out;
    ptrdiff_t outer, rows, inner;
    double real, imaginary; /* the factor */
} rqa_product;

DECLARE_KERNEL(void, rqa_add_product, (const rqa_product *product, int chunk, int chunks));
/* The real part of <ket | string | ket>, summed over kets of `size` entries that lie end to end. Unless `weights`
   is NULL, it takes the place of the signs, and stands for several strings with the same flips. */
DECLARE_KERNEL(double, rqa_string_mean,
               (rqa_string string, const double *weights, const double *kets, ptrdiff_t size, ptrdiff_t count));

#define rqa_string_mean(isa, ...) DISPATCH(rqa_string_mean, isa)(__VA_ARGS__)
#define rqa_add_product(isa, ...) DISPATCH(rqa_add_product, isa)(__VA_ARGS__)
