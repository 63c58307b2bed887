/* The window sum and the entropy over all 2^N configurations. */
#include "window.h"

#include "elementary.h"

double EXPORTED(rqa_squares)(const double *amplitudes, double *out, ptrdiff_t size,
                             ptrdiff_t rows, int part, int parts) {
    ptrdiff_t i = share(size, DOUBLES, part, parts), stop = share(size, DOUBLES, part + 1, parts);
    double weight = 1.0 / rows, total = 0;
    vdouble totals = {0};
    for (; i + DOUBLES <= stop; i += DOUBLES) {
        vdouble a = {0}, b = {0};
        for (ptrdiff_t row = 0; row < rows; row++) {
            const double *z = amplitudes + 2 * (row * size + i);
            a += AT(vdouble, z) * AT(vdouble, z);
            b += AT(vdouble, z + DOUBLES) * AT(vdouble, z + DOUBLES);
        }
        vdouble p = (SHUFFLE(a, b, EVEN_LANES) + SHUFFLE(a, b, ODD_LANES)) * weight;
        AT(vdouble, out + i) = p;
        totals += p;
    }
    for (; i < stop; i++) {
        out[i] = 0;
        for (ptrdiff_t row = 0; row < rows; row++) {
            const double *z = amplitudes + 2 * (row * size + i);
            out[i] += (z[0] * z[0] + z[1] * z[1]) * weight;
        }
        total += out[i];
    }
    return total + lane_sum(totals);
}

enum {
    VECTOR_BITS = DOUBLES == 8 ? 3 : DOUBLES == 4 ? 2 : 1,
    CACHED_BITS = 12 /* a block this long stays in the first-level cache */
};

typedef struct {
    double upper, lower, scale;
    int low;
} mixing;

INLINE void butterflies(vdouble *x, const int bits, double upper, double lower) {
    UNROLL for (int step = 1; step < 1 << bits; step *= 2) {
        UNROLL for (int k = 0; k < 1 << bits; k++) {
            if (k & step) continue;
            vdouble a = x[k], b = x[k + step];
            x[k] = a + upper * b;
            x[k + step] = b + lower * a;
        }
    }
}

/* Bits low..low+bits-1 of one block, for the columns start..stop of its 2^low. */
INLINE void mix_rows(double *block, int low, const int bits, ptrdiff_t start, ptrdiff_t stop,
                     double upper, double lower) {
    ptrdiff_t stride = (ptrdiff_t)1 << low;
    for (ptrdiff_t i = start; i < stop; i += DOUBLES) {
        vdouble x[8];
        UNROLL for (int k = 0; k < 1 << bits; k++) x[k] = AT(vdouble, block + i + k * stride);
        butterflies(x, bits, upper, lower);
        UNROLL for (int k = 0; k < 1 << bits; k++) AT(vdouble, block + i + k * stride) = x[k];
    }
}

static void mix_pass(double *data, ptrdiff_t size, int low, int bits, ptrdiff_t start,
                     ptrdiff_t stop, const mixing *m) {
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
        partner[bit] = bit < low ? splat(0)
                                 : choose((lane & (1 << bit)) != 0, splat(lower), splat(upper));
    for (double *block = data; block < data + size; block += DOUBLES << bits) {
        vdouble x[8];
        UNROLL for (int k = 0; k < 1 << bits; k++) {
            vdouble v = AT(vdouble, block + k * DOUBLES) * scale;
            if (low == 0) v += partner[0] * SHUFFLE(v, v, ACROSS_1);
            if (DOUBLES > 2) v += partner[1] * SHUFFLE(v, v, ACROSS_2);
            if (DOUBLES > 4) v += partner[2] * SHUFFLE(v, v, ACROSS_4);
            x[k] = v;
        }
        butterflies(x, bits, upper, lower);
        UNROLL for (int k = 0; k < 1 << bits; k++) AT(vdouble, block + k * DOUBLES) = x[k];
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

/* Threads share blocks first, and then the columns of three more bits in each turn. */
int EXPORTED(rqa_mix)(double *data, ptrdiff_t size, int low, int high, double upper, double lower,
                      double scale, int turn, int part, int parts) {
    const mixing m = {upper, lower, scale, low};
    int done = high;
    while (done > CACHED_BITS && size >> done < 4 * (parts - 1)) done -= 3; /* blocks for every thread */
    done += 3 * turn;
    if (turn) {
        const ptrdiff_t columns = (ptrdiff_t)1 << (done - 3);
        mix_pass(data, size, done - 3, 3, share(columns, DOUBLES, part, parts),
                 share(columns, DOUBLES, part + 1, parts), &m);
    } else {
        const ptrdiff_t stop = share(size >> done, 1, part + 1, parts);
        for (ptrdiff_t k = share(size >> done, 1, part, parts); k < stop; k++)
            (done < VECTOR_BITS + 3 ? mix_small : mix_block)(data + (k << done), done, &m);
    }
    return done < high;
}

enum { TILE = 256 };

/* `count` is a multiple of `abreast` vectors. Short loops over a tile keep each dependency chain
   short enough to overlap with the next. */
INLINE void entropy_tile(const double *window, const double *energies, double *out, int count,
                         const rqa_entropy_terms terms, vdouble *smallest, const int abreast) {
    vdouble logs[TILE / DOUBLES], w[ABREAST];
    for (int i = 0; i < count; i += abreast * DOUBLES) {
        EACH_OF(abreast) w[k] = AT(vdouble, window + i + k * DOUBLES);
        EACH_OF(abreast) *smallest = smaller(w[k], *smallest);
        if (!terms.logarithmic) {
            EACH_OF(abreast) w[k] = larger(splat(terms.floor), w[k] * terms.norm);
            logarithms(w, abreast);
        }
        EACH_OF(abreast) logs[i / DOUBLES + k] = w[k];
    }
    const int shannon = rqa_is_shannon(terms.exponent);
    const double factor = shannon ? -terms.strength : -terms.strength / terms.exponent;
    for (int i = 0; i < count; i += abreast * DOUBLES) {
        EACH_OF(abreast) w[k] = logs[i / DOUBLES + k];
        if (!shannon) {
            EACH_OF(abreast) w[k] *= terms.exponent;
            exps_minus_one(w, abreast);
        }
        EACH_OF(abreast) w[k] *= factor;
        if (energies) EACH_OF(abreast) w[k] += terms.weight * AT(vdouble, energies + i + k * DOUBLES);
        EACH_OF(abreast) AT(vdouble, out + i + k * DOUBLES) = w[k];
    }
}

double EXPORTED(rqa_entropy)(const double *window, const double *energies, double *out,
                             ptrdiff_t size, const rqa_entropy_terms *terms, int part, int parts) {
    ptrdiff_t i = share(size, DOUBLES, part, parts), stop = share(size, DOUBLES, part + 1, parts);
    vdouble smallest = splat(INFINITY);
    for (int count; stop - i >= ABREAST * DOUBLES; i += count) {
        count = stop - i < TILE ? (int)(stop - i) / (ABREAST * DOUBLES) * ABREAST * DOUBLES : TILE;
        entropy_tile(window + i, energies ? energies + i : NULL, out + i, count, *terms, &smallest, ABREAST);
    }
    for (; i < stop; i += DOUBLES) {
        double padded[DOUBLES], padded_energies[DOUBLES];
        for (int lane = 0; lane < DOUBLES; lane++) {
            ptrdiff_t at = i + lane < stop ? i + lane : i;
            padded[lane] = window[at];
            padded_energies[lane] = energies ? energies[at] : 0;
        }
        entropy_tile(padded, padded_energies, padded, DOUBLES, *terms, &smallest, 1);
        for (int lane = 0; lane < DOUBLES && i + lane < stop; lane++) out[i + lane] = padded[lane];
    }
    if (DOUBLES > 4) smallest = smaller(SHUFFLE(smallest, smallest, ACROSS_4), smallest);
    if (DOUBLES > 2) smallest = smaller(SHUFFLE(smallest, smallest, ACROSS_2), smallest);
    return smaller(SHUFFLE(smallest, smallest, ACROSS_1), smallest)[0];
}
