/* Sixteen replicas form a block. A set of them is a bit mask; lane k is bit k.
   Every operation here gives the same bits on every instruction set. */
#pragma once
#include "simd.h"

enum { BLOCK = 16, CHUNKS = BLOCK / FLOATS, WIDE_CHUNKS = BLOCK / DOUBLES };
#define EACH_CHUNK(c)                                                                                                  \
    UNROLL                                                                                                             \
    for (int c = 0; c < CHUNKS; c++)
#define EACH_WIDE_CHUNK(c)                                                                                             \
    UNROLL                                                                                                             \
    for (int c = 0; c < WIDE_CHUNKS; c++)

typedef int16_t vshort __attribute__((vector_size(FLOATS * 2), aligned(2), may_alias));
typedef int32_t vhalf __attribute__((vector_size(DOUBLES * 4), aligned(4), may_alias));

/* A view of 64-bit words as blocks. */
typedef uint16_t block_bits __attribute__((may_alias));
_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "blocks assume little-endian words");

INLINE vint ints(int32_t x) { return x - (vint){0}; }
INLINE vfloat floats(float x) { return x - (vfloat){0}; }

#if defined(__AVX512F__)

INLINE unsigned less(vfloat a, vfloat b) { return _mm512_cmp_ps_mask(a, b, _CMP_LT_OQ); }
INLINE unsigned wide_less(vdouble a, vdouble b) { return _mm512_cmp_pd_mask(a, b, _CMP_LT_OQ); }
INLINE unsigned negative(vint a) { return _mm512_movepi32_mask((__m512i)a); }
INLINE unsigned at_most(vuint a, uint32_t b) { return _mm512_cmple_epu32_mask((__m512i)a, _mm512_set1_epi32(b)); }
INLINE vint pick(unsigned bits, vint yes, vint no) {
    return (vint)_mm512_mask_blend_epi32(bits, (__m512i)no, (__m512i)yes);
}
INLINE vdouble wide_pick(unsigned bits, vdouble yes, vdouble no) { return _mm512_mask_blend_pd(bits, no, yes); }
INLINE vuint select_bits(vuint set, vuint yes, vuint no) {
    return (vuint)_mm512_ternarylogic_epi32((__m512i)yes, (__m512i)set, (__m512i)no, 0xe2);
}
INLINE vuint majority(vuint a, vuint b, vuint c) {
    return (vuint)_mm512_ternarylogic_epi32((__m512i)a, (__m512i)b, (__m512i)c, 0xe8);
}
INLINE vuint parity(vuint a, vuint b, vuint c) {
    return (vuint)_mm512_ternarylogic_epi32((__m512i)a, (__m512i)b, (__m512i)c, 0x96);
}
INLINE vint from_short(vshort x) { return (vint)_mm512_cvtepi16_epi32((__m256i)x); }
INLINE vfloat narrow(vdouble low, vdouble high) {
    return _mm512_insertf32x8(_mm512_castps256_ps512(_mm512_cvtpd_ps(low)), _mm512_cvtpd_ps(high), 1);
}
#define LOOK_UP_BYTES(table, x) _mm512_shuffle_epi8(_mm512_broadcast_i32x4(table), (__m512i)(x))
#define ADD_BYTES(x) _mm512_madd_epi16(_mm512_maddubs_epi16((__m512i)(x), _mm512_set1_epi8(1)), _mm512_set1_epi16(1))

#else

#if defined(__AVX2__)
#define LANE_BITS ((vint){1, 2, 4, 8, 16, 32, 64, 128})
#define WIDE_LANE_BITS ((vint){1, 1, 2, 2, 4, 4, 8, 8})
INLINE unsigned bits_of(vint mask) { return _mm256_movemask_ps((__m256)mask); }
INLINE unsigned wide_less(vdouble a, vdouble b) { return _mm256_movemask_pd((__m256d)(a < b)); }
INLINE vint from_short(vshort x) { return (vint)_mm256_cvtepi16_epi32((__m128i)x); }
INLINE vfloat narrow(vdouble low, vdouble high) { return _mm256_set_m128(_mm256_cvtpd_ps(high), _mm256_cvtpd_ps(low)); }
#define LOOK_UP_BYTES(table, x) _mm256_shuffle_epi8(_mm256_broadcastsi128_si256(table), (__m256i)(x))
#define ADD_BYTES(x) _mm256_madd_epi16(_mm256_maddubs_epi16((__m256i)(x), _mm256_set1_epi8(1)), _mm256_set1_epi16(1))
#else
#define LANE_BITS ((vint){1, 2, 4, 8})
#define WIDE_LANE_BITS ((vint){1, 1, 2, 2})
INLINE unsigned bits_of(vint mask) {
#if defined(__SSE2__)
    return _mm_movemask_ps((__m128)mask);
#elif defined(__aarch64__)
    return vaddvq_u32((uint32x4_t)(mask & LANE_BITS));
#else
    mask &= LANE_BITS;
    return mask[0] | mask[1] | mask[2] | mask[3];
#endif
}
INLINE unsigned wide_less(vdouble a, vdouble b) { return (a[0] < b[0]) | (a[1] < b[1]) << 1; }
INLINE vint from_short(vshort x) { return __builtin_convertvector(x, vint); }
INLINE vfloat narrow(vdouble low, vdouble high) {
    return (vfloat){(float)low[0], (float)low[1], (float)high[0], (float)high[1]};
}
#endif

INLINE vuint select_bits(vuint set, vuint yes, vuint no) { return (set & yes) | (~set & no); }
INLINE vuint majority(vuint a, vuint b, vuint c) { return (a & b) | (c & (a | b)); }
INLINE vuint parity(vuint a, vuint b, vuint c) { return a ^ b ^ c; }
INLINE unsigned less(vfloat a, vfloat b) { return bits_of(a < b); }
INLINE unsigned negative(vint a) { return bits_of(a >> 31); }
INLINE unsigned at_most(vuint a, uint32_t b) { return bits_of(a <= b); }
INLINE vint pick(unsigned bits, vint yes, vint no) {
    vint mask = (LANE_BITS & (int32_t)bits) == LANE_BITS;
    return (mask & yes) | (~mask & no);
}
INLINE vdouble wide_pick(unsigned bits, vdouble yes, vdouble no) {
    return choose((vlong)((WIDE_LANE_BITS & (int32_t)bits) == WIDE_LANE_BITS), yes, no);
}

#endif

typedef uint8_t vbyte VECTOR_OF(uint8_t);

INLINE uint64_t bytes_at_most(vbyte a, uint8_t b) {
#if defined(__AVX512F__)
    return _mm512_cmple_epu8_mask((__m512i)a, _mm512_set1_epi8(b));
#elif defined(__AVX2__)
    return (uint32_t)_mm256_movemask_epi8((__m256i)(a <= b));
#elif defined(__SSE2__)
    return (uint32_t)_mm_movemask_epi8((__m128i)(a <= b));
#elif defined(__aarch64__)
    const uint8x16_t bits = (uint8x16_t)((vulong)(a <= b) & 0x8040201008040201);
    return vaddv_u8(vget_low_u8(bits)) | vaddv_u8(vget_high_u8(bits)) << 8;
#else
    uint64_t bits = 0;
    for (int k = 0; k < VECTOR_BYTES; k++) bits |= (uint64_t)(a[k] <= b) << k;
    return bits;
#endif
}

/* 1 for each set bit, and -1 for the others. */
INLINE vbyte signs_of(uint64_t bits) {
#if defined(__AVX512F__)
    return (vbyte)_mm512_mask_blend_epi8(bits, _mm512_set1_epi8(-1), _mm512_set1_epi8(1));
#else
    const vbyte own = (vbyte)(0x8040201008040201 - (vulong){0});
#if defined(__AVX2__)
    const vlong sources = {0, 0x0101010101010101, 0x0202020202020202, 0x0303030303030303};
    const vbyte spread = (vbyte)_mm256_shuffle_epi8(_mm256_set1_epi32((int)bits), (__m256i)sources);
#else
    const vbyte spread = (vbyte)(vulong){(bits & 255) * 0x0101010101010101, (bits >> 8 & 255) * 0x0101010101010101};
#endif
    return (vbyte)((spread & own) == 0) | 1;
#endif
}

/* The set bits in each byte, and then the sum of each lane's four bytes. */
#if defined(LOOK_UP_BYTES)
INLINE vuint byte_counts(vuint x) {
    const __m128i table = _mm_setr_epi8(0, 1, 1, 2, 1, 2, 2, 3, 1, 2, 2, 3, 2, 3, 3, 4);
    return (vuint)LOOK_UP_BYTES(table, x & 0x0f0f0f0f) + (vuint)LOOK_UP_BYTES(table, x >> 4 & 0x0f0f0f0f);
}
INLINE vint add_bytes(vuint x) { return (vint)ADD_BYTES(x); }
#elif defined(__aarch64__)
INLINE vuint byte_counts(vuint x) { return (vuint)vcntq_u8((uint8x16_t)x); }
INLINE vint add_bytes(vuint x) { return (vint)vpaddlq_u16(vpaddlq_u8((uint8x16_t)x)); }
#else
INLINE vuint byte_counts(vuint x) {
    x -= x >> 1 & 0x55555555;
    x = (x & 0x33333333) + (x >> 2 & 0x33333333);
    return (x + (x >> 4)) & 0x0f0f0f0f;
}
INLINE vint add_bytes(vuint x) {
    x = (x & 0x00ff00ff) + (x >> 8 & 0x00ff00ff);
    return (vint)((x + (x >> 16)) & 0xffff);
}
#endif

/* One xoshiro128+ generator (Blackman and Vigna) for each lane. */
typedef struct {
    vuint word[4][CHUNKS];
} generators;

INLINE vuint draw(generators *g, int chunk) {
    vuint a = g->word[0][chunk], b = g->word[1][chunk];
    vuint c = g->word[2][chunk] ^ a, d = g->word[3][chunk], result = a + d;
    d ^= b;
    g->word[0][chunk] = a ^ d;
    g->word[1][chunk] = b ^ c;
    g->word[2][chunk] = c ^ b << 9;
    g->word[3][chunk] = d << 11 | d >> 21;
    return result;
}

/* Uniform on (0, 2^31], from the generator's better, upper bits. */
INLINE vfloat uniform(vuint random) { return __builtin_convertvector((vint)(random >> 1 | 1), vfloat); }

/* Above -log_uniform by 0.001 to 0.061, plus `shift`: a float's bits are nearly its logarithm. */
INLINE vfloat minus_log_bound(vuint random, float shift) {
    vint bits = (vint) __builtin_convertvector((vint)(random >> 1), vfloat);
    return (109.5183f + shift) - __builtin_convertvector(bits, vfloat) * (0.69314718f / (1 << 23));
}

/* ln of a uniform number on (0, 1]. The series is a Chebyshev fit of ln(1 + z)/z, good to 2e-7. */
INLINE vfloat log_uniform(vuint random) {
    static const float f[] = {0.999999968f, -0.500003751f, 0.333346060f, -0.249689070f,
                              0.199133479f, -0.172782061f, 0.161262479f, -0.098953507f};
    const int32_t root_half = 0x3f3504f3;
    vint shifted = (vint)uniform(random) - (root_half + (31 << 23));
    vfloat z = (vfloat)((shifted & 0x7fffff) + root_half) - 1, z2 = z * z;
    vfloat even = ((f[6] * z2 + f[4]) * z2 + f[2]) * z2 + f[0];
    vfloat odd = ((f[7] * z2 + f[5]) * z2 + f[3]) * z2 + f[1];
    return __builtin_convertvector(shifted >> 23, vfloat) * 0.69314718f + (even * z + odd * z2);
}
