/* ln and exp on vectors, to the last digit or two. */
#include <math.h>

#include "simd.h"
#include "tsallis.h"

#define LN2_HIGH 0x1.62e42feep-1
#define LN2_LOW 0x1.a39ef35793c76p-33

#if defined(__AVX512F__)
/* A table of 16 fits two registers, and shortens each series by more than its look-up costs. */

#define UPPER_HALF(f) f(8), f(9), f(10), f(11), f(12), f(13), f(14), f(15)
#define LOOK_UP(f, index) \
    _mm512_permutex2var_pd((vdouble){EACH_LANE(f)}, (__m512i)(index), (vdouble){UPPER_HALF(f)})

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

#else

INLINE vdouble smaller(vdouble a, vdouble b) { return choose(a < b, a, b); }
INLINE vdouble larger(vdouble a, vdouble b) { return choose(a > b, a, b); }

/* ln x for positive normal x: x = 2^k m with m near 1, and ln m = 2 atanh((m-1)/(m+1)). */
INLINE vdouble logarithm(vdouble x) {
    const uint64_t root_half = 0x3fe6a09e667f3bcd, one = 0x3ff0000000000000;
    vulong shifted = (vulong)x + (one - root_half);
    vdouble k = (vdouble)((shifted >> 52) | (vulong)splat(ROUNDER)) - (ROUNDER + 1023);
    vdouble m = (vdouble)((shifted & 0x000fffffffffffff) + root_half);
    vdouble z = (m - 1) / (m + 1), z2 = z * z, z4 = z2 * z2;
    vdouble even = (((z4 * (2. / 17) + 2. / 13) * z4 + 2. / 9) * z4 + 2. / 5) * z4 + 2;
    vdouble odd = (((z4 * (2. / 19) + 2. / 15) * z4 + 2. / 11) * z4 + 2. / 7) * z4 + 2. / 3;
    return k * (LN2_HIGH + LN2_LOW) + z * (even + z2 * odd);
}

/* e^x - 1, with full relative accuracy near 0; infinite past RQA_LARGEST_POWER. */
INLINE vdouble exp_minus_one(vdouble x) {
    vlong overflows = x > RQA_LARGEST_POWER;
    x = choose(x < -100.0, splat(-100), x);
    vdouble rounded = x * (1 / (LN2_HIGH + LN2_LOW)) + ROUNDER, k = rounded - ROUNDER;
    vdouble r = x - k * LN2_HIGH - k * LN2_LOW, r2 = r * r;
    vdouble even = ((((r2 * (1. / 479001600) + 1. / 3628800) * r2 + 1. / 40320) * r2 + 1. / 720) *
                        r2 + 1. / 24) * r2 + 1. / 2;
    vdouble odd = ((((r2 * (1. / 6227020800) + 1. / 39916800) * r2 + 1. / 362880) * r2 +
                    1. / 5040) * r2 + 1. / 120) * r2 + 1. / 6;
    vdouble power = (vdouble)(((vulong)rounded + 1023) << 52);
    return choose(overflows, splat(INFINITY), power * (r + r2 * (even + r * odd)) + (power - 1));
}

#endif
