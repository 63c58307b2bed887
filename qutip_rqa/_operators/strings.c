/* The part of paulis.h that Python calls. */
#include "paulis.h"

void EXPORTED(rqa_add_product)(const rqa_product *product, int chunk, int chunks) {
    add_product(*product, chunk, chunks);
}

#define FIRST_HALF_TWICE(i) ((i) / 2)
#define SECOND_HALF_TWICE(i) ((i) / 2 + DOUBLES / 2)

/* The products of a span's doubles with those that they meet, times the weights or signs of its entries.
   `lanes` says which lanes meet: bit 0 joins real with imaginary parts, and the others are flips. */
INLINE void add_products(vdouble *totals, rqa_string s, const int lanes, const double *weights, const double *ket,
                         ptrdiff_t j) {
    const uint64_t flips = s.flips, signs = s.signs;
    const double *own = ket + 2 * j, *other = ket + 2 * (j ^ (flips & -IN_A_SPAN));
    const int vectors = flips / IN_A_VECTOR % 8;
    const vdouble sign = coefficient_at(s, j) * AT(vdouble, LANE_SIGNS[signs % IN_A_VECTOR]);
    EACH_OF (8) {
        vdouble x = AT(vdouble, other + (k ^ vectors) * DOUBLES), factor;
        if (lanes & 1) x = SHUFFLE(x, x, ACROSS_1);
        if (lanes & 2) x = SHUFFLE(x, x, ACROSS_2);
        if (lanes & 4) x = SHUFFLE(x, x, ACROSS_4);
        if (weights) {
            factor = AT(vdouble, weights + j + k / 2 * DOUBLES);
            if (k % 2) factor = SHUFFLE(factor, factor, SECOND_HALF_TWICE);
            else factor = SHUFFLE(factor, factor, FIRST_HALF_TWICE);
        } else factor = sign * VECTOR_SIGNS[signs / IN_A_VECTOR % 8][k];
        totals[k % 4] += factor * (x * AT(vdouble, own + k * DOUBLES));
    }
}

INLINE double mean_in_ket(rqa_string s, const int lanes, const double *weights, const double *ket, ptrdiff_t size) {
    /* A span adds as much as the one that it exchanges entries with, which differs from it in the bit `top`. */
    const ptrdiff_t far = s.flips & -IN_A_SPAN, top = far ? (ptrdiff_t)1 << (63 - __builtin_clzll(far)) : 0;
    const int spans = far ? 2 : 1;
    vdouble totals[4] = {{0}};
    for (ptrdiff_t i = 0; weights && i < size / spans; i += IN_A_SPAN)
        add_products(totals, s, lanes, weights, ket, i + (i & -top));
    for (ptrdiff_t i = 0; !weights && i < size / spans; i += IN_A_SPAN)
        add_products(totals, s, lanes, NULL, ket, i + (i & -top));
    const vdouble total = totals[0] + totals[1] + totals[2] + totals[3];
    return spans * lane_sum(lanes & 1 ? times_i(SHUFFLE(total, total, ACROSS_1)) : total);
}

double EXPORTED(rqa_string_mean)(rqa_string s, const double *weights, const double *kets, ptrdiff_t size,
                                 ptrdiff_t count) {
    const int imaginary = is_imaginary(s);
    double total = 0;
    if (weights) s.signs = 0, s.coefficient = 1;
    for (const double *ket = kets; ket < kets + 2 * size * count; ket += 2 * size) {
        UNROLL
        for (int lanes = 0; lanes < DOUBLES; lanes++)
            if (size >= IN_A_SPAN && lanes == imaginary + 2 * (s.flips % IN_A_VECTOR))
                total += mean_in_ket(s, lanes, weights, ket, size);
        for (ptrdiff_t j = 0; size < IN_A_SPAN && j < size; j++) {
            const double *a = ket + 2 * j, *b = ket + 2 * (j ^ s.flips);
            total += coefficient_at(s, j) * (weights ? weights[j] : 1) *
                     (imaginary ? a[1] * b[0] - a[0] * b[1] : a[0] * b[0] + a[1] * b[1]);
        }
    }
    return total;
}
