/* A real 2 x 2 matrix on every index bit, and the derivative of such a product. */
#pragma once
#include "simd.h"
#include "threads.h"

enum { CACHED_BITS = 12 }; /* a block this long stays in the first-level cache */

/* [[1, upper], [lower, 1]] on index bits low..high-1 of `size` doubles, times `scale`. low is 0 or 1. */
typedef struct {
    double *data;
    ptrdiff_t size;
    int low, high;
    double upper, lower, scale;
    int turn;
} mixing;

INLINE void butterflies(vdouble *x, const int bits, double upper, double lower) {
    UNROLL
    for (int step = 1; step < 1 << bits; step *= 2) {
        UNROLL
        for (int k = 0; k < 1 << bits; k++) {
            if (k & step) continue;
            vdouble a = x[k], b = x[k + step];
            x[k] = a + upper * b;
            x[k + step] = b + lower * a;
        }
    }
}

/* Bits low..low+bits-1 of one block, for the columns start..stop of its 2^low. */
INLINE void mix_rows(double *block, int low, const int bits, ptrdiff_t start, ptrdiff_t stop, double upper,
                     double lower) {
    ptrdiff_t stride = (ptrdiff_t)1 << low;
    for (ptrdiff_t i = start; i < stop; i += DOUBLES) {
        vdouble x[8];
        UNROLL
        for (int k = 0; k < 1 << bits; k++) x[k] = AT(vdouble, block + i + k * stride);
        butterflies(x, bits, upper, lower);
        UNROLL
        for (int k = 0; k < 1 << bits; k++) AT(vdouble, block + i + k * stride) = x[k];
    }
}

static void mix_pass(double *data, ptrdiff_t size, int low, int bits, ptrdiff_t start, ptrdiff_t stop,
                     const mixing *m) {
    for (double *block = data; block < data + size; block += (ptrdiff_t)1 << (low + bits)) {
        if (bits == 3) mix_rows(block, low, 3, start, stop, m->upper, m->lower);
        else if (bits == 2) mix_rows(block, low, 2, start, stop, m->upper, m->lower);
        else mix_rows(block, low, 1, start, stop, m->upper, m->lower);
    }
}

/* The bits inside a vector, up to three above them, and the scale. */
INLINE void mix_lowest(double *data, ptrdiff_t size, const int bits, const mixing *m) {
    const vlong lane = {EACH_LANE(SAME_LANE)};
    const double upper = m->upper, lower = m->lower, scale = m->scale;
    const int low = m->low;
    vdouble partner[3];
    for (int bit = 0; bit < 3; bit++)
        partner[bit] = bit < low ? splat(0) : choose((lane & (1 << bit)) != 0, splat(lower), splat(upper));
    for (double *block = data; block < data + size; block += DOUBLES << bits) {
        vdouble x[8];
        UNROLL
        for (int k = 0; k < 1 << bits; k++) {
            vdouble v = AT(vdouble, block + k * DOUBLES) * scale;
            if (low == 0) v += partner[0] * SHUFFLE(v, v, ACROSS_1);
            if (DOUBLES > 2) v += partner[1] * SHUFFLE(v, v, ACROSS_2);
            if (DOUBLES > 4) v += partner[2] * SHUFFLE(v, v, ACROSS_4);
            x[k] = v;
        }
        butterflies(x, bits, upper, lower);
        UNROLL
        for (int k = 0; k < 1 << bits; k++) AT(vdouble, block + k * DOUBLES) = x[k];
    }
}

/* Depth first, so that all but the top passes run in cache. */
static void mix_block(double *block, int high, const mixing *m) {
    ptrdiff_t size = (ptrdiff_t)1 << high;
    if (high > CACHED_BITS) {
        int low = high - 3;
        for (int k = 0; k < 8; k++) mix_block(block + ((ptrdiff_t)k << low), low, m);
        mix_pass(block, size, low, 3, 0, (ptrdiff_t)1 << low, m);
        return;
    }
    mix_lowest(block, size, 3, m);
    for (int low = VECTOR_BITS + 3; low < high; low += 3)
        mix_pass(block, size, low, high - low < 3 ? high - low : 3, 0, (ptrdiff_t)1 << low, m);
}

static void mix_small(double *block, int high, const mixing *m) {
    if (high == VECTOR_BITS + 2) mix_lowest(block, 4 * DOUBLES, 2, m);
    if (high == VECTOR_BITS + 1) mix_lowest(block, 2 * DOUBLES, 1, m);
    if (high == VECTOR_BITS) mix_lowest(block, DOUBLES, 0, m);
    if (high >= VECTOR_BITS) return;
    for (int step = 1 << m->low; step < 1 << high; step *= 2)
        for (int k = 0; k < 1 << high; k++) {
            if (k & step) continue;
            double a = block[k], b = block[k + step];
            block[k] = a + m->upper * b;
            block[k + step] = b + m->lower * a;
        }
    for (int k = 0; k < 1 << high; k++) block[k] *= m->scale;
}

/* Threads divide the blocks first, and then the columns of three more bits in each turn. Returns
   whether another turn follows, as none does for one thread. */
static double mix_chunk(const void *arguments, int chunk, int chunks) {
    const mixing m = *(const mixing *)arguments;
    double *const data = m.data;
    const ptrdiff_t size = m.size, high = m.high, turn = m.turn;
    int done = high;
    while (done > CACHED_BITS && size >> done < 4 * (chunks - 1)) done -= 3; /* blocks for every thread */
    done += 3 * turn;
    if (turn) {
        const ptrdiff_t columns = (ptrdiff_t)1 << (done - 3);
        mix_pass(data, size, done - 3, 3, chunk_start(columns, DOUBLES, chunk, chunks),
                 chunk_start(columns, DOUBLES, chunk + 1, chunks), &m);
    } else {
        const ptrdiff_t stop = chunk_start(size >> done, 1, chunk + 1, chunks);
        for (ptrdiff_t k = chunk_start(size >> done, 1, chunk, chunks); k < stop; k++)
            (done < VECTOR_BITS + 3 ? mix_small : mix_block)(data + (k << done), done, &m);
    }
    return done < high;
}

static void mix(rqa_pool *pool, mixing m) {
    while (in_parallel(pool, mix_chunk, &m)) m.turn++;
}

INLINE vdouble overlap_rows(const double *x, const double *y, int low, const int bits, double lower) {
    const ptrdiff_t stride = (ptrdiff_t)1 << low;
    vdouble totals[4] = {{0}};
    for (ptrdiff_t i = 0; i < stride; i += DOUBLES) {
        vdouble rows[8];
        UNROLL
        for (int k = 0; k < 1 << bits; k++) rows[k] = AT(vdouble, y + i + k * stride);
        UNROLL
        for (int k = 0; k < 1 << bits; k++) {
            vdouble sum = (k & 1 ? lower : 1) * rows[k ^ 1];
            UNROLL
            for (int step = 2; step < 1 << bits; step *= 2) sum += (k & step ? lower : 1) * rows[k ^ step];
            totals[k % 4] += AT(vdouble, x + i + k * stride) * sum;
        }
    }
    return totals[0] + totals[1] + (totals[2] + totals[3]);
}

/* Depth first, as in mix_block. */
static vdouble overlap_block(const double *x, const double *y, int low, int high, double lower) {
    if (high > VECTOR_BITS + 3) {
        const int bits = (high - VECTOR_BITS - 1) % 3 + 1, rest = high - bits;
        vdouble total = {0};
        for (ptrdiff_t k = 0; k < 1 << bits; k++)
            total += overlap_block(x + (k << rest), y + (k << rest), low, rest, lower);
        if (bits == 1) return total + overlap_rows(x, y, rest, 1, lower);
        return total + (bits == 2 ? overlap_rows(x, y, rest, 2, lower) : overlap_rows(x, y, rest, 3, lower));
    }
    const vlong lane = {EACH_LANE(SAME_LANE)};
    vdouble within[3] = {{0}}, total = overlap_rows(x, y, VECTOR_BITS, 3, lower);
    UNROLL
    for (int k = 0; k < 8; k++) {
        const vdouble u = AT(vdouble, x + k * DOUBLES), v = AT(vdouble, y + k * DOUBLES);
        if (low == 0) within[0] += u * SHUFFLE(v, v, ACROSS_1);
        if (DOUBLES > 2) within[1] += u * SHUFFLE(v, v, ACROSS_2);
        if (DOUBLES > 4) within[2] += u * SHUFFLE(v, v, ACROSS_4);
    }
    UNROLL
    for (int bit = 0; bit < VECTOR_BITS; bit++)
        total += within[bit] * choose((lane & (1 << bit)) != 0, splat(lower), splat(1));
    return total;
}

/* x . G y, where G sums [[0, 1], [lower, 0]] over index bits low..high-1, and low is 0 or 1. */
static double overlap(const double *x, const double *y, int low, int high, double lower) {
    if (high >= VECTOR_BITS + 3) return lane_sum(overlap_block(x, y, low, high, lower));
    double total = 0;
    for (int step = 1 << low; step < 1 << high; step *= 2)
        for (int k = 0; k < 1 << high; k++)
            if (!(k & step)) total += x[k] * y[k + step] + lower * x[k + step] * y[k];
    return total;
}
