/* A 2 x 2 matrix on every index bit, and the derivative of such a product. */
#pragma once
#include "simd.h"
#include "thread_pool.h"

enum { CACHED_BITS = 12 }; /* a block this long stays in the first-level cache */

/* [[1, f], [sign f, 1]] on index bits low..high-1 of `size` doubles, times `scale`. low is 0 or 1, and a bit
   has f = factors[bit * stride]. If it `is_imaginary`, the doubles are complex numbers and f stands for i f. */
typedef struct {
    double *data;
    ptrdiff_t size;
    int low, high;
    const double *factors;
    int stride;
    double sign, scale;
    int is_imaginary, turn;
} mixing;

/* The upper and lower entries for one bit, as factors on the `partner` of an entry. */
typedef struct {
    vdouble upper, lower;
} entries;

INLINE entries entries_of(const mixing *m, int bit, const int is_imaginary) {
    const vdouble f = splat(m->factors[bit * m->stride]), upper = is_imaginary ? times_i(f) : f;
    return (entries){upper, m->sign * upper};
}

INLINE vdouble partner(vdouble x, const int is_imaginary) { return is_imaginary ? SHUFFLE(x, x, ACROSS_1) : x; }

INLINE void butterflies(vdouble *x, const int bits, const entries *e, const int is_imaginary) {
    UNROLL
    for (int bit = 0; bit < bits; bit++) {
        UNROLL
        for (int k = 0; k < 1 << bits; k++) {
            if (k >> bit & 1) continue;
            const vdouble a = x[k], b = x[k + (1 << bit)];
            x[k] = a + e[bit].upper * partner(b, is_imaginary);
            x[k + (1 << bit)] = b + e[bit].lower * partner(a, is_imaginary);
        }
    }
}

/* Bits low..low+bits-1 of each block, for the columns start..stop of its 2^low. */
INLINE void mix_rows(double *data, ptrdiff_t size, int low, const int bits, ptrdiff_t start, ptrdiff_t stop,
                     const mixing *m, const int is_imaginary) {
    const ptrdiff_t stride = (ptrdiff_t)1 << low;
    entries e[3];
    EACH_OF (bits) e[k] = entries_of(m, low + k, is_imaginary);
    for (double *block = data; block < data + size; block += stride << bits)
        for (ptrdiff_t i = start; i < stop; i += DOUBLES) {
            vdouble x[8];
            EACH_OF (1 << bits) x[k] = AT(vdouble, block + i + k * stride);
            butterflies(x, bits, e, is_imaginary);
            EACH_OF (1 << bits) AT(vdouble, block + i + k * stride) = x[k];
        }
}

/* Calls a function with a last argument that the compiler knows. */
#define OF_ITS_KIND(m, function, ...) ((m)->is_imaginary ? function(__VA_ARGS__, m, 1) : function(__VA_ARGS__, m, 0))

static void mix_pass(double *data, ptrdiff_t size, int low, int bits, ptrdiff_t start, ptrdiff_t stop,
                     const mixing *m) {
    if (bits == 3) OF_ITS_KIND(m, mix_rows, data, size, low, 3, start, stop);
    else if (bits == 2) OF_ITS_KIND(m, mix_rows, data, size, low, 2, start, stop);
    else OF_ITS_KIND(m, mix_rows, data, size, low, 1, start, stop);
}

/* The bits inside a vector, up to three above them, and the scale. */
INLINE void mix_lowest(double *data, ptrdiff_t size, const int bits, const mixing *m, const int is_imaginary) {
    const vlong lane = {EACH_LANE(SAME_LANE)};
    const double scale = m->scale;
    const int low = is_imaginary ? 1 : m->low;
    vdouble within[3];
    entries e[3];
    EACH_OF (VECTOR_BITS) {
        const entries own = entries_of(m, k, is_imaginary);
        within[k] = choose((lane & (1 << k)) != 0, own.lower, own.upper);
    }
    EACH_OF (bits) e[k] = entries_of(m, VECTOR_BITS + k, is_imaginary);
    for (double *block = data; block < data + size; block += DOUBLES << bits) {
        vdouble x[8];
        EACH_OF (1 << bits) {
            vdouble v = AT(vdouble, block + k * DOUBLES) * scale;
            if (low == 0) v += within[0] * SHUFFLE(v, v, ACROSS_1);
            if (DOUBLES > 2) v += within[1] * partner(SHUFFLE(v, v, ACROSS_2), is_imaginary);
            if (DOUBLES > 4) v += within[2] * partner(SHUFFLE(v, v, ACROSS_4), is_imaginary);
            x[k] = v;
        }
        butterflies(x, bits, e, is_imaginary);
        EACH_OF (1 << bits) AT(vdouble, block + k * DOUBLES) = x[k];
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
    OF_ITS_KIND(m, mix_lowest, block, size, 3);
    for (int low = VECTOR_BITS + 3; low < high; low += 3)
        mix_pass(block, size, low, high - low < 3 ? high - low : 3, 0, (ptrdiff_t)1 << low, m);
}

static void mix_small(double *block, int high, const mixing *m) {
    if (high == VECTOR_BITS + 2) OF_ITS_KIND(m, mix_lowest, block, 4 * DOUBLES, 2);
    if (high == VECTOR_BITS + 1) OF_ITS_KIND(m, mix_lowest, block, 2 * DOUBLES, 1);
    if (high == VECTOR_BITS) OF_ITS_KIND(m, mix_lowest, block, DOUBLES, 0);
    if (high >= VECTOR_BITS) return;
    for (int bit = m->low; bit < high; bit++) {
        double x[8] = {0};
        memcpy(x, block, sizeof(double) << high);
        for (int k = 0; k < 1 << high; k++) {
            const double f = m->factors[bit * m->stride] * (k >> bit & 1 ? m->sign : 1);
            block[k] += (m->is_imaginary && k % 2 == 0 ? -f : f) * x[k ^ 1 << bit ^ m->is_imaginary];
        }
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
