/* Vectors of the width that this copy of a kernel is compiled for. */
#pragma once
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include "system.h"

#if defined(__AVX512F__)
#define VECTOR_BYTES 64
#elif defined(__AVX2__)
#define VECTOR_BYTES 32
#else
#define VECTOR_BYTES 16
#endif
#if defined(__SSSE3__)
#include <immintrin.h>
#elif defined(__SSE2__)
#include <emmintrin.h> /* far quicker to compile */
#elif defined(__aarch64__)
#include <arm_neon.h>
#endif

#define DOUBLES (VECTOR_BYTES / 8)
#define FLOATS (VECTOR_BYTES / 4)
enum { VECTOR_BITS = DOUBLES == 8 ? 3 : DOUBLES == 4 ? 2 : 1 };
#define INLINE static inline __attribute__((always_inline))
#define UNROLL _Pragma("GCC unroll 16")

/* Element alignment only: the arrays belong to NumPy and QuTiP. */
#define VECTOR_OF(type) __attribute__((vector_size(VECTOR_BYTES), aligned(sizeof(type)), may_alias))
typedef double vdouble VECTOR_OF(double);
typedef int64_t vlong VECTOR_OF(int64_t);
typedef uint64_t vulong VECTOR_OF(uint64_t);
typedef float vfloat VECTOR_OF(float);
typedef int32_t vint VECTOR_OF(int32_t);
typedef uint32_t vuint VECTOR_OF(uint32_t);

/* A long chain of dependent operations leaves some processors idle, unless the code itself takes
   this many vectors through each operation in turn. */
enum { ABREAST = 4 };
#define EACH_OF(count)                                                                                                 \
    UNROLL                                                                                                             \
    for (int k = 0; k < (count); k++)

#define AT(type, pointer) (*(type *)(pointer))

#if DOUBLES == 8
#define EACH_LANE(f) f(0), f(1), f(2), f(3), f(4), f(5), f(6), f(7)
#elif DOUBLES == 4
#define EACH_LANE(f) f(0), f(1), f(2), f(3)
#else
#define EACH_LANE(f) f(0), f(1)
#endif

/* Lane i of the result is lane f(i) of a and b laid end to end. */
#if defined(__clang__)
#define SHUFFLE(a, b, f) __builtin_shufflevector(a, b, EACH_LANE(f))
#else
#define SHUFFLE(a, b, f) __builtin_shuffle(a, b, (vlong){EACH_LANE(f)})
#endif

#define SAME_LANE(i) (i)
#define ACROSS_1(i) ((i) ^ 1)
#define ACROSS_2(i) (((i) ^ 2) % DOUBLES)
#define ACROSS_4(i) (((i) ^ 4) % DOUBLES)
#define EVEN_LANES(i) (2 * (i))
#define ODD_LANES(i) (2 * (i) + 1)

INLINE vdouble splat(double x) { return x - (vdouble){0}; }

INLINE vdouble choose(vlong mask, vdouble yes, vdouble no) {
    return (vdouble)((mask & (vlong)yes) | (~mask & (vlong)no));
}

/* Of complex numbers, which are pairs of lanes. */
INLINE vdouble times_i(vdouble z) {
    const vlong lane = {EACH_LANE(SAME_LANE)};
    return SHUFFLE(z, z, ACROSS_1) * choose((lane & 1) != 0, splat(1), splat(-1));
}

INLINE double lane_sum(vdouble x) {
    if (DOUBLES > 4) x += SHUFFLE(x, x, ACROSS_4);
    if (DOUBLES > 2) x += SHUFFLE(x, x, ACROSS_2);
    return x[0] + x[1];
}

static inline double dot(const double *x, const double *y, ptrdiff_t count) {
    vdouble first = {0}, second = {0};
    ptrdiff_t i = 0;
    for (; i + 2 * DOUBLES <= count; i += 2 * DOUBLES) {
        first += AT(vdouble, x + i) * AT(vdouble, y + i);
        second += AT(vdouble, x + i + DOUBLES) * AT(vdouble, y + i + DOUBLES);
    }
    double total = lane_sum(first + second);
    for (i = count - count % (2 * DOUBLES); i < count; i++) total += x[i] * y[i];
    return total;
}

/* Adding this rounds a double to an integer, which then sits in the low bits. */
#define ROUNDER 6755399441055744.0

/* Where one of `chunks` chunks of [0, size) starts, on a multiple of `unit`. */
INLINE ptrdiff_t chunk_start(ptrdiff_t size, ptrdiff_t unit, int chunk, int chunks) {
    return chunk == 0 ? 0 : chunk == chunks ? size : size / unit * chunk / chunks * unit;
}
