/* ln and exp on vectors, to the last digit or two. */
#pragma once
#include <math.h>

#include "simd.h"

/* Past this, e^x counts as infinite: a little early, so that its power of two always fits. */
#define RQA_LARGEST_POWER 709.0

enum { TILE = 256 }; /* doubles that a loop takes through one function before the next */

#define LN2_HIGH 0x1.62e42feep-1
#define LN2_LOW 0x1.a39ef35793c76p-33

static const double INVERSE_FACTORIALS[22] = {1,
                                              1,
                                              1. / 2,
                                              1. / 6,
                                              1. / 24,
                                              1. / 120,
                                              1. / 720,
                                              1. / 5040,
                                              1. / 40320,
                                              1. / 362880,
                                              1. / 3628800,
                                              1. / 39916800,
                                              1. / 479001600,
                                              1 / 6227020800.,
                                              1 / 87178291200.,
                                              1 / 1307674368000.,
                                              1 / 20922789888000.,
                                              1 / 355687428096000.,
                                              1 / 6402373705728000.,
                                              1 / 121645100408832000.,
                                              1 / 2432902008176640000.,
                                              1 / 51090942171709440000.};

#if defined(__AVX512F__)
/* A table of 16 fits two registers, and shortens each series by more than its look-up costs. */

#define UPPER_HALF(f) f(8), f(9), f(10), f(11), f(12), f(13), f(14), f(15)
#define LOOK_UP(f, index) _mm512_permutex2var_pd((vdouble){EACH_LANE(f)}, (__m512i)(index), (vdouble){UPPER_HALF(f)})

/* Each returns b if either is NaN. */
INLINE vdouble smaller(vdouble a, vdouble b) { return _mm512_min_pd(a, b); }
INLINE vdouble larger(vdouble a, vdouble b) { return _mm512_max_pd(a, b); }

/* Centres c run from 0.75 to 1.4375, equally spaced as bit patterns. One of them is 1. */
#define INVERSE_CENTRE(i) (1 / ((i) < 8 ? 0.75 + (i) / 32.0 : 0.5 + (i) / 16.0))
#define LOG_CENTRE(i) (-log(INVERSE_CENTRE(i)))

/* ln x for positive normal x = 2^k c (1 + z), with |z| <= 1/32. */
INLINE vdouble logarithm(vdouble x) {
    const int64_t first_edge = 0x3fe8000000000000 - ((int64_t)1 << 47);
    vlong shifted = (vlong)x - first_edge, index = shifted >> 48;
    vdouble k = __builtin_convertvector(shifted >> 52, vdouble);
    vdouble m = (vdouble)((shifted & 0x000fffffffffffff) + first_edge);
    vdouble z = _mm512_fmsub_pd(m, LOOK_UP(INVERSE_CENTRE, index), splat(1)), z2 = z * z;
    vdouble even = (((z2 * -(1. / 10) - 1. / 8) * z2 - 1. / 6) * z2 - 1. / 4) * z2 - 1. / 2;
    vdouble odd = ((z2 * (1. / 9) + 1. / 7) * z2 + 1. / 5) * z2 + 1. / 3;
    return (k * (LN2_HIGH + LN2_LOW) + LOOK_UP(LOG_CENTRE, index)) + (z + z2 * (even + z * odd));
}

#define ROOT_OF_TWO(i) exp2((i) / 16.0)

/* e^x - 1, with full relative accuracy near 0; infinite past RQA_LARGEST_POWER. */
INLINE vdouble exp_minus_one(vdouble x) {
    x = larger(splat(-100), x);
    vdouble rounded = x * (1 / (LN2_HIGH + LN2_LOW)) + ROUNDER / 16, k = rounded - ROUNDER / 16;
    vdouble r = x - k * LN2_HIGH - k * LN2_LOW, r2 = r * r;
    vdouble even = (r2 * (1. / 720) + 1. / 24) * r2 + 1. / 2;
    vdouble odd = (r2 * (1. / 5040) + 1. / 120) * r2 + 1. / 6;
    vdouble power = _mm512_scalef_pd(LOOK_UP(ROOT_OF_TWO, rounded), k);
    vdouble result = power * (r + r2 * (even + r * odd)) + (power - 1);
    __mmask8 overflows = _mm512_cmp_pd_mask(x, splat(RQA_LARGEST_POWER), _CMP_GT_OQ);
    return _mm512_mask_mov_pd(result, overflows, splat(INFINITY));
}

/* In place, on at most ABREAST vectors. */
INLINE void logarithms(vdouble *x, const int count) {
    EACH_OF (count) x[k] = logarithm(x[k]);
}
INLINE void exps_minus_one(vdouble *x, const int count) {
    EACH_OF (count) x[k] = exp_minus_one(x[k]);
}

#else

#if defined(__AVX2__)
INLINE vdouble smaller(vdouble a, vdouble b) { return _mm256_min_pd(a, b); }
INLINE vdouble larger(vdouble a, vdouble b) { return _mm256_max_pd(a, b); }
#else
INLINE vdouble smaller(vdouble a, vdouble b) { return choose(a < b, a, b); }
INLINE vdouble larger(vdouble a, vdouble b) { return choose(a > b, a, b); }
#endif

/* The functions below work in place, on at most ABREAST vectors. */

/* ln x for positive normal x: x = 2^n m with m near 1, and ln m = 2 atanh((m-1)/(m+1)). */
INLINE void logarithms(vdouble *x, const int count) {
    const uint64_t root_half = 0x3fe6a09e667f3bcd, one = 0x3ff0000000000000;
    vdouble z[ABREAST], z2[ABREAST], sum[ABREAST];
    EACH_OF (count) {
        const vulong shifted = (vulong)x[k] + (one - root_half);
        const vdouble m = (vdouble)((shifted & 0x000fffffffffffff) + root_half);
        x[k] = (vdouble)((shifted >> 52) | (vulong)splat(ROUNDER)) - (ROUNDER + 1023);
        z[k] = (m - 1) / (m + 1);
    }
    EACH_OF (count) z2[k] = z[k] * z[k], sum[k] = splat(2. / 19);
    UNROLL
    for (int order = 17; order > 0; order -= 2)
        EACH_OF (count) sum[k] = sum[k] * z2[k] + 2. / order;
    EACH_OF (count) x[k] = x[k] * (LN2_HIGH + LN2_LOW) + z[k] * sum[k];
}

/* e^x - 1, with full relative accuracy near 0; infinite past RQA_LARGEST_POWER. */
INLINE void exps_minus_one(vdouble *x, const int count) {
    vdouble rounded[ABREAST], r[ABREAST], sum[ABREAST];
    EACH_OF (count) r[k] = larger(splat(-100), x[k]);
    EACH_OF (count) rounded[k] = r[k] * (1 / (LN2_HIGH + LN2_LOW)) + ROUNDER;
    EACH_OF (count) r[k] = r[k] - (rounded[k] - ROUNDER) * LN2_HIGH - (rounded[k] - ROUNDER) * LN2_LOW;
    EACH_OF (count) sum[k] = splat(INVERSE_FACTORIALS[13]);
    UNROLL
    for (int order = 12; order > 0; order--)
        EACH_OF (count) sum[k] = sum[k] * r[k] + INVERSE_FACTORIALS[order];
    EACH_OF (count) {
        const vdouble power = (vdouble)(((vulong)rounded[k] + 1023) << 52);
        x[k] = choose(x[k] > RQA_LARGEST_POWER, splat(INFINITY), power * (r[k] * sum[k]) + (power - 1));
    }
}

INLINE vdouble logarithm(vdouble x) { return logarithms(&x, 1), x; }
INLINE vdouble exp_minus_one(vdouble x) { return exps_minus_one(&x, 1), x; }

#endif
