/* What is done with Pauli strings: their product with a state, their exponential and their matrix element. */
#pragma once
#include <math.h>

#include "pauli_strings.h"
#include "simd.h"

/* The kernels hold a span of 8 vectors in registers. Smaller states go an entry at a time. */
enum { IN_A_VECTOR = DOUBLES / 2, IN_A_SPAN = 8 * IN_A_VECTOR };

#define SIGN_OF(bits) (0x96 >> (bits) & 1 ? -1. : 1.) /* by the parity of three bits */
#define SIGNS_OF(z, f) {f(z, 0), f(z, 1), f(z, 2), f(z, 3), f(z, 4), f(z, 5), f(z, 6), f(z, 7)}
#define BY_VECTOR(z, k) SIGN_OF((z) & (k))
#define BY_LANE(z, lane) SIGN_OF((z) & (lane) / 2)
#define FOUR_ROWS(z, f) SIGNS_OF(z, f), SIGNS_OF(z + 1, f), SIGNS_OF(z + 2, f), SIGNS_OF(z + 3, f)
static const double VECTOR_SIGNS[8][8] = {FOUR_ROWS(0, BY_VECTOR), FOUR_ROWS(4, BY_VECTOR)};
static const double LANE_SIGNS[4][8] = {FOUR_ROWS(0, BY_LANE)};

INLINE int is_imaginary(rqa_string s) { return __builtin_parityll(s.flips & s.signs); }

INLINE double coefficient_at(rqa_string s, ptrdiff_t j) {
    return s.coefficient * VECTOR_SIGNS[1][__builtin_parityll(s.signs & j)];
}

INLINE void add_flipped(vdouble *sum, const double *source, int vectors, const int lanes, vdouble weight,
                        const double *signs) {
    EACH_OF (8) {
        vdouble x = AT(vdouble, source + (k ^ vectors) * DOUBLES);
        if (lanes & 1) x = SHUFFLE(x, x, ACROSS_2);
        if (lanes & 2) x = SHUFFLE(x, x, ACROSS_4);
        sum[k] += signs[k] * weight * x;
    }
}

/* Adds the span from entry j of the string's product with `in`, without the i of an imaginary one. */
INLINE void add_string(vdouble *sum, rqa_string s, const double *in, ptrdiff_t j) {
    const uint64_t flips = s.flips, signs = s.signs;
    const double *source = in + 2 * (j ^ (flips & -IN_A_SPAN)), *by_vector = VECTOR_SIGNS[signs / IN_A_VECTOR % 8];
    const vdouble weight = coefficient_at(s, j) * AT(vdouble, LANE_SIGNS[signs % IN_A_VECTOR]);
    const int vectors = flips / IN_A_VECTOR % 8, lanes = flips % IN_A_VECTOR;
    if (!(lanes | vectors)) add_flipped(sum, source, 0, 0, weight, by_vector);
    else if (lanes == 0) add_flipped(sum, source, vectors, 0, weight, by_vector);
    else if (lanes == 1) add_flipped(sum, source, vectors, 1, weight, by_vector);
    else if (lanes == 2) add_flipped(sum, source, vectors, 2, weight, by_vector);
    else add_flipped(sum, source, vectors, 3, weight, by_vector);
}

/* That span of the whole sum's product. The masks move up by `shift` bits. */
INLINE void span_of_product(vdouble *sum, rqa_strings strings, int shift, const double *in, ptrdiff_t j) {
    EACH_OF (8) sum[k] = splat(0);
    for (int i = 0; i < strings.count; i++) {
        const rqa_string s = strings.strings[i];
        add_string(sum, (rqa_string){s.flips << shift, s.signs << shift, s.coefficient}, in, j);
        if (is_imaginary(s) && (i + 1 == strings.count || !is_imaginary(strings.strings[i + 1])))
            EACH_OF (8) sum[k] = times_i(sum[k]);
    }
}

/* out += (real + i imaginary) * in, for `count` complex numbers. */
INLINE void add_row(double *restrict out, double real, double imaginary, const double *restrict in, ptrdiff_t count) {
    ptrdiff_t i = 0;
    for (; i + DOUBLES <= 2 * count; i += DOUBLES)
        AT(vdouble, out + i) += real * AT(vdouble, in + i) + imaginary * times_i(AT(vdouble, in + i));
    for (; i < 2 * count; i += 2) {
        out[i] += real * in[i] - imaginary * in[i + 1];
        out[i + 1] += real * in[i + 1] + imaginary * in[i];
    }
}

static inline void add_product(const rqa_product p, int chunk, int chunks) {
    const ptrdiff_t rows = p.outer * p.rows, size = rows * p.inner;
    if (size % IN_A_SPAN == 0 && !(p.inner & (p.inner - 1))) {
        const ptrdiff_t stop = chunk_start(size, IN_A_SPAN, chunk + 1, chunks);
        for (ptrdiff_t j = chunk_start(size, IN_A_SPAN, chunk, chunks); j < stop; j += IN_A_SPAN) {
            vdouble sum[8];
            span_of_product(sum, p.sum, __builtin_ctzll(p.inner), p.in, j);
            EACH_OF (8) AT(vdouble, p.out + 2 * j + k * DOUBLES) += p.real * sum[k] + p.imaginary * times_i(sum[k]);
        }
        return;
    }
    const ptrdiff_t stop = chunk_start(rows, 1, chunk + 1, chunks);
    for (ptrdiff_t j = chunk_start(rows, 1, chunk, chunks); j < stop; j++)
        for (const rqa_string *s = p.sum.strings; s < p.sum.strings + p.sum.count; s++) {
            const double c = coefficient_at(*s, j), real = c * p.real, imaginary = c * p.imaginary;
            add_row(p.out + 2 * j * p.inner, is_imaginary(*s) ? -imaginary : real, is_imaginary(*s) ? real : imaginary,
                    p.in + 2 * (j ^ s->flips) * p.inner, p.inner);
        }
}

/* Im <left | sum | right> */
static inline double matrix_element(rqa_strings strings, const double *left, const double *right, ptrdiff_t size) {
    if (size < IN_A_SPAN) {
        double image[2 * IN_A_SPAN] = {0};
        add_product((rqa_product){strings, right, image, 1, size, 1, 0, -1}, 0, 1);
        return dot(left, image, 2 * size);
    }
    vdouble totals[2] = {{0}};
    for (ptrdiff_t j = 0; j < size; j += IN_A_SPAN) {
        vdouble sum[8];
        span_of_product(sum, strings, 0, right, j);
        EACH_OF (8) totals[k % 2] += times_i(AT(vdouble, left + 2 * j + k * DOUBLES)) * sum[k];
    }
    return lane_sum(totals[0] + totals[1]);
}

/* exp(-i string), in place on `size` entries, which are whole kets of `length`. */
typedef struct {
    rqa_string string;
    double *kets;
    ptrdiff_t size, length;
} exponentiating;

static inline double exponential_chunk(const void *arguments, int chunk, int chunks) {
    const exponentiating job = *(const exponentiating *)arguments;
    const double cosine = cos(job.string.coefficient);
    const rqa_string s = {job.string.flips, job.string.signs, sin(job.string.coefficient)};
    if (job.length < IN_A_SPAN) {
        for (double *ket = job.kets; !chunk && ket < job.kets + 2 * job.size; ket += 2 * job.length) {
            double before[2 * IN_A_SPAN];
            for (int i = 0; i < 2 * job.length; i++) before[i] = ket[i], ket[i] *= cosine;
            add_product((rqa_product){{&s, 1}, before, ket, 1, job.length, 1, 0, -1}, 0, 1);
        }
        return 0;
    }
    /* Each span goes with the one that it exchanges entries with, which differs from it in the bit `top`. */
    const ptrdiff_t far = s.flips & -IN_A_SPAN, top = far ? (ptrdiff_t)1 << (63 - __builtin_clzll(far)) : 0;
    const int spans = far ? 2 : 1, is_real = !is_imaginary(s);
    const ptrdiff_t count = job.size / spans, stop = chunk_start(count, IN_A_SPAN, chunk + 1, chunks);
    for (ptrdiff_t i = chunk_start(count, IN_A_SPAN, chunk, chunks); i < stop; i += IN_A_SPAN) {
        const ptrdiff_t first = i + (i & -top);
        vdouble found[2][8];
        for (int which = 0; which < spans; which++) {
            const ptrdiff_t j = first ^ which * far;
            vdouble sum[8] = {{0}};
            add_string(sum, s, job.kets, j);
            if (is_real)
                EACH_OF (8) sum[k] = -times_i(sum[k]);
            EACH_OF (8) found[which][k] = sum[k] + cosine * AT(vdouble, job.kets + 2 * j + k * DOUBLES);
        }
        for (int which = 0; which < spans; which++)
            EACH_OF (8) AT(vdouble, job.kets + 2 * (first ^ which * far) + k * DOUBLES) = found[which][k];
    }
    return 0;
}
