/* One-qubit channels and phases on a density matrix, which is complex and stored by rows. */
#pragma once
#include "simd.h"

#define EVEN_TWICE(i) ((i) & ~1)
#define ODD_TWICE(i) ((i) | 1)

static void turn_row(double *row, ptrdiff_t width, const double *phases, const double *own) {
    const double real = own[0], imaginary = own[1];
    ptrdiff_t i = 0;
    for (; i + DOUBLES <= width; i += DOUBLES) {
        const vdouble u = AT(vdouble, phases + i);
        vdouble z = AT(vdouble, row + i);
        z = real * z + imaginary * times_i(z);
        AT(vdouble, row + i) = SHUFFLE(u, u, EVEN_TWICE) * z - SHUFFLE(u, u, ODD_TWICE) * times_i(z);
    }
    for (; i < width; i += 2) {
        const double a = real * row[i] - imaginary * row[i + 1], b = real * row[i + 1] + imaginary * row[i];
        row[i] = phases[i] * a + phases[i + 1] * b;
        row[i + 1] = phases[i] * b - phases[i + 1] * a;
    }
}

/* The two columns of a pair lie `step` doubles apart, in different vectors. */
INLINE void map_across(double *upper, double *lower, ptrdiff_t width, ptrdiff_t step, const double *map,
                       const int is_real) {
    double m[32];
    memcpy(m, map, sizeof m);
    for (ptrdiff_t start = 0; start < width; start += 2 * step)
        for (ptrdiff_t i = start; i < start + step; i += DOUBLES) {
            double *at[4] = {upper + i, upper + i + step, lower + i, lower + i + step};
            vdouble x[4];
            UNROLL
            for (int k = 0; k < 4; k++) x[k] = AT(vdouble, at[k]);
            UNROLL
            for (int k = 0; k < 4; k++) {
                const double *w = m + 8 * k;
                vdouble sum = w[0] * x[0] + w[2] * x[1] + w[4] * x[2] + w[6] * x[3];
                if (!is_real) sum += times_i(w[1] * x[0] + w[3] * x[1] + w[5] * x[2] + w[7] * x[3]);
                AT(vdouble, at[k]) = sum;
            }
        }
}

/* They lie in one vector, so each lane has its own weights. */
INLINE void map_within(double *upper, double *lower, ptrdiff_t width, const int step, const double *map,
                       const int is_real) {
    double lanes[2][2][4][DOUBLES]; /* real or imaginary, the row, and the source */
    for (int lane = 0; lane < DOUBLES; lane++)
        for (int k = 0; k < 16; k++) {
            const int column = (lane & step) != 0, row = k / 4 % 2, source = k % 4;
            lanes[k / 8][row][source][lane] = map[8 * (2 * row + column) + 2 * (source ^ column) + k / 8];
        }
    vdouble weights[2][2][4];
    memcpy(weights, lanes, sizeof weights);
    for (ptrdiff_t i = 0; i < width; i += DOUBLES) {
        vdouble x[4] = {AT(vdouble, upper + i), {0}, AT(vdouble, lower + i), {0}};
        UNROLL
        for (int k = 0; k < 4; k += 2)
            x[k + 1] = step == 2 ? SHUFFLE(x[k], x[k], ACROSS_2) : SHUFFLE(x[k], x[k], ACROSS_4);
        UNROLL
        for (int row = 0; row < 2; row++) {
            const vdouble *w = weights[0][row], *v = weights[1][row];
            vdouble sum = w[0] * x[0] + w[1] * x[1] + w[2] * x[2] + w[3] * x[3];
            if (!is_real) sum += times_i(v[0] * x[0] + v[1] * x[1] + v[2] * x[2] + v[3] * x[3]);
            AT(vdouble, (row ? lower : upper) + i) = sum;
        }
    }
}

/* One qubit, whose rows are shorter than a vector. */
static void map_entries(double *matrix, const double *map) {
    double x[8];
    memcpy(x, matrix, sizeof x);
    memset(matrix, 0, sizeof x);
    for (int k = 0; k < 16; k++) {
        const double *w = map + 2 * k, *z = x + 2 * (k % 4);
        matrix[k / 4 * 2] += w[0] * z[0] - w[1] * z[1];
        matrix[k / 4 * 2 + 1] += w[0] * z[1] + w[1] * z[0];
    }
}

INLINE void map_rows(double *upper, double *lower, ptrdiff_t width, int bit, const double *map, const int is_real) {
    const ptrdiff_t step = (ptrdiff_t)2 << bit;
    if (width < DOUBLES) map_entries(upper, map);
    else if (step >= DOUBLES) map_across(upper, lower, width, step, map, is_real);
    else if (step == 2) map_within(upper, lower, width, 2, map, is_real);
    else map_within(upper, lower, width, 4, map, is_real);
}

/* With `phases`, entry (r, c) is first multiplied by phases[r] conj(phases[c]). Then each index bit
   in low..high-1 gets maps[bit]. The rows that differ only in these bits are taken together, so
   that they stay in the cache. */
static void apply_channels(double *matrix, int n, int low, int high, const double *maps, int is_real,
                           const double *phases, int chunk, int chunks) {
    const ptrdiff_t width = (ptrdiff_t)2 << n, count = (ptrdiff_t)1 << (high - low);
    const ptrdiff_t groups = (ptrdiff_t)1 << (n - high + low), stop = chunk_start(groups, 1, chunk + 1, chunks);
    for (ptrdiff_t group = chunk_start(groups, 1, chunk, chunks); group < stop; group++) {
        const ptrdiff_t first = group >> low << high | (group & (((ptrdiff_t)1 << low) - 1));
        for (ptrdiff_t k = 0; phases && k < count; k++) {
            const ptrdiff_t row = first | k << low;
            turn_row(matrix + row * width, width, phases, phases + 2 * row);
        }
        for (int bit = low; bit < high; bit++)
            for (ptrdiff_t k = 0; k < count; k++) {
                if (k >> (bit - low) & 1) continue;
                double *upper = matrix + (first | k << low) * width, *lower = upper + (width << bit);
                if (is_real) map_rows(upper, lower, width, bit, maps + 32 * bit, 1);
                else map_rows(upper, lower, width, bit, maps + 32 * bit, 0);
            }
    }
}

/* Im <x, y> over `count` doubles. */
static double imaginary_dot(const double *x, const double *y, ptrdiff_t count) {
    vdouble totals = {0};
    ptrdiff_t i = 0;
    for (; i + DOUBLES <= count; i += DOUBLES) totals += times_i(AT(vdouble, x + i)) * AT(vdouble, y + i);
    double total = lane_sum(totals);
    for (; i < count; i += 2) total += x[i] * y[i + 1] - x[i + 1] * y[i];
    return total;
}

/* Over the vectors of x whose column bit is `column`; or all, if that bit lies inside a vector. */
INLINE void correlate_columns(const double *x, const double *y, int n, int bit, int column, const int inside,
                              const int is_real, double *products) {
    const ptrdiff_t width = (ptrdiff_t)2 << n, step = (ptrdiff_t)2 << bit, down = width << bit;
    vdouble sums[2][2][4] = {{{{0}}}}; /* real or imaginary, the row of x, and the entry of y */
    for (ptrdiff_t block = 0; block < width << n; block += 2 * down)
        for (ptrdiff_t k = 0; k < (inside ? down : down / 2); k += DOUBLES) {
            const ptrdiff_t i = block + (inside ? k : k + (k & -step) + column * step);
            UNROLL
            for (int entry = 0; entry < 4; entry++) {
                vdouble v = AT(vdouble, y + entry / 2 * down + (inside ? i : i ^ entry % 2 * step));
                if (inside && entry % 2) v = inside == 2 ? SHUFFLE(v, v, ACROSS_2) : SHUFFLE(v, v, ACROSS_4);
                UNROLL
                for (int row = 0; row < 2; row++) {
                    sums[0][row][entry] += AT(vdouble, x + row * down + i) * v;
                    if (!is_real) sums[1][row][entry] += AT(vdouble, x + row * down + i) * times_i(v);
                }
            }
        }
    double lanes[16][DOUBLES];
    memcpy(lanes, sums, sizeof lanes);
    for (int k = 0; k < (is_real ? 8 : 16); k++)
        for (int lane = 0; lane < DOUBLES; lane++) {
            const int own = inside ? (lane & inside) != 0 : column;
            products[8 * (k / 4 % 2 * 2 + own) + 2 * (k % 4 ^ own) + k / 8] += lanes[k][lane];
        }
}

INLINE void correlate_bit(const double *x, const double *y, int n, int bit, const int is_real, double *products) {
    if (2 << bit >= DOUBLES)
        for (int column = 0; column < 2; column++) correlate_columns(x, y, n, bit, column, 0, is_real, products);
    else if (bit == 0) correlate_columns(x, y, n, bit, 0, 2, is_real, products);
    else correlate_columns(x, y, n, bit, 0, 4, is_real, products);
}

/* Adds to `products` the derivative of Re <x, map y> by each double of the map on this index bit. */
static void correlate(const double *x, const double *y, int n, int bit, int is_real, double *products) {
    if (2 << n < DOUBLES)
        for (int k = 0; k < 16; k++) {
            products[2 * k] += dot(x + k / 4 * 2, y + k % 4 * 2, 2);
            products[2 * k + 1] -= imaginary_dot(x + k / 4 * 2, y + k % 4 * 2, 2);
        }
    else if (is_real) correlate_bit(x, y, n, bit, 1, products);
    else correlate_bit(x, y, n, bit, 0, products);
}
